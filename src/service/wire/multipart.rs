//! The bodies of the `/multipart` routes, and their validation.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::Pairs;
use super::fields::{self, MD5_BYTES, MetadataMap, ObjectFields, invalid};
use super::lenient::{CappedList, JsonString, WholeNumber};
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
    pub bucket: Option<JsonString<'a>>,
    /// The object's key, not URL-encoded.
    pub key: Option<JsonString<'a>>,
    /// Instead of `key`. The service picks the key and keeps this name in it.
    filename: Option<JsonString<'a>>,
    /// With `filename`: where to put the file, if several places fit.
    prefix: Option<JsonString<'a>>,
    /// The exact size in bytes, 1 or more.
    content_length: WholeNumber,
    /// Required when the rule lists types; if it is empty or `application/octet-stream`, the name's
    /// extension may then supply it.
    content_type: Option<JsonString<'a>>,
    /// Becomes `x-amz-meta-*`. At most 1,984 bytes in all.
    metadata: Option<MetadataMap<'a>>,
}

impl StartRequest<'_> {
    pub fn validate(&self) -> Result<AccessRequest<'_>, Problem> {
        let metadata = fields::metadata(Method::Multipart, &self.metadata)?;
        let object = ObjectFields {
            key: self.key.as_deref(),
            filename: self.filename.as_deref(),
            prefix: self.prefix.as_deref(),
        };
        let target = object.target(Method::Multipart)?;
        Ok(AccessRequest {
            bucket: self.bucket.as_deref(),
            method: Method::Multipart,
            inferred_types: fields::inferred_types(&self.content_type, &target),
            target,
            expires_in: None,
            content_type: fields::content_type(&self.content_type)?,
            content_length: Some(fields::multipart_size(Some(self.content_length))?),
            terms: Terms::NONE,
            options: Options { metadata, ..Options::default() },
        })
    }
}

/// A multipart upload that has started.
#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(rename = "Started"))]
pub struct StartedUpload<'a> {
    /// The handle for every later step. It is good only with this caller's token.
    pub upload: &'a str,
    pub bucket: &'a str,
    pub key: &'a str,
    /// Uploads under a public rule only: the file's permanent address, which needs no signature.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub public_url: Option<String>,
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
    pub upload: JsonString<'a>,
    /// From 1 to `part_count`.
    #[cfg_attr(test, schemars(with = "Vec<u32>", length(max = 1000)))]
    pub part_numbers: CappedList<WholeNumber>,
    /// The URLs' lifetime in seconds. The rule supplies the default.
    expires_in: Option<WholeNumber>,
    /// Each part's MD5 in base64, by part number.
    content_md5: Option<BTreeMap<JsonString<'a>, Option<JsonString<'a>>>>,
}

/// One part of a [`PartsRequest`], once it has been checked.
pub struct RequestedPart<'a> {
    pub number: u32,
    pub md5: Option<&'a str>,
}

impl PartsRequest<'_> {
    pub fn expires_in(&self) -> Result<Option<u64>, Problem> {
        fields::expires_in(self.expires_in)
    }

    /// Checks the parts against an upload of `part_count` parts, and gives them in the order asked for.
    pub fn parts(&self, part_count: u32) -> Result<Vec<RequestedPart<'_>>, Problem> {
        let md5_by_number = self.md5_by_number()?;
        let mut parts = Vec::with_capacity(self.part_numbers.items.len());
        for &WholeNumber(number) in &self.part_numbers.items {
            if !(1..=u64::from(part_count)).contains(&number) {
                return Err(invalid(format!(
                    "part_numbers: {number} is not from 1 to {part_count}"
                )));
            }
            let md5 = md5_by_number.get(&number).copied().flatten();
            parts.push(RequestedPart { number: number as u32, md5 });
        }
        Ok(parts)
    }

    /// Has an entry for each part that is asked for, with its MD5 if one was sent.
    fn md5_by_number(&self) -> Result<BTreeMap<u64, Option<&str>>, Problem> {
        let mut by_number: BTreeMap<_, _> =
            self.part_numbers.items.iter().map(|&WholeNumber(number)| (number, None)).collect();
        for (number, md5) in self.content_md5.iter().flatten() {
            let entry = number.parse().ok().and_then(|number: u64| by_number.get_mut(&number));
            let Some(entry) = entry else {
                return Err(invalid("content_md5 names a part that is not asked for"));
            };
            *entry = fields::digest("content_md5", md5.as_deref(), MD5_BYTES)?;
        }
        Ok(by_number)
    }
}

/// A signed part: `fetch(url, { method, headers, body })`.
#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(rename = "Part"))]
pub struct PresignedPart<'a> {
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
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(rename = "UploadRequest"))]
pub struct HandleRequest<'a> {
    /// The handle.
    #[serde(borrow)]
    pub upload: JsonString<'a>,
}

/// What the store has of an upload.
#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(rename = "Status"))]
pub struct UploadStatus {
    /// The numbers of the parts that are there, at their right size.
    pub uploaded: Vec<u32>,
    pub missing: Vec<u32>,
    /// Whether this upload has made its object.
    pub completed: bool,
}

/// The object that an upload made.
#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(rename = "Completed"))]
pub struct CompletedUpload<'a> {
    pub bucket: &'a str,
    pub key: &'a str,
    pub size: u64,
    /// As in an `ETag` header, with its quotes.
    pub etag: String,
    /// Uploads under a public rule only: the file's permanent address, which needs no signature.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub public_url: Option<String>,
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
