//! The bodies of the `/multipart` routes, and their validation.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::Pairs;
use super::fields::{self, MetadataMap, declared_size, invalid};
use super::lenient::{Capped, Text, Whole};
use crate::base::clock::Timestamp;
use crate::base::problem::Problem;
use crate::policy::{AccessRequest, Method, Options, Terms};

/// A multipart upload to start.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct StartRequest<'a> {
    /// A configured name. Optional if there is a default bucket, or only one.
    #[serde(borrow)]
    pub bucket: Option<Text<'a>>,
    /// The object's key, not URL-encoded.
    pub key: Option<Text<'a>>,
    /// Instead of `key`. The service picks the key and keeps this name in it.
    filename: Option<Text<'a>>,
    /// With `filename`: where to put the file, if several places fit.
    prefix: Option<Text<'a>>,
    /// The exact size in bytes, 1 or more.
    content_length: Whole,
    /// Required when the rule lists types; if it is empty or `application/octet-stream`, the name's
    /// extension may then supply it.
    content_type: Option<Text<'a>>,
    /// Becomes `x-amz-meta-*`. At most 1,984 bytes in all.
    metadata: Option<MetadataMap<'a>>,
}

impl StartRequest<'_> {
    pub fn validate(&self) -> Result<AccessRequest<'_>, Problem> {
        let metadata = fields::metadata(Method::Multipart, &self.metadata)?;
        let target = fields::object(Method::Multipart, [&self.key, &self.filename, &self.prefix])?;
        Ok(AccessRequest {
            bucket: self.bucket.as_deref(),
            method: Method::Multipart,
            inferred_types: fields::inferred_types(&self.content_type, &target),
            target,
            expires_in: None,
            content_type: fields::content_type(&self.content_type)?,
            content_length: Some(declared_size(Some(self.content_length))?),
            terms: Terms::NONE,
            options: Options { metadata, ..Options::default() },
        })
    }
}

/// A multipart upload that has started.
#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Started<'a> {
    /// The handle for every later step. It is good only with this caller's token.
    pub upload: &'a str,
    pub bucket: &'a str,
    pub key: &'a str,
    /// The size of every part but the last.
    pub part_size: u64,
    pub part_count: u32,
    /// When the handle expires.
    #[cfg_attr(test, schemars(with = "String", extend("format" = "date-time")))]
    pub expires_at: Timestamp,
}

/// Parts to sign.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct PartsRequest<'a> {
    /// The handle.
    #[serde(borrow)]
    pub upload: Text<'a>,
    /// From 1 to `part_count`.
    #[cfg_attr(test, schemars(with = "Vec<u32>", length(max = 1000)))]
    pub part_numbers: Capped<Whole>,
    /// The URLs' lifetime in seconds. The rule supplies the default.
    expires_in: Option<Whole>,
    /// Each part's MD5 in base64, by part number.
    content_md5: Option<BTreeMap<Text<'a>, Option<Text<'a>>>>,
}

impl PartsRequest<'_> {
    pub fn expires_in(&self) -> Result<Option<u64>, Problem> {
        fields::expires_in(self.expires_in)
    }

    /// Each part's number and MD5.
    pub fn parts(&self, part_count: u32) -> Result<Vec<(u32, Option<&str>)>, Problem> {
        let mut digests: BTreeMap<_, _> =
            self.part_numbers.items.iter().map(|asked| (asked.0, None)).collect();
        for (number, md5) in self.content_md5.iter().flatten() {
            let digest = number.parse().ok().and_then(|number: u64| digests.get_mut(&number));
            let digest =
                digest.ok_or_else(|| invalid("content_md5 names a part that is not asked for"))?;
            *digest = fields::digest("content_md5", md5.as_deref(), 16)?;
        }
        let part = |&Whole(number)| match u32::try_from(number) {
            Ok(valid) if (1..=part_count).contains(&valid) => {
                Ok((valid, digests.get(&number).copied().flatten()))
            }
            _ => Err(invalid(format!("part_numbers: {number} is not from 1 to {part_count}"))),
        };
        self.part_numbers.items.iter().map(part).collect()
    }
}

/// A signed part: `fetch(url, { method, headers, body })`.
#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Part<'a> {
    pub part_number: u32,
    /// The store takes a body of exactly this many bytes.
    pub size: u64,
    pub method: &'a str,
    pub url: String,
    /// Send all of these.
    #[cfg_attr(test, schemars(with = "BTreeMap<String, String>"))]
    pub headers: Pairs<&'a str>,
    #[cfg_attr(test, schemars(with = "String", extend("format" = "date-time")))]
    pub expires_at: Timestamp,
}

/// Names a multipart or staged upload.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct UploadRequest<'a> {
    /// The handle.
    #[serde(borrow)]
    pub upload: Text<'a>,
}

/// What the store has of an upload.
#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Status {
    /// The numbers of the parts that are there, at their right size.
    pub uploaded: Vec<u32>,
    pub missing: Vec<u32>,
    /// Whether this upload has made its object.
    pub completed: bool,
}

/// The object that an upload made.
#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Completed<'a> {
    pub bucket: &'a str,
    pub key: &'a str,
    pub size: u64,
    /// As in an `ETag` header, with its quotes.
    pub etag: String,
    /// Staged uploads only.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub content_type: Option<&'a str>,
    /// Staged uploads only: the type that the file's first bytes are of, or `null` if they do not tell.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub detected_type: Option<Option<&'a str>>,
    /// Staged uploads only, if the service has a `receipt_secret`: a JWT for the app's backend.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub receipt: Option<String>,
}
