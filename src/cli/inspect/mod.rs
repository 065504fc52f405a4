//! `presignd inspect`. It sends nothing anywhere, and never prints a signature.

pub(crate) mod causes;
pub(crate) mod url;

use std::sync::Arc;

use causes::{Finding, Search, Signed, finding};
use serde::Serialize;
use url::PresignedUrl;

use super::aws_profile::Profile;
use super::{ConfigPath, Failure, Outcome, options, passes_if, say_json, usage};
use crate::base::clock::{self, Timestamp};
use crate::base::text::{printable, quoted};
use crate::base::units::show_duration;
use crate::config::Secrets;
use crate::sigv4::{Credentials, Endpoint, Signer};
use crate::store::{Provider, Store};

#[derive(clap::Args)]
#[command(
    after_help = "The signature is verified if the URL's key is in the config, in AWS_ACCESS_KEY_ID and
AWS_SECRET_ACCESS_KEY, or in the profile.

Example:
  presignd inspect \"$URL\" --method PUT --header 'content-type: image/png'"
)]
pub struct Args {
    /// A presigned URL, in quotes; or - to read it from standard input
    url: String,
    /// The method that the client sends
    #[arg(long, default_value = "GET")]
    method: String,
    /// A header that the client sends (repeatable)
    #[arg(long, short = 'H', value_name = "'NAME: VALUE'", value_parser = options::header)]
    header: Vec<(String, String)>,
    /// Another address that the URL may have been signed for (repeatable)
    #[arg(long, value_name = "URL", value_parser = Endpoint::new)]
    endpoint_url: Vec<Endpoint>,
    /// A profile of the AWS CLI that holds the URL's key
    #[arg(long)]
    profile: Option<String>,
    /// Judge the expiry as of this time, not now
    #[arg(long, value_name = "TIME", value_parser = options::instant)]
    at: Option<u64>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Report {
    bucket: String,
    key: String,
    host: String,
    region: String,
    access_key_id: String,
    signed_headers: Vec<String>,
    signed_at: Timestamp,
    expires_at: Timestamp,
    seconds_left: i64,
    canonical_request: String,
    /// Things to know that are not faults, such as why the signature was not verified.
    notes: Vec<String>,
    faults: Vec<Finding>,
    /// `valid`, `unverified` or `invalid`.
    verdict: &'static str,
}

/// What the config and the environment know about a URL.
struct Known {
    credentials: Option<Credentials>,
    endpoints: Vec<Endpoint>,
    store: Option<Arc<Store>>,
}

pub(super) fn run(args: &Args, path: &ConfigPath) -> Outcome {
    let text = match args.url.as_str() {
        "-" => std::io::read_to_string(std::io::stdin()).map_err(usage)?,
        text => text.to_owned(),
    };
    let (text, damage) = causes::repair(&text);
    let url = PresignedUrl::parse(&text).map_err(usage)?;
    let report = examine(args, &url, &known(args, path, &url)?, damage);
    if args.json {
        say_json(&report)
    } else {
        print(&report)
    }
    passes_if(report.faults.is_empty())
}

fn known(args: &Args, path: &ConfigPath, url: &PresignedUrl) -> Result<Known, Failure> {
    let config = path.0.is_some().then(|| path.load(Secrets::Optional)).transpose()?;
    let stores = config.as_ref().map_or(&[][..], |config| &config.stores);
    let is_signer = |credentials: &Credentials| credentials.access_key_id() == url.access_key_id;
    let has_secret = |store: &Store| {
        let setting = format!("stores.{}.secret_access_key", store.name);
        config.as_ref().is_some_and(|config| !config.is_unread(&setting))
    };
    let by_key =
        stores.iter().find(|store| is_signer(store.signer.credentials()) && has_secret(store));
    let at_host = |store: &&Arc<Store>| {
        format!(".{}", url.host).ends_with(&format!(".{}", store.endpoint.authority()))
    };
    let profile = match Profile::load(args.profile.as_deref()) {
        Err(error) if args.profile.is_some() => return Err(usage(error)),
        profile => profile.ok(),
    };
    let of_profile = || profile.as_ref()?.credentials().ok().filter(is_signer);
    let mut endpoints = args.endpoint_url.clone();
    endpoints.extend(stores.iter().flat_map(|store| store.endpoints()).cloned());
    endpoints.extend(profile.as_ref().and_then(|profile| Endpoint::new(&profile.endpoint()?).ok()));
    Ok(Known {
        credentials: by_key.map(|store| store.signer.credentials().clone()).or_else(of_profile),
        endpoints,
        store: by_key.filter(at_host).or(stores.iter().find(at_host)).cloned(),
    })
}

fn examine(args: &Args, url: &PresignedUrl, known: &Known, mut faults: Vec<Finding>) -> Report {
    let hosts: Vec<_> =
        known.endpoints.iter().map(|endpoint| endpoint.authority().to_owned()).collect();
    let (bucket, key) = url.object(&hosts);
    let mut notes = Vec::new();
    let mut headers = Vec::new();
    for name in url.signed_headers.iter().filter(|name| *name != "host") {
        let given =
            args.header.iter().find(|(given, _)| given == name).map(|(_, value)| value.clone());
        if given.is_none() {
            notes.push(format!(
                "not verified: the client must send {name}; give it with --header '{name}: VALUE'"
            ));
        }
        headers.push((name.clone(), given.unwrap_or("<not given>".into())));
    }
    let sent = Signed::of(url, &args.method.to_ascii_uppercase(), headers);
    if known.credentials.is_none() {
        notes.push(format!(
            "not verified: key {} is not in the config or the environment",
            quoted(&url.access_key_id)
        ));
    }
    let credentials = known.credentials.as_ref().filter(|_| notes.is_empty());
    let scope_faults = scope_faults(url);
    if let Some(credentials) = credentials.filter(|_| scope_faults.is_empty()) {
        let signer = Signer::new(credentials.clone(), &url.region);
        let search = Search {
            url,
            signer: &signer,
            sent: &sent,
            endpoints: &known.endpoints,
            bucket: &bucket,
            key: &key,
        };
        faults.extend(search.causes());
    }
    let now = args.at.unwrap_or_else(clock::now);
    faults.extend(scope_faults.into_iter().chain(time_and_place_faults(
        url,
        known.store.as_deref(),
        now,
    )));
    for (name, _) in &args.header {
        if name.starts_with("x-amz-") && !url.signed_headers.contains(name) {
            faults.push(finding(
                "unsigned_header",
                format!("{name} is sent but not signed, which AWS and most stores refuse"),
            ));
        }
    }
    if url.path.contains('+') {
        notes.push(
            "the path has a bare `+`, which some stores read as a space; write it as %2B".into(),
        );
    }
    if url.parameter("x-amz-checksum-crc32").as_deref() == Some("AAAAAA==") {
        notes.push("the SDK signed the checksum of an empty body; set its requestChecksumCalculation to WHEN_REQUIRED".into());
    }

    let mut canonical_request = sent.canonical(|request| request.text());
    for (name, token) in
        url.parameters.iter().filter(|(name, _)| name.eq_ignore_ascii_case("X-Amz-Security-Token"))
    {
        canonical_request = canonical_request
            .replace(&format!("{name}={}", url::recoded(token)), &format!("{name}=<hidden>"));
    }
    let expires = url.time + url.lifetime;
    Report {
        bucket,
        key,
        host: url.host.clone(),
        region: url.region.clone(),
        access_key_id: url.access_key_id.clone(),
        signed_headers: url.signed_headers.clone(),
        signed_at: Timestamp(url.time),
        expires_at: Timestamp(expires),
        seconds_left: expires as i64 - now as i64,
        canonical_request,
        notes,
        verdict: match (faults.is_empty(), credentials) {
            (false, _) => "invalid",
            (true, Some(_)) => "valid",
            (true, None) => "unverified",
        },
        faults,
    }
}

fn scope_faults(url: &PresignedUrl) -> Vec<Finding> {
    let same_day = url.parameter("X-Amz-Date").is_some_and(|date| date.get(..8) == Some(&url.day));
    let faults = [
        (
            url.service != "s3",
            format!("it was signed for service {}, not s3", quoted(&url.service)),
        ),
        (!same_day, "the dates in X-Amz-Credential and X-Amz-Date differ; both must be UTC".into()),
        (
            !url.signed_headers.iter().any(|name| name == "host"),
            "host is not among the signed headers".into(),
        ),
    ];
    faults
        .into_iter()
        .filter(|(found, _)| *found)
        .map(|(_, detail)| finding("scope", detail))
        .collect()
}

fn time_and_place_faults(url: &PresignedUrl, store: Option<&Store>, now: u64) -> Vec<Finding> {
    let by_host = Provider::of_host(&url.host);
    let provider = store
        .map(|store| store.provider)
        .or(by_host.map(|(provider, _)| provider))
        .unwrap_or(Provider::generic());
    let longest = store.map_or(provider.abilities.max_ttl, |store| store.abilities.max_ttl);
    let region =
        by_host.and_then(|(_, region)| region).or(store.map(|store| store.signer.region()));
    let mut faults = Vec::new();
    if let Some(region) = region.filter(|region| *region != url.region) {
        faults.push(finding(
            "region",
            format!(
                "it was signed for region {}, and the store is in {region}",
                quoted(&url.region)
            ),
        ));
    }
    if url.lifetime > longest {
        let (asked, longest, name) =
            (show_duration(url.lifetime), show_duration(longest), provider.name);
        faults.push(finding(
            "lifetime",
            format!("its lifetime, {asked}, is past the {longest} that provider {name} allows"),
        ));
    }
    if let Some(past) = now.checked_sub(url.time + url.lifetime) {
        faults.push(finding("expired", format!("it expired {} ago", show_duration(past))));
    }
    // Stores allow a signer's clock to be 15 minutes ahead.
    if url.time > now + 900 {
        let detail = format!(
            "it is dated {} from now; the signer's clock is wrong, or not in UTC",
            show_duration(url.time - now)
        );
        faults.push(finding("not_yet_valid", detail));
    }
    faults
}

fn print(report: &Report) {
    let left = u64::try_from(report.seconds_left).map_or("none".into(), show_duration);
    for (label, value) in [
        ("Bucket", &report.bucket),
        ("Key", &report.key),
        ("Host", &report.host),
        ("Region", &report.region),
        ("Access key", &report.access_key_id),
        ("Signed headers", &report.signed_headers.join(", ")),
        ("Signed at", &report.signed_at.to_string()),
        ("Expires at", &report.expires_at.to_string()),
        ("Time left", &left),
    ] {
        say!("{label:<15} {}", printable(value));
    }
    say!("\nCanonical request:");
    for line in report.canonical_request.split('\n') {
        say!("{}", format!("  {}", printable(line)).trim_end());
    }
    say!();
    for note in &report.notes {
        say!("Note: {}", printable(note));
    }
    let faults: Vec<_> = report.faults.iter().map(|fault| printable(&fault.detail)).collect();
    match report.verdict {
        "valid" => say!("Verdict: valid. The signature is right, and the URL has not expired."),
        "unverified" => {
            say!("Verdict: unverified. Nothing is wrong that shows without checking the signature.")
        }
        _ => say!("Verdict: invalid: {}.", faults.join(".\n  And ")),
    }
}
