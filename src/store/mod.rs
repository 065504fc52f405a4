//! A configured store: what it can do, where its buckets are, and calls to it.

mod client;
pub mod cors;
pub mod credentials;
pub mod lifecycle;
pub mod listing;
pub mod multipart;
mod object;
mod provider;
mod retry;
pub mod staging;
mod stamp;
pub mod xml;

use std::sync::OnceLock;

pub use client::{StoreError, StoreRequest, StoreResponse};
pub use object::{LONGEST_TRANSFER, Lookup, Object, Sample, Stored, transfer_time};
pub use provider::{
    Abilities, CorsFormat, LifecycleFormat, MAX_PARTS, Provider, Risk, StoreAddressing, Support,
    aws,
};
pub use retry::Repeat;
pub use stamp::{STAMP_HEADER, Stamp};

use crate::names::BucketName;
use crate::sigv4::{self, Endpoint};

/// A plain PUT ignores these, and a copy fails on them. Signing them stops the holder of an upload
/// URL from adding `x-amz-copy-source` on stores that obey unsigned headers. Both are needed.
const COPY_GUARDS: [(&str, &str); 2] =
    [("x-amz-copy-source-if-match", "\"none\""), ("x-amz-copy-source-range", "none")];

pub const ACL: &str = "x-amz-acl";
const GRANTS: [&str; 5] = [
    "x-amz-grant-full-control",
    "x-amz-grant-read",
    "x-amz-grant-read-acp",
    "x-amz-grant-write",
    "x-amz-grant-write-acp",
];

pub struct Store {
    pub name: String,
    pub provider: &'static Provider,
    pub region: String,
    pub credentials: credentials::StoreCredentials,
    /// If the keys are temporary: a URL that asks for more than this is likely to be shortened.
    pub sure_ttl: Option<u64>,
    /// What clients reach.
    pub endpoint: Endpoint,
    /// What the service reaches, if that differs.
    pub internal_endpoint: Option<Endpoint>,
    pub addressing: StoreAddressing,
    pub guard_headers: bool,
    pub abilities: Abilities,
    /// The warnings about this store that its operator has dealt with.
    pub accepted_risks: Vec<Risk>,
    /// Trusted beside the system's.
    pub extra_roots: Vec<reqwest::Certificate>,
    pub http: OnceLock<Result<reqwest::Client, String>>,
}

impl Store {
    /// The bucket as clients reach it.
    pub fn bucket(&self, name: &BucketName) -> sigv4::Bucket {
        self.addressing.locate(&self.endpoint, name)
    }

    pub fn endpoints(&self) -> impl Iterator<Item = &Endpoint> {
        self.internal_endpoint.iter().chain([&self.endpoint])
    }

    /// Signed into every URL that uploads an object or a part.
    pub fn copy_guards(&self) -> &'static [(&'static str, &'static str)] {
        if self.guard_headers { &COPY_GUARDS } else { &[] }
    }

    /// Signed into every URL that makes an object or a bucket, beside the `imposed` headers, so that
    /// its holder can add no ACL. A store refuses a canned ACL together with a grant, so one canned
    /// ACL rules out all grants; but imposed grants need the others pinned to nobody.
    pub fn acl_guards(&self, imposed: &[(String, String)]) -> Vec<(&'static str, &'static str)> {
        let is_imposed = |header: &str| imposed.iter().any(|(name, _)| name == header);
        if !(self.guard_headers && self.provider.pin_acl) || is_imposed(ACL) {
            Vec::new()
        } else if GRANTS.into_iter().any(is_imposed) {
            GRANTS
                .into_iter()
                .filter(|grant| !is_imposed(grant))
                .map(|grant| (grant, ","))
                .collect()
        } else {
            vec![(ACL, "private")]
        }
    }

    /// All the guards of a plain PUT.
    pub fn guards(&self, imposed: &[(String, String)]) -> Vec<(&'static str, &'static str)> {
        [self.copy_guards(), &self.acl_guards(imposed)].concat()
    }

    /// Whether `key` could name an old version of another key, as SeaweedFS files them.
    pub fn is_version_path(&self, key: &str) -> bool {
        self.provider.old_version_markers.iter().any(|marker| key.contains(marker))
    }

    /// Whether the endpoint seems to hold `bucket` already, which the addressing would add again.
    pub fn endpoint_names(&self, bucket: &BucketName) -> bool {
        let names = |endpoint: &Endpoint| {
            let (url, name) = (endpoint.url(), bucket.as_str());
            let in_host = url
                .host_str()
                .and_then(|host| host.strip_prefix(name))
                .is_some_and(|rest| rest.is_empty() || rest.starts_with('.'));
            in_host || url.path().split('/').any(|segment| segment == name)
        };
        let public = Some(&self.endpoint).filter(|_| self.addressing != StoreAddressing::Bucket);
        public.into_iter().chain(&self.internal_endpoint).any(names)
    }

    /// The body of a CreateBucket request, if the store wants one.
    pub fn location_constraint(&self) -> Option<String> {
        let region = self.region.as_str();
        (self.provider.location_constraint && region != "us-east-1").then(|| {
            let location = xml::element("LocationConstraint", region);
            xml::document("CreateBucketConfiguration", &location)
        })
    }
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
