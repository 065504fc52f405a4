//! A configured store: what it can do, where its buckets are, and calls to it.

mod client;
pub mod cors;
pub mod multipart;
mod provider;
pub mod xml;

use std::sync::OnceLock;

pub use client::{Call, Reply, StoreError};
pub use provider::{Abilities, MAX_PARTS, MAX_PUT, Provider, Support};

use crate::names::BucketName;
use crate::sigv4::{self, Addressing, Endpoint, Signer};

/// A plain PUT ignores these, and a copy fails on them. Signing them stops the holder of an upload
/// URL from adding `x-amz-copy-source` on stores that obey unsigned headers. Both are needed.
const COPY_GUARDS: [(&str, &str); 2] =
    [("x-amz-copy-source-if-match", "\"none\""), ("x-amz-copy-source-range", "none")];

pub const ACL: &str = "x-amz-acl";

pub struct Store {
    pub name: String,
    pub provider: &'static Provider,
    pub signer: Signer,
    /// What clients reach.
    pub endpoint: Endpoint,
    /// What the service reaches, if that differs.
    pub internal_endpoint: Option<Endpoint>,
    pub addressing: Addressing,
    pub guard_headers: bool,
    pub abilities: Abilities,
    pub http: OnceLock<Result<reqwest::Client, String>>,
}

impl Store {
    /// The bucket as clients reach it.
    pub fn bucket(&self, name: &BucketName) -> sigv4::Bucket {
        self.endpoint.locate(name, self.addressing)
    }

    pub fn endpoints(&self) -> impl Iterator<Item = &Endpoint> {
        self.internal_endpoint.iter().chain([&self.endpoint])
    }

    /// Signed into every URL that uploads an object or a part.
    pub fn copy_guards(&self) -> &'static [(&'static str, &'static str)] {
        if self.guard_headers { &COPY_GUARDS } else { &[] }
    }

    /// Signed into every URL that makes an object or a bucket, unless the rule sets its own ACL.
    pub fn acl_guard(&self) -> Option<(&'static str, &'static str)> {
        (self.guard_headers && self.provider.pin_acl).then_some((ACL, "private"))
    }

    /// All the guards of a plain PUT.
    pub fn guards(&self, rule_sets_acl: bool) -> impl Iterator<Item = (&str, &str)> {
        self.copy_guards().iter().copied().chain(self.acl_guard().filter(|_| !rule_sets_acl))
    }

    /// The body of a CreateBucket request, if the store wants one.
    pub fn location_constraint(&self) -> Option<String> {
        let region = self.signer.region();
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
