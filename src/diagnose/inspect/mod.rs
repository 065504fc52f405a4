//! Finds what is wrong with a presigned URL. It sends nothing anywhere, and never shows a signature.

pub mod causes;
pub mod escaping;
mod fault;
pub mod signed_request;
pub mod url;

use std::sync::Arc;

use causes::SignatureSearch;
use fault::{CHARSET_ADVICE, Fault};
use serde::Serialize;
use signed_request::SignedRequest;
use url::PresignedUrl;

use crate::base::clock::Timestamp;
use crate::base::text::quoted;
use crate::base::units::show_duration;
use crate::sigv4::{self, Credentials, Endpoint, Signer};
use crate::store::{Provider, Store};

/// Stores allow a signer's clock to be this many seconds ahead of theirs.
const ALLOWED_SKEW: u64 = 15 * 60;

/// How and when the client uses the URL.
pub struct ClientRequest<'a> {
    pub method: &'a str,
    pub headers: &'a [(String, String)],
    /// In Unix seconds.
    pub time: u64,
}

/// What the config and the environment say about whoever signed a URL.
pub struct SignerHints {
    /// The credentials that have the URL's access key id.
    pub credentials: Option<Credentials>,
    /// Addresses that the URL may have been signed for.
    pub endpoints: Vec<Endpoint>,
    /// The configured store at the URL's host.
    pub store: Option<Arc<Store>>,
    /// The bucket that the URL's host stands for, under `addressing = "bucket"`.
    pub endpoint_bucket: Option<sigv4::Bucket>,
}

/// The output of `presignd inspect`.
#[derive(Serialize)]
pub struct Inspection {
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
    pub faults: Vec<Fault>,
    pub verdict: Verdict,
}

#[derive(Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    Valid,
    /// No fault was found, but the credentials or a signed header's value were not at hand.
    Unverified,
    Invalid,
}

/// Inspects `url`. The `faults` that were found before it could be parsed come first in the result.
pub fn inspect(
    client: &ClientRequest<'_>,
    url: &PresignedUrl,
    hints: &SignerHints,
    mut faults: Vec<Fault>,
) -> Inspection {
    let (bucket, key) = bucket_and_key(url, hints);
    let method = client.method.to_ascii_uppercase();
    let sent = SignedRequest::of(url, &method, signed_header_values(client, url));

    let mut notes = reasons_not_to_verify(client, url, hints);
    let credentials = hints.credentials.as_ref().filter(|_| notes.is_empty());
    notes.extend(known_pitfalls(client, url));

    let scope_faults = scope_faults(url);
    if let Some(credentials) = credentials
        && scope_faults.is_empty()
    {
        let search = SignatureSearch {
            url,
            signer: &Signer::new(credentials.clone(), &url.region),
            sent: &sent,
            endpoints: &hints.endpoints,
            bucket: &bucket,
            key: &key,
        };
        faults.extend(search.faults());
    }
    faults.extend(scope_faults);
    faults.extend(store_faults(url, hints.store.as_deref()));
    faults.extend(time_faults(url, client.time));
    faults.extend(unsigned_header_faults(client, url));

    let verdict = if !faults.is_empty() {
        Verdict::Invalid
    } else if credentials.is_some() {
        Verdict::Valid
    } else {
        Verdict::Unverified
    };
    let expires = url.time + url.lifetime;
    Inspection {
        bucket,
        key,
        host: url.host.clone(),
        region: url.region.clone(),
        access_key_id: url.access_key_id.clone(),
        signed_headers: url.signed_headers.clone(),
        signed_at: Timestamp(url.time),
        expires_at: Timestamp(expires),
        seconds_left: expires as i64 - client.time as i64,
        canonical_request: canonical_request_without_token(&sent, url),
        notes,
        faults,
        verdict,
    }
}

fn bucket_and_key(url: &PresignedUrl, hints: &SignerHints) -> (String, String) {
    let Some(bucket) = &hints.endpoint_bucket else {
        let hosts: Vec<_> =
            hints.endpoints.iter().map(|endpoint| endpoint.authority().to_owned()).collect();
        return url.bucket_and_key(&hosts);
    };
    let path = url.path.strip_prefix(&bucket.path).unwrap_or(&url.path);
    let key = url::decoded(path.strip_prefix('/').unwrap_or(path));
    (bucket.name.as_str().to_owned(), key)
}

impl ClientRequest<'_> {
    fn header(&self, name: &str) -> Option<&str> {
        self.headers.iter().find(|(own, _)| own == name).map(|(_, value)| value.as_str())
    }
}

/// The client's value for each header that the URL signs, other than `host`.
fn signed_header_values(client: &ClientRequest<'_>, url: &PresignedUrl) -> Vec<(String, String)> {
    let names = url.signed_headers.iter().filter(|name| *name != "host");
    names.map(|name| (name.clone(), client.header(name).unwrap_or("<not given>").into())).collect()
}

fn reasons_not_to_verify(
    client: &ClientRequest<'_>,
    url: &PresignedUrl,
    hints: &SignerHints,
) -> Vec<String> {
    let mut reasons = Vec::new();
    for name in &url.signed_headers {
        if name != "host" && client.header(name).is_none() {
            reasons.push(format!(
                "not verified: the client must send {name}; give it with --header '{name}: VALUE'"
            ));
        }
    }
    if hints.credentials.is_none() {
        let id = quoted(&url.access_key_id);
        reasons.push(format!("not verified: key {id} is not in the config or the environment"));
    }
    reasons
}

/// Notes on things that often make a correctly signed URL fail.
fn known_pitfalls(client: &ClientRequest<'_>, url: &PresignedUrl) -> Vec<String> {
    let mut notes = Vec::new();
    if client.headers.iter().any(|(_, value)| value.contains("charset=utf-8")) {
        notes.push(CHARSET_ADVICE);
    }
    if url.path.contains('+') {
        notes.push("the path has a bare `+`, which some stores read as a space; write it as %2B");
    }
    if url.parameter("x-amz-checksum-crc32").as_deref() == Some("AAAAAA==") {
        notes.push("the SDK signed the checksum of an empty body; set its requestChecksumCalculation to WHEN_REQUIRED");
    }
    notes.into_iter().map(Into::into).collect()
}

fn canonical_request_without_token(request: &SignedRequest, url: &PresignedUrl) -> String {
    let mut text = request.canonical(|canonical| canonical.text());
    for (name, token) in &url.parameters {
        if name.eq_ignore_ascii_case("X-Amz-Security-Token") {
            let parameter = format!("{name}={}", url::recoded(token));
            text = text.replace(&parameter, &format!("{name}=<hidden>"));
        }
    }
    text
}

/// Faults in what the signature claims to cover. With any of them, no store accepts the URL.
fn scope_faults(url: &PresignedUrl) -> Vec<Fault> {
    let mut details = Vec::new();
    if url.service != "s3" {
        details.push(format!("it was signed for service {}, not s3", quoted(&url.service)));
    }
    if url.parameter("X-Amz-Date").is_none_or(|date| date.get(..8) != Some(&url.day)) {
        details
            .push("the dates in X-Amz-Credential and X-Amz-Date differ; both must be UTC".into());
    }
    if !url.signed_headers.iter().any(|name| name == "host") {
        details.push("host is not among the signed headers".into());
    }
    details.into_iter().map(|detail| Fault::new("scope", detail)).collect()
}

/// Faults that depend on the store: its region, and the longest lifetime that it allows.
fn store_faults(url: &PresignedUrl, store: Option<&Store>) -> Vec<Fault> {
    let mut faults = Vec::new();
    let known_host = Provider::of_host(&url.host);
    let region =
        known_host.and_then(|host| host.region).or(store.map(|store| store.region.as_str()));
    if let Some(region) = region.filter(|region| *region != url.region) {
        let signed_for = quoted(&url.region);
        let detail = format!("it was signed for region {signed_for}, and the store is in {region}");
        faults.push(Fault::new("region", detail));
    }
    let provider = store
        .map(|store| store.provider)
        .or(known_host.map(|host| host.provider))
        .unwrap_or(Provider::generic());
    let max_ttl = store.map_or(provider.abilities.max_ttl, |store| store.abilities.max_ttl);
    if url.lifetime > max_ttl {
        let detail = format!(
            "its lifetime, {}, is past the {} that provider {} allows",
            show_duration(url.lifetime),
            show_duration(max_ttl),
            provider.name
        );
        faults.push(Fault::new("lifetime", detail));
    }
    faults
}

fn time_faults(url: &PresignedUrl, now: u64) -> Option<Fault> {
    if let Some(overdue) = now.checked_sub(url.time + url.lifetime) {
        return Some(Fault::new("expired", format!("it expired {} ago", show_duration(overdue))));
    }
    if url.time > now + ALLOWED_SKEW {
        let ahead = show_duration(url.time - now);
        let detail =
            format!("it is dated {ahead} from now; the signer's clock is wrong, or not in UTC");
        return Some(Fault::new("not_yet_valid", detail));
    }
    None
}

fn unsigned_header_faults(client: &ClientRequest<'_>, url: &PresignedUrl) -> Vec<Fault> {
    let mut faults = Vec::new();
    for (name, _) in client.headers {
        if name.starts_with("x-amz-") && !url.signed_headers.contains(name) {
            let detail = format!("{name} is sent but not signed, which AWS and most stores refuse");
            faults.push(Fault::new("unsigned_header", detail));
        }
    }
    faults
}
