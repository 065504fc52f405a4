//! The secrets that sign upload handles and encrypt links. Clients hold those for the service, so that
//! it keeps no state.

use aws_lc_rs::aead::{AES_256_GCM_SIV, Aad, LessSafeKey, NONCE_LEN, Nonce, UnboundKey};
use base64::prelude::{BASE64_URL_SAFE_NO_PAD as BASE64, Engine};
use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;

use crate::base::problem::Problem;

/// A list of secrets. New texts use the first, and any of them verifies, so that they can be rotated.
///
/// Each method takes a `context`, which says what the text is and whom it is for. A text is accepted
/// only under the context that it was made with.
#[derive(Default)]
pub struct Keyring(Vec<DerivedKeys>);

/// What is derived from one secret.
struct DerivedKeys {
    mac: Hmac<Sha256>,
    cipher: LessSafeKey,
}

impl DerivedKeys {
    fn new(secret: &str) -> Option<Self> {
        let mac = Hmac::<Sha256>::new_from_slice(secret.as_bytes()).ok()?;
        let cipher_key = mac.clone().chain_update("presignd encryption key\0").finalize();
        let cipher =
            LessSafeKey::new(UnboundKey::new(&AES_256_GCM_SIV, cipher_key.as_bytes()).ok()?);
        Some(Self { mac, cipher })
    }

    fn mac_of(&self, context: &[u8], text: &str) -> Hmac<Sha256> {
        self.mac.clone().chain_update(context).chain_update(text)
    }
}

impl Keyring {
    pub fn new<'a>(secrets: impl IntoIterator<Item = &'a str>) -> Self {
        Self(secrets.into_iter().filter_map(DerivedKeys::new).collect())
    }

    fn first(&self) -> Result<&DerivedKeys, Problem> {
        self.0.first().ok_or_else(|| Problem::internal("no secret to sign or encrypt with"))
    }

    /// Gives `text`, which stays readable, followed by a dot and its HMAC-SHA256 in base64url.
    pub fn sign(&self, context: &[u8], text: &str) -> Result<String, Problem> {
        let signature = self.first()?.mac_of(context, text).finalize();
        Ok(format!("{text}.{}", BASE64.encode(signature.as_bytes())))
    }

    /// Gives the text of `signed`, if one of the secrets has signed it.
    pub fn verify<'a>(&self, context: &[u8], signed: &'a str) -> Option<&'a str> {
        let (text, signature) = signed.rsplit_once('.')?;
        let signature = BASE64.decode(signature).ok()?;
        let has_signed =
            |keys: &DerivedKeys| keys.mac_of(context, text).verify_slice(&signature).is_ok();
        self.0.iter().any(has_signed).then_some(text)
    }

    /// Encrypts `bytes` with AES-256-GCM-SIV. Gives the ciphertext and then its random nonce, in base64url.
    pub fn encrypt(&self, context: &[u8], mut bytes: Vec<u8>) -> Result<String, Problem> {
        let nonce: [u8; NONCE_LEN] = rand::random();
        let cipher = &self.first()?.cipher;
        cipher
            .seal_in_place_append_tag(Nonce::from(&nonce), Aad::from(context), &mut bytes)
            .map_err(Problem::internal)?;
        bytes.extend(nonce);
        Ok(BASE64.encode(bytes))
    }

    /// Gives the bytes of `encrypted`, if one of the secrets has encrypted them.
    pub fn decrypt(&self, context: &[u8], encrypted: &str) -> Option<Vec<u8>> {
        let encrypted = BASE64.decode(encrypted).ok()?;
        let (ciphertext, nonce) = encrypted.split_last_chunk::<NONCE_LEN>()?;
        self.0.iter().find_map(|keys| {
            let mut bytes = ciphertext.to_vec();
            let opened =
                keys.cipher.open_in_place(Nonce::from(nonce), Aad::from(context), &mut bytes);
            Some(opened.ok()?.to_vec())
        })
    }
}
