//! Presigned URLs: the signature travels in the query.

use std::borrow::Cow;
use std::time::{Duration, SystemTime};

use super::canonical::{Canonical, UNSIGNED_PAYLOAD, encoded, push_encoded};
use super::day::Day;
use super::{ALGORITHM, Bucket, Error, Signer, seconds};
use crate::base::clock::amz_date;
use crate::names::{has_control, is_token};

/// How the signer's own parameters start.
const OWN: &str = "X-Amz-";

/// A request to presign.
#[derive(Clone, Copy, Debug)]
pub struct Request<'a> {
    method: &'a str,
    key: &'a str,
    time: SystemTime,
    lifetime: Duration,
    query: &'a [(&'a str, &'a str)],
    headers: &'a [(&'a str, &'a str)],
}

impl<'a> Request<'a> {
    /// `method` on `key` (not URL-encoded; empty for the bucket itself), good for `lifetime`
    /// from `time`.
    pub fn new(method: &'a str, key: &'a str, time: SystemTime, lifetime: Duration) -> Self {
        Self { method, key, time, lifetime, query: &[], headers: &[] }
    }

    /// Query parameters, not URL-encoded, in any order.
    #[must_use]
    pub fn query(self, query: &'a [(&'a str, &'a str)]) -> Self {
        Self { query, ..self }
    }

    /// Headers that the client must send, with lower-case names, in any order. `host` is implied.
    #[must_use]
    pub fn headers(self, headers: &'a [(&'a str, &'a str)]) -> Self {
        Self { headers, ..self }
    }
}

impl Signer {
    /// The presigned URL for `request`.
    pub fn presign(&self, bucket: &Bucket, request: &Request<'_>) -> Result<String, Error> {
        let mut url = String::with_capacity(384 + request.key.len());
        self.presign_into(&mut url, bucket, request).map(|()| url)
    }

    /// Appends the presigned URL to `out`, so that one buffer can serve many URLs.
    pub fn presign_into(
        &self,
        out: &mut String,
        bucket: &Bucket,
        request: &Request<'_>,
    ) -> Result<(), Error> {
        let signature = self.unsigned(out, bucket, request, |day, date, canonical| {
            day.sign(&day.string_to_sign(date, canonical))
        })?;
        out.extend(["&X-Amz-Signature=", signature.as_str()]);
        Ok(())
    }

    /// The canonical request and the string to sign, for comparing with a store's.
    pub(crate) fn steps(
        &self,
        bucket: &Bucket,
        request: &Request<'_>,
    ) -> Result<(String, String), Error> {
        self.unsigned(&mut String::new(), bucket, request, |day, date, canonical| {
            (canonical.text(), day.string_to_sign(date, canonical))
        })
    }

    /// Appends the URL but for its signature, and hands its canonical form to `finish`.
    fn unsigned<T>(
        &self,
        out: &mut String,
        bucket: &Bucket,
        request: &Request<'_>,
        finish: impl FnOnce(&Day, &str, &Canonical<'_>) -> T,
    ) -> Result<T, Error> {
        let (time, lifetime) = seconds(request.time, request.lifetime)?;
        let method = request.method;
        if method.is_empty() || !method.bytes().all(|byte| byte.is_ascii_uppercase()) {
            return Err(Error::Method);
        }
        let headers = sorted_headers(bucket.host(), request.headers)?;
        let extra = sorted_query(request.query)?;
        let (before, after) = extra.split_at(extra.partition_point(|[name, _]| **name < *OWN));

        out.push_str(&bucket.origin);
        let path_start = out.len();
        bucket.push_path(out, request.key);
        let path_end = out.len();
        out.push('?');
        let (day, date) = (self.day_of(time), amz_date(time));
        for [name, value] in before {
            out.extend([name, "=", value, "&"]);
        }
        out.extend(["X-Amz-Algorithm=", ALGORITHM, "&X-Amz-Credential=", &day.encoded_credential]);
        out.extend(["&X-Amz-Date=", &date, "&X-Amz-Expires=", &lifetime.to_string()]);
        out.extend([&self.token_parameter, "&X-Amz-SignedHeaders="]);
        for (index, (name, _)) in headers.iter().enumerate() {
            if index > 0 {
                out.push_str("%3B");
            }
            push_encoded(out, name);
        }
        for [name, value] in after {
            out.extend(["&", name, "=", value]);
        }
        let (path, query) = (&out[path_start..path_end], &out[path_end + 1..]);
        let payload = UNSIGNED_PAYLOAD;
        Ok(finish(&day, &date, &Canonical { method, path, query, headers: &headers, payload }))
    }
}

fn sorted_headers<'a>(
    host: &'a str,
    headers: &[(&'a str, &'a str)],
) -> Result<Vec<(&'a str, &'a str)>, Error> {
    let valid = |(name, value): &(&str, &str)| {
        is_token(name) && !name.bytes().any(|byte| byte.is_ascii_uppercase()) && !has_control(value)
    };
    let mut sorted = [&[("host", host)], headers].concat();
    sorted.sort_by_key(|(name, _)| *name);
    let distinct = sorted.windows(2).all(|pair| pair[0].0 != pair[1].0);
    if distinct && headers.iter().all(valid) { Ok(sorted) } else { Err(Error::Header) }
}

/// Encoded first and sorted second, as the store will do it.
fn sorted_query<'a>(query: &[(&'a str, &'a str)]) -> Result<Vec<[Cow<'a, str>; 2]>, Error> {
    let mut pairs = Vec::with_capacity(query.len());
    for (name, value) in query {
        if name.starts_with(OWN) {
            return Err(Error::Query);
        }
        pairs.push([encoded(name), encoded(value)]);
    }
    pairs.sort_unstable();
    Ok(pairs)
}
