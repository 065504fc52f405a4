//! Calls about one object.

use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use md5::{Digest, Md5};
use reqwest::Method;
use serde::de::IgnoredAny;

use super::{Repeat, STAMP_HEADER, Store, StoreError, StoreRequest, StoreResponse, xml};
use crate::base::units::{GIB, MIB};
use crate::names::BucketName;
use crate::sigv4::canonical::push_path;

/// The slowest copy inside a store that we wait for, in bytes a second.
const SLOWEST_TRANSFER: u64 = 2 * MIB;
/// The time for 5 GiB, which is the most that one copy takes.
pub const LONGEST_TRANSFER: Duration = Duration::from_secs(5 * GIB / SLOWEST_TRANSFER);

/// How much longer a call may take if the store has to move `size` bytes for it.
pub fn transfer_time(size: u64) -> Duration {
    Duration::from_secs(size / SLOWEST_TRANSFER).min(LONGEST_TRANSFER)
}

/// The address of an object on a store.
#[derive(Clone, Copy)]
pub struct Object<'a> {
    pub store: &'a Store,
    pub bucket: &'a BucketName,
    pub key: &'a str,
}

/// What a store says about an object.
#[derive(Clone, Debug)]
pub struct Stored {
    pub size: u64,
    /// With its quotes, which some stores leave out.
    pub etag: String,
    /// The text of its [`Stamp`](super::Stamp), if the service made it.
    pub stamp: Option<String>,
    /// Its version id, in a bucket that keeps versions.
    pub version: Option<String>,
}

/// An object with its first bytes.
#[derive(Clone, Debug)]
pub struct Sample {
    pub object: Stored,
    pub head: Vec<u8>,
}

/// The result of looking for an object.
pub enum Lookup {
    Found(Stored),
    Missing,
    /// The store answered 403. Either the credentials may not read the object, or it is missing and
    /// they may not list the bucket, in which case AWS does not tell that it is.
    Hidden,
}

impl Lookup {
    pub fn found(&self) -> Option<&Stored> {
        if let Self::Found(object) = self { Some(object) } else { None }
    }
}

impl Stored {
    fn new(reply: &StoreResponse, size: Option<u64>) -> Result<Self, StoreError> {
        Ok(Self {
            size: size.ok_or(StoreError::Malformed("an object's size"))?,
            etag: format!("\"{}\"", reply.header("etag").unwrap_or_default().trim_matches('"')),
            stamp: reply.header(STAMP_HEADER).map(Into::into),
            version: reply.header("x-amz-version-id").filter(|id| *id != "null").map(Into::into),
        })
    }
}

impl StoreResponse {
    /// The size of the whole object, from the answer to a ranged read of it.
    pub fn total_size(&self) -> Option<u64> {
        match self.header("content-range") {
            Some(range) => range.rsplit('/').next()?.parse().ok(),
            None => (self.status == 200).then_some(self.body.len() as u64),
        }
    }
}

impl Object<'_> {
    pub async fn head(&self) -> Result<Lookup, StoreError> {
        match self.store.call(self.bucket, &StoreRequest::new(Method::HEAD, self.key)).await {
            Ok(reply) => {
                let size = reply.header("content-length").and_then(|length| length.parse().ok());
                Stored::new(&reply, size).map(Lookup::Found)
            }
            Err(error) if error.status() == Some(404) => Ok(Lookup::Missing),
            Err(error) if error.status() == Some(403) => Ok(Lookup::Hidden),
            Err(error) => Err(error),
        }
    }

    /// Reads the object's description and its first `bytes` in one call, so that both are of the
    /// same version.
    pub async fn sample(&self, bytes: u64) -> Result<Option<Sample>, StoreError> {
        // An empty object takes a second call, before which it can have been replaced.
        for _ in 0..3 {
            if bytes > 0 {
                match self.sample_unless_empty(bytes).await {
                    Err(error) if error.status() == Some(416) => {}
                    result => return result,
                }
            }
            let Lookup::Found(object) = self.head().await? else { return Ok(None) };
            if object.size == 0 || bytes == 0 {
                return Ok(Some(Sample { object, head: Vec::new() }));
            }
        }
        Err(StoreError::Malformed("an object that is both empty and not"))
    }

    async fn sample_unless_empty(&self, bytes: u64) -> Result<Option<Sample>, StoreError> {
        let Some(mut reply) = self.read(bytes).await? else { return Ok(None) };
        let object = Stored::new(&reply, reply.total_size())?;
        reply.body.truncate(bytes as usize);
        if reply.body.len() as u64 != object.size.min(bytes) {
            return Err(StoreError::Malformed("an object's first bytes"));
        }
        Ok(Some(Sample { object, head: reply.body }))
    }

    /// Up to `bytes` from its start. Stores refuse this for an empty object.
    pub async fn read(&self, bytes: u64) -> Result<Option<StoreResponse>, StoreError> {
        let range = format!("bytes=0-{}", bytes - 1);
        let call = StoreRequest {
            headers: &[("range", &range)],
            ..StoreRequest::new(Method::GET, self.key)
        };
        match self.store.call(self.bucket, &call).await {
            // To credentials that may not list the bucket, AWS says this of a missing object.
            Err(error) if error.status() == Some(403) && error.code() == "AccessDenied" => Ok(None),
            Err(error) if error.status() == Some(404) => Ok(None),
            result => result.map(Some),
        }
    }

    /// With a checksum, which Object Lock and some subresources require.
    pub async fn write(
        &self,
        query: &[(&str, &str)],
        headers: &[(&str, &str)],
        body: &[u8],
    ) -> Result<(), StoreError> {
        let md5 = BASE64_STANDARD.encode(Md5::digest(body));
        let headers = [headers, &[("content-md5", &md5)]].concat();
        let call = StoreRequest {
            query,
            headers: &headers,
            body,
            ..StoreRequest::new(Method::PUT, self.key)
        };
        self.store.call(self.bucket, &call).await.map(drop)
    }

    /// `tags` are as in an `x-amz-tagging` header.
    pub async fn tag(&self, tags: &str) -> Result<(), StoreError> {
        let tag = |(name, value): (std::borrow::Cow<'_, str>, std::borrow::Cow<'_, str>)| {
            format!("<Tag>{}{}</Tag>", xml::element("Key", &name), xml::element("Value", &value))
        };
        let tags: String = url::form_urlencoded::parse(tags.as_bytes()).map(tag).collect();
        let body = xml::document("Tagging", &format!("<TagSet>{tags}</TagSet>"));
        self.write(&[("tagging", "")], &[("content-type", "application/xml")], body.as_bytes())
            .await
    }

    /// Makes this object a copy of `source`, which has `size` bytes and is in the same bucket. The call
    /// is never retried here, because either object may have changed by then.
    pub async fn copy_from(
        &self,
        source: &str,
        size: u64,
        headers: &[(&str, &str)],
    ) -> Result<(), StoreError> {
        let mut path = String::new();
        push_path(&mut path, &format!("{}/{source}", self.bucket.as_str()));
        let headers = [headers, &[("x-amz-copy-source", &path)]].concat();
        let call = StoreRequest {
            headers: &headers,
            timeout: Duration::from_secs(180) + transfer_time(size),
            repeat: Repeat::Never,
            ..StoreRequest::new(Method::PUT, self.key)
        };
        self.store.call(self.bucket, &call).await?.xml::<IgnoredAny>("CopyObjectResult").map(drop)
    }

    /// Deletes one `version` for good. Without one, a bucket that keeps versions only hides the object.
    pub async fn delete(&self, version: Option<&str>) -> Result<(), StoreError> {
        let query = version.map(|id| ("versionId", id));
        let call =
            StoreRequest { query: query.as_slice(), ..StoreRequest::new(Method::DELETE, self.key) };
        match self.store.call(self.bucket, &call).await {
            Err(error) if error.status() != Some(404) => Err(error),
            _ => Ok(()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_time_for_a_copy_grows_with_its_size_up_to_the_largest_copy() {
        assert_eq!(transfer_time(MIB), Duration::ZERO);
        assert_eq!(transfer_time(GIB), Duration::from_secs(512));
        assert_eq!(transfer_time(5 * GIB), Duration::from_secs(2560));
        assert_eq!(transfer_time(u64::MAX), Duration::from_secs(2560));
    }
}
