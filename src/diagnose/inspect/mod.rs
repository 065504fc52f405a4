//! What is wrong with a presigned URL. It sends nothing anywhere, and never shows a signature.

pub mod causes;
pub mod url;

use std::sync::Arc;

use causes::{Finding, Search, Signed, finding};
use serde::Serialize;
use url::PresignedUrl;

use crate::base::clock::Timestamp;
use crate::base::text::quoted;
use crate::base::units::show_duration;
use crate::sigv4::{self, Credentials, Endpoint, Signer};
use crate::store::{Provider, Store};

/// How and when the client uses the URL.
pub struct Sent<'a> {
    pub method: &'a str,
    pub headers: &'a [(String, String)],
    pub at: u64,
}

#[derive(Serialize)]
pub struct Report {
    pub bucket: String,
    pub key: String,
    pub host: String,
    pub region: String,
    pub access_key_id: String,
    pub signed_headers: Vec<String>,
    pub signed_at: Timestamp,
    pub expires_at: Timestamp,
    pub seconds_left: i64,
    pub canonical_request: String,
    /// Things to know that are not faults, such as why the signature was not verified.
    pub notes: Vec<String>,
    pub faults: Vec<Finding>,
    /// `valid`, `unverified` or `invalid`.
    pub verdict: &'static str,
}

/// What the config and the environment know about a URL.
pub struct Known {
    pub credentials: Option<Credentials>,
    pub endpoints: Vec<Endpoint>,
    pub store: Option<Arc<Store>>,
    /// The bucket, if the store's endpoint is one.
    pub bound: Option<sigv4::Bucket>,
}

pub fn examine(
    client: &Sent<'_>,
    url: &PresignedUrl,
    known: &Known,
    mut faults: Vec<Finding>,
) -> Report {
    let hosts: Vec<_> =
        known.endpoints.iter().map(|endpoint| endpoint.authority().to_owned()).collect();
    let (bucket, key) = match &known.bound {
        Some(bucket) => {
            let path = url.path.strip_prefix(&bucket.path).unwrap_or(&url.path);
            (bucket.name.as_str().to_owned(), url::decoded(path.strip_prefix('/').unwrap_or(path)))
        }
        None => url.object(&hosts),
    };
    let mut notes = Vec::new();
    let mut headers = Vec::new();
    for name in url.signed_headers.iter().filter(|name| *name != "host") {
        let given =
            client.headers.iter().find(|(given, _)| given == name).map(|(_, value)| value.clone());
        if given.is_none() {
            notes.push(format!(
                "not verified: the client must send {name}; give it with --header '{name}: VALUE'"
            ));
        }
        headers.push((name.clone(), given.unwrap_or("<not given>".into())));
    }
    let sent = Signed::of(url, &client.method.to_ascii_uppercase(), headers);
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
    let now = client.at;
    faults.extend(scope_faults.into_iter().chain(time_and_place_faults(
        url,
        known.store.as_deref(),
        now,
    )));
    for (name, _) in client.headers {
        if name.starts_with("x-amz-") && !url.signed_headers.contains(name) {
            faults.push(finding(
                "unsigned_header",
                format!("{name} is sent but not signed, which AWS and most stores refuse"),
            ));
        }
    }
    if client.headers.iter().any(|(_, value)| value.contains("charset=utf-8")) {
        notes.push(causes::CHARSET_CASE.into());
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
        .or(by_host.map(|host| host.provider))
        .unwrap_or(Provider::generic());
    let longest = store.map_or(provider.abilities.max_ttl, |store| store.abilities.max_ttl);
    let region = by_host.and_then(|host| host.region).or(store.map(|store| store.region.as_str()));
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
