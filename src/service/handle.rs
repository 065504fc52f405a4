//! The sealed handle that carries a multipart upload's state, so that the service keeps none.
//!
//! Format 1 is `v1.<payload>.<seal>`, both in base64url. The payload is [`Upload`] as JSON. The
//! seal is the HMAC-SHA256 of a fixed label, the caller's id and `v1.<payload>`. Clients store
//! handles, so every later release must go on opening this format.

use base64::prelude::{BASE64_URL_SAFE_NO_PAD as BASE64, Engine};
use hmac::{Hmac, KeyInit, Mac};
use serde::{Deserialize, Serialize};
use sha2::Sha256;

use crate::auth::CallerId;
use crate::base::clock::{DAY, Timestamp};
use crate::base::problem::{Code, Problem};
use crate::base::units::MIB;
use crate::store::MAX_PARTS;

pub const LIFETIME: u64 = 7 * DAY;
const VERSION: &str = "v1.";

#[derive(Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Upload {
    /// The name that the client asked for.
    pub alias: String,
    /// The store's public endpoint.
    pub store: String,
    /// The real name.
    pub bucket: String,
    pub key: String,
    /// Whether the service picked the key.
    pub generated: bool,
    pub content_type: Option<String>,
    pub size: u64,
    pub part_size: u64,
    /// The store's id for the upload.
    pub id: String,
    /// Also in the object's metadata, to tell whether this upload made it.
    pub nonce: String,
    pub expires: u64,
}

impl Upload {
    /// 8 MiB, or the fewest whole MiB with which the store's number of parts suffices.
    pub fn part_size_for(size: u64) -> u64 {
        size.div_ceil(MAX_PARTS).next_multiple_of(MIB).max(8 * MIB)
    }

    pub fn part_count(&self) -> u32 {
        self.size.div_ceil(self.part_size) as u32
    }

    /// `number` is from 1 to the part count.
    pub fn size_of_part(&self, number: u32) -> u64 {
        self.part_size.min(self.size - u64::from(number - 1) * self.part_size)
    }
}

/// The first key seals, and every key opens.
#[derive(Default)]
pub struct Sealer(Vec<Hmac<Sha256>>);

impl Sealer {
    pub fn new<'a>(secrets: impl IntoIterator<Item = &'a str>) -> Self {
        let key = |secret: &str| Hmac::new_from_slice(secret.as_bytes()).ok();
        Self(secrets.into_iter().filter_map(key).collect())
    }

    pub fn seal(&self, upload: &Upload, caller: &CallerId) -> Result<String, Problem> {
        let key = self.0.first().ok_or_else(|| Problem::internal("no upload secret"))?;
        let payload = serde_json::to_vec(upload).map_err(Problem::internal)?;
        let sealed = format!("{VERSION}{}", BASE64.encode(payload));
        let seal = mac(key, caller, &sealed).finalize().into_bytes();
        Ok(format!("{sealed}.{}", BASE64.encode(seal)))
    }

    pub fn open(&self, handle: &str, caller: &CallerId, now: u64) -> Result<Upload, Problem> {
        let open = || -> Option<Upload> {
            let (sealed, seal) = handle.rsplit_once('.')?;
            let seal = BASE64.decode(seal).ok()?;
            self.0.iter().find(|key| mac(key, caller, sealed).verify_slice(&seal).is_ok())?;
            serde_json::from_slice(&BASE64.decode(sealed.strip_prefix(VERSION)?).ok()?).ok()
        };
        match open() {
            Some(upload) if now < upload.expires => Ok(upload),
            Some(upload) => Err(Code::InvalidUpload
                .because(format!("upload expired at {}; start again", Timestamp(upload.expires)))),
            None => {
                Err(Code::InvalidUpload.because("upload is not a handle that was issued to you"))
            }
        }
    }
}

fn mac(key: &Hmac<Sha256>, caller: &CallerId, sealed: &str) -> Hmac<Sha256> {
    key.clone().chain_update("presignd upload handle\0").chain_update(caller).chain_update(sealed)
}
