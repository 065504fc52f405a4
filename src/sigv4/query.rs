//! Presigned URLs: the signature travels in the query.

use std::borrow::Cow;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use super::canonical::{Canonical, UNSIGNED_PAYLOAD, encoded, push_encoded};
use super::day::DaySigner;
use super::{ALGORITHM, Bucket, Error, SignaturePeriod, Signer};
use crate::base::clock::amz_date;
use crate::names::{has_control, is_token};

/// The names of the signer's own query parameters start with this.
const SIGNER_PREFIX: &str = "X-Amz-";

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

pub(crate) struct SigningSteps {
    pub canonical_request: String,
    pub string_to_sign: String,
}

impl Signer {
    /// The presigned URL for `request`.
    pub fn presign(&self, bucket: &Bucket, request: &Request<'_>) -> Result<String, Error> {
        let mut url = String::with_capacity(384 + request.key.len());
        self.presign_into(&mut url, bucket, request)?;
        Ok(url)
    }

    /// Appends the presigned URL to `out`, so that one buffer can serve many URLs.
    pub fn presign_into(
        &self,
        out: &mut String,
        bucket: &Bucket,
        request: &Request<'_>,
    ) -> Result<(), Error> {
        let unsigned = self.push_unsigned_url(out, bucket, request)?;
        let signature = unsigned.day.sign(&unsigned.string_to_sign());
        out.extend(["&X-Amz-Signature=", signature.as_str()]);
        Ok(())
    }

    /// The texts that lead to the signature, for comparing with those in a store's error.
    pub(crate) fn steps(
        &self,
        bucket: &Bucket,
        request: &Request<'_>,
    ) -> Result<SigningSteps, Error> {
        let mut url = String::new();
        let unsigned = self.push_unsigned_url(&mut url, bucket, request)?;
        Ok(SigningSteps {
            canonical_request: unsigned.canonical().text(),
            string_to_sign: unsigned.string_to_sign(),
        })
    }

    /// Appends all of the URL but its signature. The path and the query are written in their canonical
    /// form, so the same text is sent and signed.
    fn push_unsigned_url<'a>(
        &self,
        out: &'a mut String,
        bucket: &'a Bucket,
        request: &Request<'a>,
    ) -> Result<UnsignedUrl<'a>, Error> {
        let period = SignaturePeriod::new(request.time, request.lifetime)?;
        let method = request.method;
        if method.is_empty() || !method.bytes().all(|byte| byte.is_ascii_uppercase()) {
            return Err(Error::Method);
        }
        let headers = sorted_headers(bucket.host(), request.headers)?;
        let parameters = sorted_parameters(request.query)?;
        let day = self.day_signer(period.start);
        let date = amz_date(period.start);

        out.push_str(&bucket.origin);
        let path_start = out.len();
        bucket.push_path(out, request.key);
        let path_end = out.len();
        out.push('?');
        let query_start = out.len();

        // The whole query must be sorted, so the signer's parameters go in among the request's.
        let split = parameters.partition_point(|parameter| *parameter.name < *SIGNER_PREFIX);
        let (before, after) = parameters.split_at(split);
        for EncodedParameter { name, value } in before {
            out.extend([name, "=", value, "&"]);
        }
        out.extend(["X-Amz-Algorithm=", ALGORITHM]);
        out.extend(["&X-Amz-Credential=", &day.encoded_credential]);
        out.extend(["&X-Amz-Date=", &date]);
        out.extend(["&X-Amz-Expires=", &period.lifetime.to_string()]);
        out.push_str(&self.token_parameter);
        out.push_str("&X-Amz-SignedHeaders=");
        push_header_names(out, &headers);
        for EncodedParameter { name, value } in after {
            out.extend(["&", name, "=", value]);
        }

        let path = &out[path_start..path_end];
        let query = &out[query_start..];
        Ok(UnsignedUrl { method, path, query, headers, date, day })
    }
}

/// A URL that lacks only its signature, with all that is needed to compute that.
struct UnsignedUrl<'a> {
    method: &'a str,
    path: &'a str,
    query: &'a str,
    headers: Vec<(&'a str, &'a str)>,
    /// The value of `X-Amz-Date`.
    date: String,
    day: Arc<DaySigner>,
}

impl UnsignedUrl<'_> {
    fn canonical(&self) -> Canonical<'_> {
        Canonical {
            method: self.method,
            path: self.path,
            query: self.query,
            headers: &self.headers,
            payload_hash: UNSIGNED_PAYLOAD,
        }
    }

    fn string_to_sign(&self) -> String {
        self.day.string_to_sign(&self.date, &self.canonical())
    }
}

/// Checks `headers`, adds `host` and sorts them by name.
fn sorted_headers<'a>(
    host: &'a str,
    headers: &[(&'a str, &'a str)],
) -> Result<Vec<(&'a str, &'a str)>, Error> {
    for (name, value) in headers {
        let has_uppercase = name.bytes().any(|byte| byte.is_ascii_uppercase());
        if !is_token(name) || has_uppercase || has_control(value) {
            return Err(Error::Header);
        }
    }
    let mut sorted = [&[("host", host)], headers].concat();
    sorted.sort_by_key(|(name, _)| *name);
    let has_duplicate = sorted.array_windows().any(|[(name, _), (next_name, _)]| name == next_name);
    if has_duplicate {
        return Err(Error::Header);
    }
    Ok(sorted)
}

/// Appends the names of `headers`, joined by a percent-encoded `;`.
fn push_header_names(out: &mut String, headers: &[(&str, &str)]) {
    for (index, (name, _)) in headers.iter().enumerate() {
        if index > 0 {
            out.push_str("%3B");
        }
        push_encoded(out, name);
    }
}

/// A percent-encoded query parameter. These sort by name, and then by value.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct EncodedParameter<'a> {
    name: Cow<'a, str>,
    value: Cow<'a, str>,
}

/// Encodes the parameters first and sorts them second, as the store will.
fn sorted_parameters<'a>(query: &[(&'a str, &'a str)]) -> Result<Vec<EncodedParameter<'a>>, Error> {
    let mut parameters = Vec::with_capacity(query.len());
    for (name, value) in query {
        if name.starts_with(SIGNER_PREFIX) {
            return Err(Error::Query);
        }
        parameters.push(EncodedParameter { name: encoded(name), value: encoded(value) });
    }
    parameters.sort_unstable();
    Ok(parameters)
}
