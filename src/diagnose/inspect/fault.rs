//! One thing that is wrong with a presigned URL.

use serde::Serialize;

#[derive(Clone, Debug, Serialize)]
pub struct Fault {
    /// A short name for the kind of fault, which scripts can match on.
    pub cause: &'static str,
    pub detail: String,
}

impl Fault {
    pub fn new(cause: &'static str, detail: impl Into<String>) -> Self {
        Self { cause, detail: detail.into() }
    }
}

/// Explains how a browser changes a signed `Content-Type`.
pub const CHARSET_ADVICE: &str =
    "with a string as its body, XMLHttpRequest turns charset=utf-8 into UTF-8, so send a Blob";
