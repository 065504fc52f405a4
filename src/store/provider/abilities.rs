//! A store's limits, and the optional parts of S3 that it supports.

use crate::base::clock::DAY;
use crate::base::units::{GIB, TIB};

/// The most bytes that S3 lets one PUT, form upload or part carry.
pub const MAX_PUT: u64 = 5 * GIB;
/// The most parts that S3 allows in a multipart upload.
pub const MAX_PARTS: u64 = 10_000;

/// Whether a store supports a feature.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Support {
    Yes,
    No,
    /// Nobody has checked. A feature is then allowed with a warning, but a protection counts as
    /// missing.
    Unconfirmed,
}

/// What a store can do. Its provider gives the defaults, and its config can override most of them.
#[derive(Clone, Copy, Debug)]
pub struct Abilities {
    /// The longest lifetime of a presigned URL or form, in seconds.
    pub max_ttl: u64,
    /// A further limit on the lifetime of a form, in seconds.
    pub max_form_ttl: u64,
    /// The most bytes in one PUT, form upload or part.
    pub max_put: u64,
    pub max_object_size: u64,
    /// Whether the store takes form uploads.
    pub post: Support,
    /// Whether `If-None-Match: *` keeps a PUT from overwriting an object.
    pub if_none_match_on_put: Support,
    /// Whether it does the same for the completion of a multipart upload.
    pub if_none_match_on_complete: Support,
    /// Whether a copy honours `If-Match` on its source, and `If-Match` and `If-None-Match` on its
    /// destination.
    pub copy_conditions: Support,
}

impl Abilities {
    /// What we assume of a store until we know better.
    pub const ASSUMED: Self = Self {
        max_ttl: 7 * DAY,
        max_form_ttl: u64::MAX,
        max_put: MAX_PUT,
        max_object_size: 5 * TIB,
        post: Support::Unconfirmed,
        if_none_match_on_put: Support::Unconfirmed,
        if_none_match_on_complete: Support::Unconfirmed,
        copy_conditions: Support::Unconfirmed,
    };

    /// All that the protocol itself permits.
    pub const UNLIMITED: Self = Self {
        max_ttl: u64::MAX,
        max_form_ttl: u64::MAX,
        max_put: MAX_PUT,
        max_object_size: MAX_PARTS * MAX_PUT,
        post: Support::Yes,
        if_none_match_on_put: Support::Yes,
        if_none_match_on_complete: Support::Yes,
        copy_conditions: Support::Yes,
    };

    /// The most bytes in one PUT or form, or in a `multipart` upload.
    pub fn largest_upload(&self, multipart: bool) -> u64 {
        if multipart { self.max_object_size } else { self.max_object_size.min(self.max_put) }
    }

    /// The longest lifetime of a presigned URL, or of a `form` upload.
    pub fn longest_ttl(&self, form: bool) -> u64 {
        if form { self.max_ttl.min(self.max_form_ttl) } else { self.max_ttl }
    }
}
