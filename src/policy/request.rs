//! A request whose every value is valid, though not yet allowed.

use serde::{Deserialize, Serialize};

use crate::names::{ContentType, Disposition, Filename, KeyPrefix, Metadata, Method, ObjectKey};

#[derive(Debug)]
pub enum Target<'a> {
    /// A key that the caller chose.
    Key(ObjectKey<'a>),
    /// A key for the rule to make.
    NewKey {
        filename: Filename,
        uuid: String,
        prefix: Option<KeyPrefix<'a>>,
    },
    /// A key that a rule made at an earlier step of a multipart upload.
    MadeKey {
        key: ObjectKey<'a>,
        filename: &'a str,
        uuid: &'a str,
    },
    /// All that starts with this: a listing, or a link to a folder.
    Listing(KeyPrefix<'a>),
    Bucket,
}

#[derive(Debug)]
pub struct AccessRequest<'a> {
    pub bucket: Option<&'a str>,
    pub method: Method,
    pub target: Target<'a>,
    pub expires_in: Option<u64>,
    pub content_type: Option<ContentType<'a>>,
    /// For an upload whose type was sent as empty or unknown: the types that it may get instead, in
    /// order of preference.
    pub inferred_types: Vec<ContentType<'a>>,
    pub content_length: Option<u64>,
    pub options: Options<'a>,
    /// What an earlier decision on the same upload required.
    pub terms: Terms,
}

/// What a rule requires of an upload that is still to be enforced after its start.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Terms {
    pub overwrite: bool,
    pub max_ttl: u64,
}

impl Terms {
    pub const NONE: Self = Self { overwrite: true, max_ttl: u64::MAX };

    /// The stricter of each.
    pub fn and(self, other: Self) -> Self {
        Self {
            overwrite: self.overwrite && other.overwrite,
            max_ttl: self.max_ttl.min(other.max_ttl),
        }
    }
}

#[derive(Debug, Default)]
pub struct Options<'a> {
    /// Whether it asks for a lasting link instead of a URL.
    pub is_link: bool,
    pub metadata: Metadata,
    pub content_md5: Option<&'a str>,
    pub checksum_sha256: Option<&'a str>,
    pub version_id: Option<&'a str>,
    pub disposition: Option<Disposition>,
    pub delimiter: Option<&'a str>,
    pub continuation_token: Option<&'a str>,
}
