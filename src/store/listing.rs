//! Reads the list of objects that a bucket holds.

use serde::Deserialize;

use super::{StoreError, StoreResponse};

/// One page of a ListObjectsV2 response.
#[derive(Deserialize)]
pub struct Listing {
    /// The bucket's name.
    #[serde(rename = "Name", default)]
    pub name: String,
    #[serde(rename = "Contents", default)]
    objects: Vec<ListedObject>,
}

#[derive(Deserialize)]
struct ListedObject {
    #[serde(rename = "Key")]
    key: String,
}

impl Listing {
    pub fn of(response: &StoreResponse) -> Result<Self, StoreError> {
        response.xml("ListBucketResult")
    }

    pub fn has(&self, key: &str) -> bool {
        self.objects.iter().any(|object| object.key == key)
    }
}
