//! The signing keys that verify tokens.
//!
//! Each signing key is tied to its algorithms when it is read. A token's `alg` only picks among them.

use std::sync::atomic::{AtomicU64, Ordering};

use aws_lc_rs::signature::ParsedPublicKey;
use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use jsonwebtoken::{Algorithm, AlgorithmFamily, DecodingKey, EncodingKey};
use serde::Deserialize;

use super::claims::Claims;
use super::jwk::{Jwk, JwksJson};
use super::public_key::{self, PublicKey};
use super::token::Token;
use crate::base::problem::{Code, Problem};

pub const MIN_SECRET_BYTES: usize = 32;
/// The most signing keys that are read from one JWKS.
const MAX_JWKS_KEYS: usize = 200;
/// The most signing keys that are tried on one token. It bounds the work that anyone can cause by
/// sending a token.
const MAX_TRIES: usize = 32;

/// An issuer's signing keys at one moment. They never change: a new JWKS gives a new value.
pub struct SigningKeys {
    version: KeysVersion,
    keys: Vec<VerifyingKey>,
}

/// Tells one [`SigningKeys`] value from every other in this process.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct KeysVersion(u64);

/// One signing key, ready for one algorithm.
struct VerifyingKey {
    kid: Option<String>,
    algorithm: Algorithm,
    material: KeyMaterial,
}

enum KeyMaterial {
    SharedSecret(DecodingKey),
    Public(ParsedPublicKey),
}

impl SigningKeys {
    fn new(keys: Vec<VerifyingKey>) -> Self {
        static NEXT_VERSION: AtomicU64 = AtomicU64::new(0);
        let version = KeysVersion(NEXT_VERSION.fetch_add(1, Ordering::Relaxed));
        Self { version, keys }
    }

    pub fn empty() -> Self {
        Self::new(Vec::new())
    }

    pub fn from_secret(secret: &[u8]) -> Result<Self, String> {
        const TOO_SHORT: &str = "must be 32 bytes or more; make one with `openssl rand -hex 32`";
        // If a public key were used as a shared secret, anyone could sign with it.
        if String::from_utf8_lossy(secret).contains("-----BEGIN") {
            return Err("is a PEM key, not a shared secret; use `public_key`".into());
        }
        if secret.len() < MIN_SECRET_BYTES {
            return Err(TOO_SHORT.into());
        }
        let key = DecodingKey::from_secret(secret).map_err(|_| TOO_SHORT)?;
        let keys = AlgorithmFamily::Hmac.algorithms().iter().map(|&algorithm| VerifyingKey {
            kid: None,
            algorithm,
            material: KeyMaterial::SharedSecret(key.clone()),
        });
        Ok(Self::new(keys.collect()))
    }

    pub fn from_pem(pem: &str) -> Result<Self, String> {
        if pem.contains("PRIVATE KEY") {
            return Err("is a private key; give its public half (`openssl pkey -pubout`)".into());
        }
        if !pem.contains("-----BEGIN") {
            return Err("must be the PEM text itself; for a file, write { file = \"PATH\" }".into());
        }
        // Environment variables often carry a PEM's line breaks as `\n`.
        let pem = pem.replace("\\n", "\n");
        let decoded = DecodingKey::from_rsa_pem(pem.as_bytes())
            .or_else(|_| DecodingKey::from_ec_pem(pem.as_bytes()))
            .or_else(|_| DecodingKey::from_ed_pem(pem.as_bytes()));
        let keys = decoded.map(|key| public_key::for_each_algorithm(&key)).unwrap_or_default();
        if keys.is_empty() {
            let kinds = "RSA of 2048 bits or more, P-256, P-384 or Ed25519";
            return Err(format!("must be a PEM public key: {kinds}"));
        }
        Ok(Self::new(keys.into_iter().map(|key| VerifyingKey::public(key, None)).collect()))
    }

    /// Reads a JWKS, and skips the entries that cannot verify a signature.
    pub fn from_jwks(json: &[u8]) -> Result<Self, String> {
        let jwks: JwksJson = serde_json::from_slice(json)
            .map_err(|_| "is not a JWK set: JSON with a list named `keys`")?;
        let usable = jwks.keys.iter().filter_map(|entry| {
            let jwk = Jwk::deserialize(entry).ok()?;
            let keys = jwk.public_keys()?;
            Some(keys.into_iter().map(move |key| VerifyingKey::public(key, jwk.kid.clone())))
        });
        Ok(Self::new(usable.take(MAX_JWKS_KEYS).flatten().collect()))
    }

    pub fn version(&self) -> KeysVersion {
        self.version
    }

    pub fn is_empty(&self) -> bool {
        self.keys.is_empty()
    }

    /// Whether one of these signing keys is for `algorithm`.
    pub fn fits(&self, algorithm: Algorithm) -> bool {
        self.keys.iter().any(|key| key.algorithm == algorithm)
    }

    pub(super) fn has_kid(&self, kid: &str) -> bool {
        self.keys.iter().any(|key| key.kid.as_deref() == Some(kid))
    }

    pub(super) fn has_secret(&self, secret: &str) -> bool {
        self.shared_secret() == Some(secret.as_bytes())
    }

    fn shared_secret(&self) -> Option<&[u8]> {
        match &self.keys.first()?.material {
            KeyMaterial::SharedSecret(key) => key.try_get_as_bytes().ok(),
            KeyMaterial::Public(_) => None,
        }
    }

    /// Mints a token, if this is a shared secret. It uses the first of the `preferred` algorithms
    /// that fits, or else HS256.
    pub fn sign(&self, claims: &Claims, preferred: &[Algorithm]) -> Option<String> {
        let key = EncodingKey::from_secret(self.shared_secret()?).ok()?;
        let algorithm = preferred.iter().copied().find(|algorithm| self.fits(*algorithm));
        let header = jsonwebtoken::Header::new(algorithm.unwrap_or(Algorithm::HS256));
        jsonwebtoken::encode(&header, claims, &key).ok()
    }

    /// Verifies the signature of `token`, and returns the version of these signing keys.
    pub fn verify(&self, token: &Token<'_>) -> Result<KeysVersion, Problem> {
        let invalid = |detail: &'static str| Err(Code::InvalidToken.because(detail));
        let mut with_kid = self.keys.iter().filter(|key| key.matches_kid_of(token)).peekable();
        if with_kid.peek().is_none() {
            return invalid("the issuer has no key with the token's `kid`");
        }
        let mut candidates = with_kid.filter(|key| key.algorithm == token.algorithm).peekable();
        if candidates.peek().is_none() {
            return invalid("the token's `alg` does not fit the issuer's key");
        }
        if candidates.by_ref().take(MAX_TRIES).any(|key| key.verifies(token)) {
            return Ok(self.version);
        }
        let some_were_not_tried = candidates.next().is_some();
        if some_were_not_tried {
            invalid("the token needs a `kid` that names one of the issuer's signing keys")
        } else if self.shared_secret().is_some() {
            invalid("the signature is wrong; check the issuer's `secret` and `secret_encoding`")
        } else {
            invalid("the signature is wrong")
        }
    }
}

impl VerifyingKey {
    fn public(key: PublicKey, kid: Option<String>) -> Self {
        Self { kid, algorithm: key.algorithm, material: KeyMaterial::Public(key.parsed) }
    }

    /// If either this key or the token has no `kid`, they match.
    fn matches_kid_of(&self, token: &Token<'_>) -> bool {
        match (&self.kid, &token.kid) {
            (Some(own), Some(wanted)) => own == wanted,
            _ => true,
        }
    }

    fn verifies(&self, token: &Token<'_>) -> bool {
        let message = token.message.as_bytes();
        match &self.material {
            KeyMaterial::SharedSecret(key) => {
                jsonwebtoken::crypto::verify(token.signature, message, key, self.algorithm)
                    .unwrap_or(false)
            }
            KeyMaterial::Public(key) => BASE64_URL_SAFE_NO_PAD
                .decode(token.signature)
                .is_ok_and(|signature| key.verify_sig(message, &signature).is_ok()),
        }
    }
}
