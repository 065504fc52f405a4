//! Presigned URLs: the signature travels in the query.

use std::time::{Duration, SystemTime};

use smallvec::SmallVec;

use super::canonical::{Canonical, UNSIGNED_PAYLOAD, encoded, push_encoded};
use super::day::{Day, push_ascii, time_of_day};
use super::{Bucket, Error, Signer, seconds};
use crate::base::ascii::to_hex;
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
        // Not returned through the `Result`, whose tag would misalign it and stall the copy.
        let mut signature = [0; 32];
        self.unsigned(out, bucket, request, |day, time, canonical| {
            signature = day.sign_request(time, canonical)
        })?;
        out.push_str("&X-Amz-Signature=");
        push_ascii(out, &to_hex::<32, 64>(signature));
        Ok(())
    }

    /// The canonical request and the string to sign, for comparing with a store's.
    pub(crate) fn steps(
        &self,
        bucket: &Bucket,
        request: &Request<'_>,
    ) -> Result<(String, String), Error> {
        self.unsigned(&mut String::new(), bucket, request, |_, time, canonical| {
            (canonical.text(), self.string_to_sign(time, canonical))
        })
    }

    /// Appends the URL but for its signature, and hands its canonical form to `finish`.
    fn unsigned<T>(
        &self,
        out: &mut String,
        bucket: &Bucket,
        request: &Request<'_>,
        finish: impl FnOnce(&Day, u64, &Canonical<'_>) -> T,
    ) -> Result<T, Error> {
        let (time, lifetime) = seconds(request.time, request.lifetime)?;
        let method = request.method;
        if method.is_empty() || !method.bytes().all(|byte| byte.is_ascii_uppercase()) {
            return Err(Error::Method);
        }
        let mut headers = SmallVec::<[_; 8]>::new();
        headers.push(("host", bucket.host()));
        add_headers(&mut headers, request.headers)?;
        let extra = sorted_query(request.query)?;
        let (before, after) = extra.split_at(extra.partition_point(|(name, _)| **name < *OWN));

        out.push_str(&bucket.origin);
        let path_start = out.len();
        bucket.push_path(out, request.key);
        let path_end = out.len();
        out.push('?');
        Ok(self.on_day(time, |day| {
            for (name, value) in before {
                out.extend([name, "=", value, "&"]);
            }
            out.push_str(&day.query_start);
            push_ascii(out, &time_of_day(time));
            out.push_str("Z&X-Amz-Expires=");
            out.push_str(itoa::Buffer::new().format(lifetime));
            out.push_str(&self.token_parameter);
            out.push_str("&X-Amz-SignedHeaders=");
            for (index, (name, _)) in headers.iter().enumerate() {
                if index > 0 {
                    out.push_str("%3B");
                }
                push_encoded(out, name);
            }
            for (name, value) in after {
                out.extend(["&", name, "=", value]);
            }
            let (path, query) = (&out[path_start..path_end], &out[path_end + 1..]);
            let payload = UNSIGNED_PAYLOAD;
            finish(day, time, &Canonical { method, path, query, headers: &headers, payload })
        }))
    }
}

fn add_headers<'a>(
    sorted: &mut SmallVec<[(&'a str, &'a str); 8]>,
    headers: &[(&'a str, &'a str)],
) -> Result<(), Error> {
    for &(name, value) in headers {
        let valid = is_token(name)
            && !name.bytes().any(|byte| byte.is_ascii_uppercase())
            && !has_control(value);
        match sorted.binary_search_by_key(&name, |(name, _)| name) {
            Err(place) if valid => sorted.insert(place, (name, value)),
            _ => return Err(Error::Header),
        }
    }
    Ok(())
}

/// Encoded first and sorted second, as the store will do it.
#[inline]
fn sorted_query(query: &[(&str, &str)]) -> Result<Vec<(String, String)>, Error> {
    let mut pairs = Vec::with_capacity(query.len());
    for (name, value) in query {
        if name.starts_with(OWN) {
            return Err(Error::Query);
        }
        pairs.push((encoded(name), encoded(value)));
    }
    pairs.sort_unstable();
    Ok(pairs)
}
