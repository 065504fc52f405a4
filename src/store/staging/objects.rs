//! The calls to a bucket that a confirmation is made of. The tests run it on a simulated bucket.

use std::time::Duration;

use crate::names::BucketName;
use crate::store::{Lookup, Object, Sample, Store, StoreError, Support, retry};

pub type Headers<'a> = Vec<(&'a str, &'a str)>;

/// What a store does that decides which steps a confirmation takes.
#[derive(Clone, Copy, Debug)]
pub struct Features {
    /// A copy honours conditions on its source and on its destination.
    pub copy_conditions: bool,
    /// A PUT honours `If-None-Match`.
    pub conditional_put: bool,
    /// A copy is told to leave out its source's tags. Some stores refuse that header, so it goes only
    /// to those that are known to take it, and those that let an uploader add tags.
    pub replaces_tags: bool,
    pub temporary_storage_class: Option<&'static str>,
}

impl Features {
    pub fn of(store: &Store) -> Self {
        let copy_conditions = store.abilities.copy_conditions == Support::Yes;
        Self {
            copy_conditions,
            conditional_put: store.abilities.if_none_match_on_put == Support::Yes,
            replaces_tags: copy_conditions || store.guard_headers,
            temporary_storage_class: store.provider.temporary_storage_class,
        }
    }
}

/// The objects of one bucket. Each call does what the method of that name on [`Object`] does.
pub trait Objects {
    async fn head(&self, key: &str) -> Result<Lookup, StoreError>;
    async fn sample(&self, key: &str, bytes: u64) -> Result<Option<Sample>, StoreError>;
    async fn write(&self, key: &str, headers: Headers<'_>, body: &[u8]) -> Result<(), StoreError>;
    async fn copy(&self, copy: CopyRequest<'_>) -> Result<(), StoreError>;
    async fn tag(&self, key: &str, tags: &str) -> Result<(), StoreError>;
    async fn delete(&self, key: &str, version: Option<&str>) -> Result<(), StoreError>;
    /// Pauses before a retry.
    async fn wait(&self, pause: Duration);
}

pub struct CopyRequest<'a> {
    pub from: &'a str,
    pub to: &'a str,
    pub size: u64,
    pub headers: Headers<'a>,
}

/// A bucket on a real store.
pub struct StoreObjects<'a> {
    pub store: &'a Store,
    pub bucket: &'a BucketName,
}

impl StoreObjects<'_> {
    pub fn at<'k>(&'k self, key: &'k str) -> Object<'k> {
        Object { store: self.store, bucket: self.bucket, key }
    }
}

impl Objects for StoreObjects<'_> {
    async fn head(&self, key: &str) -> Result<Lookup, StoreError> {
        self.at(key).head().await
    }

    async fn sample(&self, key: &str, bytes: u64) -> Result<Option<Sample>, StoreError> {
        self.at(key).sample(bytes).await
    }

    async fn write(&self, key: &str, headers: Headers<'_>, body: &[u8]) -> Result<(), StoreError> {
        self.at(key).write(&[], &headers, body).await
    }

    async fn copy(&self, copy: CopyRequest<'_>) -> Result<(), StoreError> {
        self.at(copy.to).copy_from(copy.from, copy.size, &copy.headers).await
    }

    async fn tag(&self, key: &str, tags: &str) -> Result<(), StoreError> {
        self.at(key).tag(tags).await
    }

    async fn delete(&self, key: &str, version: Option<&str>) -> Result<(), StoreError> {
        self.at(key).delete(version).await
    }

    async fn wait(&self, pause: Duration) {
        retry::wait(pause).await;
    }
}
