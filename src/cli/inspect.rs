//! `presignd inspect`

use std::sync::Arc;

use super::aws_profile::Profile;
use super::{ConfigPath, Failure, Outcome, options, passes_if, say_json, usage};
use crate::base::clock;
use crate::base::text::printable;
use crate::base::units::show_duration;
use crate::config::Secrets;
use crate::diagnose::inspect::causes::repair;
use crate::diagnose::inspect::url::PresignedUrl;
use crate::diagnose::inspect::{Known, Report, Sent, examine};
use crate::sigv4::{Credentials, Endpoint};
use crate::store::{Store, StoreAddressing};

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

pub(super) fn run(args: &Args, path: &ConfigPath) -> Outcome {
    let text = match args.url.as_str() {
        "-" => std::io::read_to_string(std::io::stdin()).map_err(usage)?,
        text => text.to_owned(),
    };
    let (text, damage) = repair(&text);
    let url = PresignedUrl::parse(&text).map_err(usage)?;
    let sent = Sent {
        method: &args.method,
        headers: &args.header,
        at: args.at.unwrap_or_else(clock::now),
    };
    let report = examine(&sent, &url, &known(args, path, &url)?, damage);
    if args.json {
        say_json(&report)
    } else {
        print(&report)
    }
    passes_if(report.faults.is_empty())
}

fn known(args: &Args, path: &ConfigPath, url: &PresignedUrl) -> Result<Known, Failure> {
    // A file that merely lies in this folder must not stand in the way.
    let config = if path.is_named {
        Some(path.load(Secrets::Optional)?)
    } else {
        path.load(Secrets::Optional).ok()
    };
    let stores = config.as_ref().map_or(&[][..], |config| &config.service.stores);
    let is_signer = |credentials: &Credentials| credentials.access_key_id() == url.access_key_id;
    let has_secret = |store: &Store| {
        let setting = format!("stores.{}.secret_access_key", store.name);
        config.as_ref().is_some_and(|config| !config.is_unread(&setting))
    };
    let credentials_of =
        |store: &Store| Some(store.active_credentials().ok()?.signer.credentials().clone());
    let by_key = stores.iter().find(|store| {
        credentials_of(store).is_some_and(|own| is_signer(&own)) && has_secret(store)
    });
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
    let buckets = config.iter().flat_map(|config| config.service.policy.buckets());
    let bound = buckets.filter(|bucket| {
        bucket.store.addressing == StoreAddressing::Bucket && at_host(&&bucket.store)
    });
    Ok(Known {
        bound: bound.filter_map(|bucket| Some(bucket.store.bucket(bucket.fixed_name()?))).next(),
        credentials: by_key.and_then(|store| credentials_of(store)).or_else(of_profile),
        endpoints,
        store: by_key.filter(at_host).or(stores.iter().find(at_host)).cloned(),
    })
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
