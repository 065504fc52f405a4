//! Where a bucket is: the host that gets signed, and the path before the key.

use url::{Host, Position, Url};

use super::Error;
use super::canonical::push_path;
use crate::names::BucketName;

/// Where a bucket's name goes in its URLs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Addressing {
    /// `https://host/bucket/key`
    Path,
    /// `https://bucket.host/key`
    Virtual,
}

/// A store's address, spelled as a client will send it: in lower case, without a default port.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Endpoint(Url);

impl Endpoint {
    /// Takes `https://host[:port][/path]`. Without a scheme, it is HTTPS.
    pub fn new(text: &str) -> Result<Self, Error> {
        let scheme = if text.contains("://") { "" } else { "https://" };
        let url = Url::parse(&format!("{scheme}{}", text.trim())).map_err(|_| Error::Endpoint)?;
        let is_http = matches!(url.scheme(), "http" | "https");
        let has_user = !url[Position::BeforeUsername..Position::BeforeHost].is_empty();
        let has_query_or_fragment = !url[Position::AfterPath..].is_empty();
        if !is_http || has_user || has_query_or_fragment {
            return Err(Error::Endpoint);
        }
        let authority = &url[Position::BeforeHost..Position::AfterPort];
        if !is_alphanumeric_or(authority, b"-._:[]") || !is_alphanumeric_or(url.path(), b"-._~/") {
            return Err(Error::Endpoint);
        }
        Ok(Self(url))
    }

    /// The bucket `name` at this endpoint.
    ///
    /// Path style is used whatever `addressing` says if the host is an IP address, or if the name
    /// has more than lower-case letters, digits and hyphens, as no wildcard certificate covers it.
    pub fn bucket(&self, name: &str, addressing: Addressing) -> Result<Bucket, Error> {
        let name = BucketName::new(name).ok_or(Error::BucketName)?;
        Ok(self.locate(&name, addressing))
    }

    /// This endpoint as the bucket `name` itself, as with a custom domain.
    pub fn as_bucket(&self, name: &str) -> Result<Bucket, Error> {
        let name = BucketName::new(name).ok_or(Error::BucketName)?;
        Ok(self.bind(&name))
    }

    /// Does what [`Self::bucket`] does, for a name that is known to be valid.
    pub(crate) fn locate(&self, name: &BucketName, addressing: Addressing) -> Bucket {
        let mut bucket = self.bind(name);
        let has_domain = matches!(self.0.host(), Some(Host::Domain(_)));
        if addressing == Addressing::Virtual && has_domain && name.fits_in_host() {
            bucket.origin.insert_str(bucket.host_start, &format!("{}.", name.as_str()));
        } else {
            bucket.path.push('/');
            push_path(&mut bucket.path, name.as_str());
        }
        bucket
    }

    /// Does what [`Self::as_bucket`] does, for a name that is known to be valid.
    pub(crate) fn bind(&self, name: &BucketName) -> Bucket {
        let scheme = self.0.scheme();
        let path = self.0.path().trim_end_matches('/').to_owned();
        let origin = format!("{scheme}://{}", self.authority());
        Bucket { name: name.clone(), origin, host_start: scheme.len() + "://".len(), path }
    }

    /// The host, and the port unless it is the default.
    pub(crate) fn authority(&self) -> &str {
        &self.0[Position::BeforeHost..Position::AfterPort]
    }

    pub(crate) fn url(&self) -> &Url {
        &self.0
    }
}

fn is_alphanumeric_or(text: &str, punctuation: &[u8]) -> bool {
    text.bytes().all(|byte| byte.is_ascii_alphanumeric() || punctuation.contains(&byte))
}

impl std::fmt::Display for Endpoint {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.0.as_str().trim_end_matches('/'))
    }
}

/// A bucket at an [`Endpoint`], with the fixed parts of its URLs rendered.
#[derive(Clone, Debug)]
pub struct Bucket {
    pub(crate) name: BucketName,
    /// `<scheme>://<host>[:<port>]`
    pub(super) origin: String,
    /// Where the host begins in `origin`.
    host_start: usize,
    /// The path that comes before a key, without a closing slash. It is empty if the host alone names
    /// the bucket.
    pub(crate) path: String,
}

impl Bucket {
    /// The value of the `Host` header, with any port.
    pub(crate) fn host(&self) -> &str {
        &self.origin[self.host_start..]
    }

    /// The URL of `key`, unsigned.
    pub(crate) fn url(&self, key: &str) -> String {
        let mut url = self.origin.clone();
        self.push_path(&mut url, key);
        url
    }

    /// Appends the path of `key`, or of the bucket itself if `key` is empty.
    pub(super) fn push_path(&self, out: &mut String, key: &str) {
        out.push_str(&self.path);
        if !key.is_empty() || self.path.is_empty() {
            out.push('/');
        }
        push_path(out, key);
    }
}
