//! The parts of a request that a signature covers, in a form that can be changed and signed again.

use super::url::{PresignedUrl, recoded, recoded_path};
use crate::base::text::borrowed;
use crate::sigv4::canonical::{Canonical, UNSIGNED_PAYLOAD};

/// The path and the query are percent-encoded as a store encodes them.
#[derive(Clone)]
pub struct SignedRequest {
    pub method: String,
    pub host: String,
    pub path: String,
    pub query: Vec<(String, String)>,
    /// The signed headers other than `host`.
    pub headers: Vec<(String, String)>,
    pub payload_hash: String,
}

impl SignedRequest {
    /// The request that a store sees when a client sends `url` with this method and these headers.
    pub fn of(url: &PresignedUrl, method: &str, headers: Vec<(String, String)>) -> Self {
        let hash_header = headers.iter().find(|(name, _)| name == "x-amz-content-sha256");
        let payload_hash = hash_header
            .map(|(_, hash)| hash.clone())
            .or(url.parameter("X-Amz-Content-Sha256"))
            .unwrap_or(UNSIGNED_PAYLOAD.into());
        let query = url.parameters.iter().map(|(name, value)| (recoded(name), recoded(value)));
        Self {
            method: method.to_owned(),
            host: url.host.clone(),
            path: recoded_path(&url.path),
            query: query.collect(),
            headers,
            payload_hash,
        }
    }

    /// Builds the canonical request, and returns what `read` makes of it.
    pub fn canonical<T>(&self, read: impl FnOnce(&Canonical<'_>) -> T) -> T {
        let mut query: Vec<_> = self.query.iter().collect();
        query.sort();
        let query: Vec<_> = query.iter().map(|(name, value)| format!("{name}={value}")).collect();
        let mut headers = borrowed(&self.headers);
        headers.push(("host", &self.host));
        headers.sort_unstable();
        read(&Canonical {
            method: &self.method,
            path: &self.path,
            query: &query.join("&"),
            headers: &headers,
            payload_hash: &self.payload_hash,
        })
    }

    /// A copy of this request with one `change`.
    pub fn with(&self, change: impl FnOnce(&mut Self)) -> Self {
        let mut changed = self.clone();
        change(&mut changed);
        changed
    }
}
