//! A configured store: what it can do, where its buckets are, and our own requests to it.

mod client;
pub mod cors;
pub mod credentials;
mod guards;
pub mod lifecycle;
pub mod listing;
pub mod multipart;
mod object;
mod provider;
mod response;
mod retry;
pub mod staging;
mod stamp;
pub mod xml;

use std::sync::OnceLock;

pub use client::StoreRequest;
pub use guards::ACL;
pub use object::{LONGEST_TRANSFER, Lookup, Object, Sample, Stored, transfer_time};
pub use provider::{
    Abilities, CorsFormat, KnownHost, LifecycleFormat, MAX_PARTS, Provider, Risk, StoreAddressing,
    Support, aws,
};
pub use response::{StoreError, StoreResponse};
pub use retry::Repeat;
pub use stamp::{STAMP_HEADER, Stamp};

use crate::names::BucketName;
use crate::sigv4::{self, Endpoint};

/// One `[stores.NAME]` of the config, with its provider's defaults filled in.
pub struct Store {
    pub name: String,
    pub provider: &'static Provider,
    /// The region as it goes into signatures.
    pub region: String,
    pub credentials: credentials::StoreCredentials,
    /// How many seconds temporary credentials are sure to have left. A URL that asks for more is
    /// likely to be shortened. It is `u64::MAX` if that is unknown, and `None` if they are static.
    pub sure_ttl: Option<u64>,
    /// The address that clients use.
    pub endpoint: Endpoint,
    /// The address that the service uses, if that differs.
    pub internal_endpoint: Option<Endpoint>,
    pub addressing: StoreAddressing,
    /// Whether uploads are signed with the headers of `guards.rs`.
    pub guard_headers: bool,
    pub abilities: Abilities,
    /// The risks that the operator has dealt with, and wants no warnings about.
    pub accepted_risks: Vec<Risk>,
    /// Root certificates that are trusted beside the system's.
    pub extra_roots: Vec<reqwest::Certificate>,
    /// The client for our own requests, or why it could not be built. It is built on first use.
    pub http: OnceLock<Result<reqwest::Client, String>>,
}

impl Store {
    /// The bucket's address for clients.
    pub fn bucket(&self, name: &BucketName) -> sigv4::Bucket {
        self.addressing.locate(&self.endpoint, name)
    }

    /// The internal endpoint, if there is one, and then the public one.
    pub fn endpoints(&self) -> impl Iterator<Item = &Endpoint> {
        self.internal_endpoint.iter().chain([&self.endpoint])
    }

    /// Whether this store could take `key` for an old version of another key.
    pub fn is_version_path(&self, key: &str) -> bool {
        self.provider.old_version_markers.iter().any(|marker| key.contains(marker))
    }

    /// Whether an endpoint seems to name `bucket` already, so that URLs would name it twice.
    pub fn has_bucket_in_endpoint(&self, bucket: &BucketName) -> bool {
        let is_bucket_added = self.addressing != StoreAddressing::Bucket;
        if is_bucket_added && names_bucket(&self.endpoint, bucket) {
            return true;
        }
        // The internal endpoint always gets the bucket added to its path.
        self.internal_endpoint.as_ref().is_some_and(|endpoint| names_bucket(endpoint, bucket))
    }

    /// The body of a CreateBucket request, if the store wants one.
    pub fn location_constraint(&self) -> Option<String> {
        if !self.provider.location_constraint || self.region == "us-east-1" {
            return None;
        }
        let location = xml::element("LocationConstraint", &self.region);
        Some(xml::document("CreateBucketConfiguration", &location))
    }
}

/// Whether `bucket` is at the start of the endpoint's host, or is a segment of its path.
fn names_bucket(endpoint: &Endpoint, bucket: &BucketName) -> bool {
    let url = endpoint.url();
    let after_name = url.host_str().and_then(|host| host.strip_prefix(bucket.as_str()));
    let is_in_host = after_name.is_some_and(|rest| rest.is_empty() || rest.starts_with('.'));
    is_in_host || url.path().split('/').any(|segment| segment == bucket.as_str())
}

/// The form field that stands for the header `name`.
pub fn form_field(name: &str) -> &str {
    match name {
        ACL => "acl",
        "content-type" => "Content-Type",
        "cache-control" => "Cache-Control",
        "content-disposition" => "Content-Disposition",
        "content-encoding" => "Content-Encoding",
        "expires" => "Expires",
        name => name,
    }
}
