//! A request to the policy. Every value in it is valid, but nothing is allowed yet.

use serde::{Deserialize, Serialize};

use crate::names::{ContentType, Disposition, Filename, KeyPrefix, Metadata, Method, ObjectKey};

/// What a request is about.
#[derive(Debug)]
pub enum Target<'a> {
    /// A key that the caller chose.
    Key(ObjectKey<'a>),
    /// A key for the rule to generate from a file's name, starting with `prefix` if that is given.
    KeyToGenerate { filename: Filename, uuid: String, prefix: Option<KeyPrefix<'a>> },
    /// A key that a rule generated when the upload began, with what went into it.
    GeneratedKey { key: ObjectKey<'a>, filename: &'a str, uuid: &'a str },
    /// Every key that starts with this prefix, for a listing or for a link to a folder.
    Prefix(KeyPrefix<'a>),
    /// The bucket itself, for `CREATE_BUCKET`.
    Bucket,
}

/// What a caller wants to do in a bucket.
#[derive(Debug)]
pub struct AccessRequest<'a> {
    /// The bucket's configured name. `None` means the default bucket.
    pub bucket: Option<&'a str>,
    pub method: Method,
    pub target: Target<'a>,
    pub expires_in: Option<u64>,
    pub content_type: Option<ContentType<'a>>,
    /// The types that an upload may get instead, if its own was sent as empty or unknown. The preferred
    /// one comes first.
    pub inferred_types: Vec<ContentType<'a>>,
    pub content_length: Option<u64>,
    pub options: Options<'a>,
    /// What an earlier decision on the same upload required.
    pub terms: Terms,
}

/// The requirements of a rule that bind an upload to its end, even if the config changes after it began.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Terms {
    /// Whether the upload may replace an object.
    pub overwrite: bool,
    /// The longest lifetime of the upload's URLs, in seconds.
    pub max_ttl: u64,
}

impl Terms {
    /// Terms that require nothing.
    pub const NONE: Self = Self { overwrite: true, max_ttl: u64::MAX };

    /// Combines two sets of terms, taking the stricter value of each field.
    pub fn and(self, other: Self) -> Self {
        Self {
            overwrite: self.overwrite && other.overwrite,
            max_ttl: self.max_ttl.min(other.max_ttl),
        }
    }
}

/// The fields that only some requests have.
#[derive(Debug, Default)]
pub struct Options<'a> {
    /// Whether the caller asks for a link instead of a presigned URL.
    pub is_link: bool,
    pub metadata: Metadata,
    pub content_md5: Option<&'a str>,
    pub checksum_sha256: Option<&'a str>,
    pub version_id: Option<&'a str>,
    pub disposition: Option<Disposition>,
    pub delimiter: Option<&'a str>,
    pub continuation_token: Option<&'a str>,
}

impl Options<'_> {
    pub fn asks_for_inline(&self) -> bool {
        self.disposition.as_ref().is_some_and(|disposition| disposition.inline)
    }
}
