//! From a [`Grant`] to a signed request. Nothing else is signed for a caller, so a skipped check
//! does not compile.

use std::time::Duration;

use smallvec::SmallVec;

use super::wire::{GrantBody, Pairs};
use crate::base::clock::{self, Timestamp};
use crate::base::problem::Problem;
use crate::names::Disposition;
use crate::policy::{Grant, Method, Target};
use crate::sigv4;
use crate::store::{ACL, MAX_PUT, form_field};

pub type PairList<'a> = SmallVec<[(&'a str, &'a str); 8]>;

/// When a URL is signed as of, and for how long.
#[derive(Clone, Copy)]
pub struct Validity {
    start: u64,
    lifetime: u64,
}

impl Validity {
    /// A cacheable link starts with its window, so that every replica signs the same URL all
    /// through it, and lasts one window longer to make up for that.
    pub fn of(grant: &Grant<'_>, now: u64) -> Self {
        let (rule, request) = (grant.rule(), grant.request());
        let ttl = rule.ttl(request.method, request.expires_in);
        match rule.window(request.method) {
            Some(window) => Self { start: now - now % window, lifetime: ttl + window },
            None => Self { start: now, lifetime: ttl },
        }
    }

    pub fn end(self) -> Timestamp {
        Timestamp(self.start + self.lifetime)
    }
}

/// Appends the answer for `grant` to `out`. `url` is scratch space.
pub fn answer(
    grant: &Grant<'_>,
    now: u64,
    url: &mut String,
    out: &mut Vec<u8>,
) -> Result<Timestamp, Problem> {
    let (request, store) = (grant.request(), &grant.bucket().store);
    let validity = Validity::of(grant, now);
    let mut headers = PairList::new();
    let (mut fields, mut body) = (None, None);
    match request.method {
        Method::Post => {
            let form = form(grant, validity)?;
            (*url, fields) = (form.url, Some(form.fields));
        }
        Method::Put => {
            put_headers(grant, &mut headers);
            with_length(grant, validity, url, &[], &headers, request.content_length)?;
        }
        Method::CreateBucket => {
            headers.extend(store.acl_guard());
            body = store.location_constraint();
            presign(grant, validity, url, &[], &headers)?;
        }
        _ => with_query(grant, validity, url)?,
    }
    let expires_at = validity.end();
    let answer = GrantBody {
        method: request.method.http(),
        url,
        headers: Pairs(&headers),
        fields: fields.as_deref().map(Pairs),
        body: body.as_deref(),
        bucket: &grant.bucket().alias,
        key: Some(grant.key()).filter(|key| !key.is_empty()),
        expires_in: expires_at.0 - now,
        expires_at,
    };
    answer.write(out);
    Ok(expires_at)
}

/// The headers that describe a new object, however it is uploaded.
pub fn object_headers<'a>(grant: &Grant<'a>, headers: &mut PairList<'a>) {
    let request = grant.request();
    headers.extend(request.content_type.map(|given| ("content-type", given.as_str())));
    headers.extend(request.options.metadata.headers());
    headers
        .extend(grant.rule().headers.iter().map(|(name, value)| (name.as_str(), value.as_str())));
}

fn put_headers<'a>(grant: &Grant<'a>, headers: &mut PairList<'a>) {
    let (rule, options, store) = (grant.rule(), &grant.request().options, &grant.bucket().store);
    object_headers(grant, headers);
    headers.extend(options.content_md5.map(|md5| ("content-md5", md5)));
    headers.extend(options.checksum_sha256.map(|sha256| ("x-amz-checksum-sha256", sha256)));
    headers.extend((!rule.overwrite).then_some(("if-none-match", "*")));
    headers.extend(store.guards(rule.imposes(ACL)));
}

/// Signs `length` along with `headers`. It is not handed out, as clients set that header themselves.
pub fn with_length(
    grant: &Grant<'_>,
    validity: Validity,
    url: &mut String,
    query: &[(&str, &str)],
    headers: &[(&str, &str)],
    length: Option<u64>,
) -> Result<(), Problem> {
    let mut digits = itoa::Buffer::new();
    let mut signed = PairList::from_slice(headers);
    signed.extend(length.map(|length| ("content-length", digits.format(length))));
    presign(grant, validity, url, query, &signed)
}

/// GET, HEAD, DELETE and LIST, whose options all go in the query.
fn with_query(grant: &Grant<'_>, validity: Validity, url: &mut String) -> Result<(), Problem> {
    let (rule, request) = (grant.rule(), grant.request());
    let options = &request.options;
    let disposition = match &options.disposition {
        None if request.method == Method::Get && !rule.inline => Some("attachment".to_owned()),
        asked => asked.as_ref().map(Disposition::header),
    };
    // After one window the page gets another URL, so there is no use in keeping this one longer.
    let caching = rule.window(request.method).map(|window| format!("private, max-age={window}"));
    let listed =
        if let Target::Listing(prefix) = &request.target { Some(prefix.as_str()) } else { None };
    let mut query = PairList::new();
    for (name, value) in [
        ("versionId", options.version_id),
        ("response-content-disposition", disposition.as_deref()),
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
    presign(grant, validity, url, &query, &[])
}

fn presign(
    grant: &Grant<'_>,
    Validity { start, lifetime }: Validity,
    url: &mut String,
    query: &[(&str, &str)],
    headers: &[(&str, &str)],
) -> Result<(), Problem> {
    let (time, lifetime) = (clock::system_time(start), Duration::from_secs(lifetime));
    let request = sigv4::Request::new(grant.request().method.http(), grant.key(), time, lifetime);
    url.clear();
    (grant.bucket().store.signer)
        .presign_into(url, grant.location(), &request.query(query).headers(headers))
        .map_err(Problem::internal)
}

fn form(
    grant: &Grant<'_>,
    Validity { start, lifetime }: Validity,
) -> Result<sigv4::SignedForm, Problem> {
    let mut fields = PairList::new();
    object_headers(grant, &mut fields);
    for (name, _) in &mut fields {
        *name = form_field(name);
    }
    let sizes = match grant.request().content_length {
        Some(exact) => exact..=exact,
        None => grant.rule().sizes(MAX_PUT),
    };
    let form =
        sigv4::Form::new(grant.key(), clock::system_time(start), Duration::from_secs(lifetime));
    (grant.bucket().store.signer)
        .sign_form(grant.location(), &form.fields(&fields).content_length_range(sizes))
        .map_err(Problem::internal)
}
