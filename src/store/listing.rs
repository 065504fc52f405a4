//! What a bucket holds.

use serde::Deserialize;

use super::client::{StoreError, StoreResponse};

/// One page of a ListObjectsV2 answer.
#[derive(Deserialize)]
pub struct Listing {
    /// The bucket's.
    #[serde(rename = "Name", default)]
    pub name: String,
    #[serde(rename = "Contents", default)]
    objects: Vec<Entry>,
}

#[derive(Deserialize)]
struct Entry {
    #[serde(rename = "Key")]
    key: String,
}

impl Listing {
    pub fn of(reply: &StoreResponse) -> Result<Self, StoreError> {
        reply.xml("ListBucketResult")
    }

    pub fn has(&self, key: &str) -> bool {
        self.objects.iter().any(|entry| entry.key == key)
    }
}
