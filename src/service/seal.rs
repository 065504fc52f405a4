//! Sealing what clients hold for the service, so that it keeps no state: handles and links.

use aws_lc_rs::aead::{AES_256_GCM_SIV, Aad, LessSafeKey, NONCE_LEN, Nonce, UnboundKey};
use base64::prelude::{BASE64_URL_SAFE_NO_PAD as BASE64, Engine};
use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;

use crate::base::problem::Problem;

/// The first secret seals, and every one opens. A `context` says what is sealed and for whom: the text
/// opens only under the same one.
#[derive(Default)]
pub struct Keyring(Vec<(Hmac<Sha256>, LessSafeKey)>);

impl Keyring {
    pub fn new<'a>(secrets: impl IntoIterator<Item = &'a str>) -> Self {
        let keys = |secret: &str| {
            let mac = Hmac::<Sha256>::new_from_slice(secret.as_bytes()).ok()?;
            let derived = mac.clone().chain_update("presignd encryption key\0").finalize();
            Some((
                mac,
                LessSafeKey::new(UnboundKey::new(&AES_256_GCM_SIV, derived.as_bytes()).ok()?),
            ))
        };
        Self(secrets.into_iter().filter_map(keys).collect())
    }

    fn first(&self) -> Result<&(Hmac<Sha256>, LessSafeKey), Problem> {
        self.0.first().ok_or_else(|| Problem::internal("no secret to seal with"))
    }

    /// `text`, which stays readable, then a dot and the HMAC-SHA256 of both in base64url.
    pub fn sign(&self, context: &[u8], text: &str) -> Result<String, Problem> {
        let seal = self.first()?.0.clone().chain_update(context).chain_update(text).finalize();
        Ok(format!("{text}.{}", BASE64.encode(seal.as_bytes())))
    }

    pub fn verify<'a>(&self, context: &[u8], sealed: &'a str) -> Option<&'a str> {
        let (text, seal) = sealed.rsplit_once('.')?;
        let seal = BASE64.decode(seal).ok()?;
        let mut macs =
            self.0.iter().map(|(mac, _)| mac.clone().chain_update(context).chain_update(text));
        macs.any(|mac| mac.verify_slice(&seal).is_ok()).then_some(text)
    }

    /// `bytes` under AES-256-GCM-SIV, then the random nonce, in base64url.
    pub fn encrypt(&self, context: &[u8], mut bytes: Vec<u8>) -> Result<String, Problem> {
        let nonce: [u8; NONCE_LEN] = rand::random();
        let key = &self.first()?.1;
        key.seal_in_place_append_tag(Nonce::from(&nonce), Aad::from(context), &mut bytes)
            .map_err(Problem::internal)?;
        bytes.extend(nonce);
        Ok(BASE64.encode(bytes))
    }

    pub fn decrypt(&self, context: &[u8], sealed: &str) -> Option<Vec<u8>> {
        let sealed = BASE64.decode(sealed).ok()?;
        let (sealed, nonce) = sealed.split_last_chunk::<NONCE_LEN>()?;
        self.0.iter().find_map(|(_, key)| {
            let mut bytes = sealed.to_vec();
            let length =
                key.open_in_place(Nonce::from(nonce), Aad::from(context), &mut bytes).ok()?.len();
            bytes.truncate(length);
            Some(bytes)
        })
    }
}
