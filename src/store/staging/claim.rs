//! The claim: a small object that names the frozen copy which every confirmation of an upload goes on with.

use serde::{Deserialize, Serialize};

use crate::store::Stored;

/// A claim is never larger than this.
pub const MAX_CLAIM_BYTES: u64 = 8192;

/// Its key and its JSON are those of earlier releases, whose interrupted confirmations we finish.
#[derive(Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Claim {
    /// The frozen copy's key.
    pub frozen: String,
    /// What stood under the final key when the confirmation began.
    pub replaces: Option<Identity>,
    /// A digest of the headers that the frozen copy was made with. Earlier releases did not record it.
    pub headers: Option<String>,
}

/// An object's ETag and stamp, by which we recognise it later.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Identity(String, Option<String>);

impl Identity {
    pub fn of(object: &Stored) -> Self {
        Self(object.etag.clone(), object.stamp.clone())
    }
}

impl Claim {
    pub fn key(staged_key: &str) -> String {
        format!("{staged_key}.choice")
    }

    /// A key that has never been used, and for which no URL exists.
    pub fn new_frozen_key(staged_key: &str) -> String {
        format!("{staged_key}.{}", hex::encode(rand::random::<[u8; 16]>()))
    }

    /// Gives `None` unless `json` is a claim that names a frozen copy of this staged object.
    pub fn parse(json: &[u8], staged_key: &str) -> Option<Self> {
        let claim: Self = serde_json::from_slice(json).ok()?;
        let suffix = claim.frozen.strip_prefix(staged_key)?.strip_prefix('.')?;
        let is_frozen_key =
            suffix.len() == 32 && suffix.bytes().all(|byte| byte.is_ascii_hexdigit());
        is_frozen_key.then_some(claim)
    }
}
