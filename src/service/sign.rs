//! From a [`Grant`] to a signed request. Nothing else is signed for a caller, so a skipped check
//! does not compile.

use std::sync::Arc;
use std::time::Duration;

use super::wire::{GrantBody, Pairs};
use crate::base::clock::{self, Timestamp};
use crate::base::problem::Problem;
use crate::base::text::borrowed;
use crate::names::Disposition;
use crate::policy::{Grant, Method, Target};
use crate::sigv4;
use crate::store::form_field;
use crate::store::keys::Session;

pub type PairList<'a> = Vec<(&'a str, &'a str)>;

/// With which keys a URL is signed, as of when, and for how long.
pub struct Validity {
    session: Arc<Session>,
    now: u64,
    start: u64,
    lifetime: u64,
}

impl Validity {
    /// A cacheable link starts with its window, so that every replica signs the same URL all
    /// through it, and lasts one window longer to make up for that. No URL outlasts its keys or its link.
    pub fn of(grant: &Grant<'_>, now: u64) -> Result<Self, Problem> {
        let (session, ttl) = (grant.bucket().store.keys.session(now)?, grant.ttl());
        let (start, lifetime) = match grant.rule().window(grant.request().method) {
            Some(window) => (now - now % window, ttl + window),
            None => (now, ttl),
        };
        let end = session.expires.min(now.saturating_add(grant.most_ttl()));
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
pub fn request<'a>(grant: &'a Grant<'_>, validity: &Validity) -> Result<GrantBody<'a>, Problem> {
    if grant.is_staged() {
        return Err(Problem::internal("a staged upload was about to be signed for its final key"));
    }
    let store = &grant.bucket().store;
    match grant.request().method {
        Method::Post => form(grant, grant.key(), object_headers(grant), validity),
        Method::Put => {
            let mut headers = object_headers(grant);
            headers.extend(checksum_headers(grant));
            if !grant.terms().overwrite {
                headers.push(("if-none-match", "*"));
            }
            headers.extend(store.guards(&grant.rule().headers));
            put(grant, grant.key(), &[], headers, validity)
        }
        Method::CreateBucket => {
            let headers = store.acl_guards(&[]);
            let url = presign(grant, grant.key(), validity, &[], &headers)?;
            Ok(GrantBody {
                body: store.location_constraint(),
                ..answer(grant, url, headers, validity)
            })
        }
        _ => Ok(answer(grant, with_query(grant, validity)?, Vec::new(), validity)),
    }
}

fn answer<'a>(
    grant: &'a Grant<'_>,
    url: String,
    headers: PairList<'a>,
    validity: &Validity,
) -> GrantBody<'a> {
    let expires_at = validity.end();
    GrantBody {
        method: grant.request().method.http(),
        url,
        headers: Pairs(headers),
        fields: None,
        body: None,
        bucket: &grant.bucket().alias,
        key: Some(grant.key()).filter(|key| !key.is_empty()),
        upload: None,
        expires_in: expires_at.0 - validity.now,
        expires_at,
    }
}

/// The headers that describe a new object, however it is uploaded.
pub(super) fn object_headers<'a>(grant: &Grant<'a>) -> PairList<'a> {
    let request = grant.request();
    let content_type = grant.content_type().map(|given| ("content-type", given.as_str()));
    let given = content_type.into_iter().chain(request.options.metadata.headers());
    given.chain(borrowed(&grant.rule().headers)).collect()
}

pub(super) fn checksum_headers<'a>(grant: &Grant<'a>) -> impl Iterator<Item = (&'a str, &'a str)> {
    let options = &grant.request().options;
    let md5 = options.content_md5.map(|md5| ("content-md5", md5));
    let sha256 = options.checksum_sha256.map(|sha256| ("x-amz-checksum-sha256", sha256));
    md5.into_iter().chain(sha256)
}

/// A PUT of the whole file to `key`.
pub(super) fn put<'a>(
    grant: &'a Grant<'_>,
    key: &str,
    query: &[(&str, &str)],
    headers: PairList<'a>,
    validity: &Validity,
) -> Result<GrantBody<'a>, Problem> {
    let url = with_length(grant, key, validity, query, &headers, grant.request().content_length)?;
    Ok(answer(grant, url, headers, validity))
}

/// Signs `length` along with `headers`. It is not handed out, as clients set that header themselves.
pub(super) fn with_length(
    grant: &Grant<'_>,
    key: &str,
    validity: &Validity,
    query: &[(&str, &str)],
    headers: &[(&str, &str)],
    length: Option<u64>,
) -> Result<String, Problem> {
    let length = length.map(|length| length.to_string());
    let length = length.as_deref().map(|length| ("content-length", length));
    presign(grant, key, validity, query, &[headers, length.as_slice()].concat())
}

/// GET, HEAD, DELETE and LIST, whose options all go in the query.
fn with_query(grant: &Grant<'_>, validity: &Validity) -> Result<String, Problem> {
    let (rule, request) = (grant.rule(), grant.request());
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
        ("response-content-type", grant.content_type().map(|served_as| served_as.as_str())),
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
    presign(grant, grant.key(), validity, &query, &[])
}

fn presign(
    grant: &Grant<'_>,
    key: &str,
    &Validity { ref session, start, lifetime, .. }: &Validity,
    query: &[(&str, &str)],
    headers: &[(&str, &str)],
) -> Result<String, Problem> {
    let (time, lifetime) = (clock::system_time(start), Duration::from_secs(lifetime));
    let request = sigv4::Request::new(grant.request().method.http(), key, time, lifetime);
    session
        .signer
        .presign(grant.location(), &request.query(query).headers(headers))
        .map_err(Problem::internal)
}

/// A form upload to `key`, whose fields stand for `headers`.
pub(super) fn form<'a>(
    grant: &'a Grant<'_>,
    key: &str,
    headers: PairList<'_>,
    validity: &Validity,
) -> Result<GrantBody<'a>, Problem> {
    let fields: Vec<_> =
        headers.into_iter().map(|(name, value)| (form_field(name), value)).collect();
    let start = clock::system_time(validity.start);
    let form = sigv4::Form::new(key, start, Duration::from_secs(validity.lifetime));
    let form = form.fields(&fields).content_length_range(grant.sizes());
    let signed =
        validity.session.signer.sign_form(grant.location(), &form).map_err(Problem::internal)?;
    let fields = Some(Pairs(signed.fields));
    Ok(GrantBody { fields, ..answer(grant, signed.url, Vec::new(), validity) })
}
