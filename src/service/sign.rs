//! From a [`Permit`] to a signed request. Nothing else is signed for a caller, so a skipped check
//! does not compile.

use std::sync::Arc;
use std::time::Duration;

use super::wire::{Pairs, PresignedRequest};
use crate::base::clock::{self, Timestamp};
use crate::base::problem::Problem;
use crate::base::text::borrowed;
use crate::names::Disposition;
use crate::policy::{Method, Permit, Target};
use crate::sigv4;
use crate::store::credentials::ActiveCredentials;
use crate::store::form_field;

pub type PairList<'a> = Vec<(&'a str, &'a str)>;

/// With which keys a URL is signed, as of when, and for how long.
pub struct Validity {
    session: Arc<ActiveCredentials>,
    now: u64,
    start: u64,
    lifetime: u64,
}

impl Validity {
    /// A cacheable link starts with its window, so that every replica signs the same URL all
    /// through it, and lasts one window longer to make up for that. No URL outlasts its keys or its link.
    pub fn of(permit: &Permit<'_>, now: u64) -> Result<Self, Problem> {
        let (session, ttl) = (permit.bucket().store.credentials.active(now)?, permit.ttl());
        let (start, lifetime) = match permit.rule().window(permit.request().method) {
            Some(window) => (now - now % window, ttl + window),
            None => (now, ttl),
        };
        let end = session.expires.min(now.saturating_add(permit.most_ttl()));
        Ok(Self { lifetime: lifetime.min(end - start), session, now, start })
    }

    /// One second shorter where that leaves any, which makes it another URL.
    pub fn set_apart(mut self) -> Self {
        if self.end().0 > self.now + 1 {
            self.lifetime -= 1;
        }
        self
    }

    pub fn end(&self) -> Timestamp {
        Timestamp(self.start + self.lifetime)
    }
}

/// Signs any request but a staged upload, which only its `AuthorizedUpload` can sign.
pub fn request<'a>(
    permit: &'a Permit<'_>,
    validity: &Validity,
) -> Result<PresignedRequest<'a>, Problem> {
    if permit.is_staged() {
        return Err(Problem::internal("a staged upload was about to be signed for its final key"));
    }
    let store = &permit.bucket().store;
    match permit.request().method {
        Method::Post => form(permit, permit.key(), object_headers(permit), validity),
        Method::Put => {
            let mut headers = object_headers(permit);
            headers.extend(checksum_headers(permit));
            if !permit.terms().overwrite {
                headers.push(("if-none-match", "*"));
            }
            headers.extend(store.guards(&permit.rule().headers));
            put(permit, permit.key(), &[], headers, validity)
        }
        Method::CreateBucket => {
            let headers = store.acl_guards(&[]);
            let url = presign(permit, permit.key(), validity, &[], &headers)?;
            Ok(PresignedRequest {
                body: store.location_constraint(),
                ..answer(permit, url, headers, validity)
            })
        }
        _ => Ok(answer(permit, with_query(permit, validity)?, Vec::new(), validity)),
    }
}

fn answer<'a>(
    permit: &'a Permit<'_>,
    url: String,
    headers: PairList<'a>,
    validity: &Validity,
) -> PresignedRequest<'a> {
    let expires_at = validity.end();
    PresignedRequest {
        method: permit.request().method.http(),
        url,
        headers: Pairs(headers),
        fields: None,
        body: None,
        bucket: &permit.bucket().alias,
        key: Some(permit.key()).filter(|key| !key.is_empty()),
        upload: None,
        expires_in: expires_at.0 - validity.now,
        expires_at,
    }
}

/// The headers that describe a new object, however it is uploaded.
pub(super) fn object_headers<'a>(permit: &Permit<'a>) -> PairList<'a> {
    let request = permit.request();
    let content_type = permit.content_type().map(|given| ("content-type", given.as_str()));
    let given = content_type.into_iter().chain(request.options.metadata.headers());
    given.chain(borrowed(&permit.rule().headers)).collect()
}

pub(super) fn checksum_headers<'a>(
    permit: &Permit<'a>,
) -> impl Iterator<Item = (&'a str, &'a str)> {
    let options = &permit.request().options;
    let md5 = options.content_md5.map(|md5| ("content-md5", md5));
    let sha256 = options.checksum_sha256.map(|sha256| ("x-amz-checksum-sha256", sha256));
    md5.into_iter().chain(sha256)
}

/// A PUT of the whole file to `key`.
pub(super) fn put<'a>(
    permit: &'a Permit<'_>,
    key: &str,
    query: &[(&str, &str)],
    headers: PairList<'a>,
    validity: &Validity,
) -> Result<PresignedRequest<'a>, Problem> {
    let url = with_length(permit, key, validity, query, &headers, permit.request().content_length)?;
    Ok(answer(permit, url, headers, validity))
}

/// Signs `length` along with `headers`. It is not handed out, as clients set that header themselves.
pub(super) fn with_length(
    permit: &Permit<'_>,
    key: &str,
    validity: &Validity,
    query: &[(&str, &str)],
    headers: &[(&str, &str)],
    length: Option<u64>,
) -> Result<String, Problem> {
    let length = length.map(|length| length.to_string());
    let length = length.as_deref().map(|length| ("content-length", length));
    presign(permit, key, validity, query, &[headers, length.as_slice()].concat())
}

/// GET, HEAD, DELETE and LIST, whose options all go in the query.
fn with_query(permit: &Permit<'_>, validity: &Validity) -> Result<String, Problem> {
    let (rule, request) = (permit.rule(), permit.request());
    let options = &request.options;
    let asked = options.disposition.as_ref().map(Disposition::header);
    let imposed = (request.method == Method::Get && !rule.inline).then_some("attachment");
    // After one window the page gets another URL, so there is no use in keeping this one longer.
    let caching = rule.window(request.method).map(|window| format!("private, max-age={window}"));
    let listed =
        if let Target::Listing(prefix) = &request.target { Some(prefix.as_str()) } else { None };
    let mut query = PairList::new();
    for (name, value) in [
        ("versionId", options.version_id),
        ("response-content-disposition", asked.as_deref().or(imposed)),
        ("response-content-type", permit.content_type().map(|served_as| served_as.as_str())),
        ("response-cache-control", caching.as_deref()),
        ("list-type", listed.map(|_| "2")),
        ("prefix", listed),
        ("delimiter", options.delimiter),
        ("continuation-token", options.continuation_token),
    ] {
        if let Some(value) = value {
            query.push((name, value));
        }
    }
    presign(permit, permit.key(), validity, &query, &[])
}

fn presign(
    permit: &Permit<'_>,
    key: &str,
    &Validity { ref session, start, lifetime, .. }: &Validity,
    query: &[(&str, &str)],
    headers: &[(&str, &str)],
) -> Result<String, Problem> {
    let (time, lifetime) = (clock::system_time(start), Duration::from_secs(lifetime));
    let request = sigv4::Request::new(permit.request().method.http(), key, time, lifetime);
    session
        .signer
        .presign(permit.location(), &request.query(query).headers(headers))
        .map_err(Problem::internal)
}

/// A form upload to `key`, whose fields stand for `headers`.
pub(super) fn form<'a>(
    permit: &'a Permit<'_>,
    key: &str,
    headers: PairList<'_>,
    validity: &Validity,
) -> Result<PresignedRequest<'a>, Problem> {
    let fields: Vec<_> =
        headers.into_iter().map(|(name, value)| (form_field(name), value)).collect();
    let start = clock::system_time(validity.start);
    let form = sigv4::Form::new(key, start, Duration::from_secs(validity.lifetime));
    let form = form.fields(&fields).content_length_range(permit.sizes());
    let signed =
        validity.session.signer.sign_form(permit.location(), &form).map_err(Problem::internal)?;
    let fields = Some(Pairs(signed.fields));
    Ok(PresignedRequest { fields, ..answer(permit, signed.url, Vec::new(), validity) })
}
