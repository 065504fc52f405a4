//! From a [`Permit`] to a signed request. Nothing else is signed for a caller, so a skipped check
//! does not compile.

use std::sync::Arc;
use std::time::Duration;

use crate::base::clock::{self, Timestamp};
use crate::base::problem::Problem;
use crate::base::text::borrowed;
use crate::names::Disposition;
use crate::policy::{Method, Permit, Target};
use crate::service::wire::{Pairs, PresignedRequest};
use crate::sigv4;
use crate::store::credentials::ActiveCredentials;
use crate::store::form_field;

/// Names with their values, such as headers.
pub type PairList<'a> = Vec<(&'a str, &'a str)>;

/// When a URL is valid, and the credentials that sign it.
pub struct Validity {
    /// A CDN's URL needs none.
    credentials: Option<Arc<ActiveCredentials>>,
    now: u64,
    /// The time that the URL is signed as of, in Unix seconds.
    start: u64,
    /// The seconds from `start` until the URL expires.
    lifetime: u64,
}

impl Validity {
    /// Under a `cache_window`, a URL is signed as of the window's start, so that every replica gives the
    /// same URL all through the window. It lasts one window longer to make up for that. No URL outlasts
    /// its credentials, or the link that led to it.
    pub fn of(permit: &Permit<'_>, now: u64) -> Result<Self, Problem> {
        let credentials = match permit.cdn() {
            Some(_) => None,
            None => Some(permit.bucket().store.credentials.active(now)?),
        };
        let window = permit.rule().cache_window_for(permit.request().method);
        let start = window.map_or(now, |window| now - now % window);
        let wanted = permit.ttl() + window.unwrap_or(0);
        let credentials_end = credentials.as_ref().map_or(u64::MAX, |active| active.expires);
        let latest_end = credentials_end.min(now.saturating_add(permit.hard_ttl_limit()));
        Ok(Self { lifetime: wanted.min(latest_end - start), credentials, now, start })
    }

    /// Ends one second sooner, unless no time would be left. That gives a different URL for the same request.
    pub fn one_second_shorter(mut self) -> Self {
        if self.end().0 > self.now + 1 {
            self.lifetime -= 1;
        }
        self
    }

    fn signer(&self) -> Result<&sigv4::Signer, Problem> {
        let credentials = self.credentials.as_ref();
        Ok(&credentials
            .ok_or_else(|| Problem::internal("a CDN's request was signed for the store"))?
            .signer)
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
    if let Some(cdn) = permit.cdn() {
        let url = cdn.url(permit.key(), validity.end().0).map_err(Problem::internal)?;
        return Ok(answer(permit, url, Vec::new(), validity));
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
        public_url: permit.public_url(),
        expires_in: expires_at.0 - validity.now,
        expires_at,
    }
}

/// The headers that describe a new object, however it is uploaded.
pub(in crate::service) fn object_headers<'a>(permit: &Permit<'a>) -> PairList<'a> {
    let request = permit.request();
    let content_type = permit.content_type().map(|given| ("content-type", given.as_str()));
    let given = content_type.into_iter().chain(request.options.metadata.headers());
    given.chain(borrowed(&permit.rule().headers)).collect()
}

pub(in crate::service) fn checksum_headers<'a>(
    permit: &Permit<'a>,
) -> impl Iterator<Item = (&'a str, &'a str)> {
    let options = &permit.request().options;
    let md5 = options.content_md5.map(|md5| ("content-md5", md5));
    let sha256 = options.checksum_sha256.map(|sha256| ("x-amz-checksum-sha256", sha256));
    md5.into_iter().chain(sha256)
}

/// A PUT of the whole file to `key`.
pub(in crate::service) fn put<'a>(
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
pub(in crate::service) fn with_length(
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

/// Signs a GET, HEAD, DELETE or LIST. All of their options go in the query.
fn with_query(permit: &Permit<'_>, validity: &Validity) -> Result<String, Problem> {
    let rule = permit.rule();
    let request = permit.request();
    let options = &request.options;
    let asked_disposition = options.disposition.as_ref().map(Disposition::header);
    let forced_disposition =
        (request.method == Method::Get && !rule.inline).then_some("attachment");
    // After one window the app gets another URL, so there is no use in caching this one for longer.
    let window = rule.cache_window_for(request.method);
    let cache_control = window.map(|window| format!("private, max-age={window}"));
    let list_prefix = match &request.target {
        Target::Prefix(prefix) => Some(prefix.as_str()),
        _ => None,
    };
    let parameters = [
        ("versionId", options.version_id),
        ("response-content-disposition", asked_disposition.as_deref().or(forced_disposition)),
        ("response-content-type", permit.content_type().map(|served_as| served_as.as_str())),
        ("response-cache-control", cache_control.as_deref()),
        ("list-type", list_prefix.map(|_| "2")),
        ("prefix", list_prefix),
        ("delimiter", options.delimiter),
        ("continuation-token", options.continuation_token),
    ];
    let query: Vec<_> =
        parameters.into_iter().filter_map(|(name, value)| Some((name, value?))).collect();
    presign(permit, permit.key(), validity, &query, &[])
}

fn presign(
    permit: &Permit<'_>,
    key: &str,
    validity: &Validity,
    query: &[(&str, &str)],
    headers: &[(&str, &str)],
) -> Result<String, Problem> {
    let start = clock::system_time(validity.start);
    let lifetime = Duration::from_secs(validity.lifetime);
    let request = sigv4::Request::new(permit.request().method.http(), key, start, lifetime);
    let request = request.query(query).headers(headers);
    validity.signer()?.presign(permit.location(), &request).map_err(Problem::internal)
}

/// A form upload to `key`, whose fields stand for `headers`.
pub(in crate::service) fn form<'a>(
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
        validity.signer()?.sign_form(permit.location(), &form).map_err(Problem::internal)?;
    let fields = Some(Pairs(signed.fields));
    Ok(PresignedRequest { fields, ..answer(permit, signed.url, Vec::new(), validity) })
}
