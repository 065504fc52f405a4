//! The answer to `/presign`.

use serde::Serialize;

use super::Pairs;
use crate::base::clock::Timestamp;

/// A signed request: `fetch(url, { method, headers, body })`.
#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(rename = "Grant"))]
pub struct PresignedRequest<'a> {
    /// The HTTP method to send.
    pub method: &'a str,
    /// Use it unchanged.
    pub url: String,
    /// Send all of these. The client adds `host` and `content-length` by itself.
    #[cfg_attr(test, schemars(with = "std::collections::BTreeMap<String, String>"))]
    pub headers: Pairs<&'a str>,
    /// Form uploads only: send these as `multipart/form-data`, and then the field `file`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[cfg_attr(test, schemars(with = "Option<std::collections::BTreeMap<String, String>>"))]
    pub fields: Option<Pairs<String>>,
    /// CREATE_BUCKET only: the body to send, where the store wants one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub body: Option<String>,
    /// The bucket's configured name.
    pub bucket: &'a str,
    /// The object's key. Absent for LIST and CREATE_BUCKET.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub key: Option<&'a str>,
    /// Staged uploads only: once the file is sent, post this handle to `/confirm`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub upload: Option<String>,
    /// Uploads under a public rule only: the file's permanent address, which needs no signature.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub public_url: Option<String>,
    /// Seconds from now to `expires_at`.
    pub expires_in: u64,
    #[cfg_attr(test, schemars(with = "String", extend("format" = "date-time")))]
    pub expires_at: Timestamp,
}
