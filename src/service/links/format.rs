//! What a link holds, and its text.
//!
//! Format 1 is `v1.` followed by [`Link`] as JSON, encrypted. Apps store links, so every later release
//! must go on reading it.

use percent_encoding::percent_decode_str;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::base::problem::{Code, Problem};
use crate::names::ObjectKey;
use crate::service::common::keyring::Keyring;
use crate::store::Store;

const VERSION: &str = "v1.";
const CONTEXT: &[u8] = b"presignd link v1";

/// The settings `public_url` and `link_secrets`.
#[derive(Default)]
pub struct LinkSettings {
    /// The service's address, without a slash at the end.
    pub public_url: String,
    pub keyring: Keyring,
}

/// Whether a link's file is shown inline, and the name that it is saved under. Links store it as a pair.
#[derive(Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct LinkDisposition(pub bool, pub Option<String>);

/// The content of a link. Its JSON has one-letter names, to keep the address short.
#[derive(Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Link {
    #[serde(rename = "a")]
    pub alias: String,
    #[serde(rename = "b")]
    pub real_bucket: String,
    /// The [`store_id`] of the store that the link was made for. Earlier releases did not record it.
    #[serde(rename = "o", default, skip_serializing_if = "Option::is_none")]
    pub store: Option<String>,
    #[serde(rename = "r")]
    pub rule: String,
    /// The key, or the folder's prefix.
    #[serde(rename = "k")]
    pub key: String,
    #[serde(rename = "f")]
    pub is_folder: bool,
    #[serde(rename = "d", default, skip_serializing_if = "Option::is_none")]
    pub disposition: Option<LinkDisposition>,
    /// With `subject`, this names the caller who made the link.
    #[serde(rename = "i")]
    pub issuer: Option<String>,
    #[serde(rename = "s")]
    pub subject: String,
    #[serde(rename = "t")]
    pub issued: u64,
    #[serde(rename = "e")]
    pub expires: u64,
}

/// A short digest of a store's endpoint. A store that is renamed keeps it, and another store does not have it.
pub fn store_id(store: &Store) -> String {
    hex::encode(&Sha256::digest(store.endpoint.to_string())[..6])
}

impl Link {
    /// Gives the part of the link's address that follows `/l/`.
    pub fn encrypt(&self, keyring: &Keyring) -> Result<String, Problem> {
        let json = serde_json::to_vec(self).map_err(Problem::internal)?;
        let slash = if self.is_folder { "/" } else { "" };
        // Markdown and chat apps leave a final `_` or `-` out of an address. About one ciphertext in 32
        // ends in one, and each try has a new random nonce.
        loop {
            let encrypted = keyring.encrypt(CONTEXT, json.clone())?;
            if self.is_folder || encrypted.ends_with(|last: char| last.is_ascii_alphanumeric()) {
                return Ok(format!("{VERSION}{encrypted}{slash}"));
            }
        }
    }

    /// Reads the link in the first segment of `path`. Also gives the rest of the path, still URL-encoded.
    pub fn decrypt<'a>(path: &'a str, keyring: &Keyring) -> Option<(Self, Option<&'a str>)> {
        let mut pieces = path.splitn(2, '/');
        let json = keyring.decrypt(CONTEXT, pieces.next()?.strip_prefix(VERSION)?)?;
        Some((serde_json::from_slice(&json).ok()?, pieces.next()))
    }

    /// The key that a visit is for. `rest` is the path after the link. It is decoded once, and never normalised.
    pub fn key(&self, rest: Option<&str>) -> Result<ObjectKey<'_>, Problem> {
        if !self.is_folder {
            // One more segment is ignored, so that the address can end in a file's name.
            if rest.is_some_and(|name| name.is_empty() || name.contains('/')) {
                return Err(Code::InvalidLink
                    .because("this link is for one file, and takes at most one name after it"));
            }
            return ObjectKey::new(&*self.key);
        }
        let Some(rest) = rest.filter(|rest| !rest.is_empty()) else {
            let detail = "this link is for a folder; put a file's name after it";
            return Err(Code::InvalidKey.because(detail));
        };
        let rest = percent_decode_str(rest).decode_utf8();
        let rest = rest.map_err(|_| Code::InvalidKey.because("key is not UTF-8"))?;
        ObjectKey::new(format!("{}{rest}", self.key))
    }
}
