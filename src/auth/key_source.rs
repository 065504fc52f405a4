//! Where an issuer's signing keys come from, and how a token's signature is verified with them.

use std::pin::Pin;
use std::sync::Arc;

use jsonwebtoken::Algorithm;

use super::claims::Claims;
use super::remote_jwks::RemoteJwks;
pub use super::signing_keys::KeysVersion;
use super::signing_keys::SigningKeys;
use super::token::Token;
use crate::base::problem::{Code, Problem};

/// All that the service asks of an issuer's signing keys. A config gives [`IssuerKeys`], and whoever
/// loads the config may wrap those in another source.
pub trait KeySource: Send + Sync {
    /// Verifies the signature of `token`. This may have to wait for a fetch.
    fn verify<'a>(&'a self, token: &'a Token<'_>, now: u64) -> SignatureCheck<'a>;

    /// The version of the signing keys in force, if any are. A cached token counts only while this
    /// is the version that verified it.
    fn version(&self, now: u64) -> Option<KeysVersion>;

    /// Whether this source has signing keys at the moment, as far as readiness is concerned.
    fn is_available(&self, now: u64) -> bool;

    /// Mints a token, if this source has a shared secret.
    fn sign(&self, claims: &Claims) -> Option<String>;

    /// Whether `secret` is the shared secret that the config gives this issuer.
    fn has_secret(&self, secret: &str) -> bool;

    /// The JWKS that the service must fetch when it starts, and then keep fresh.
    fn remote(&self) -> Option<&Arc<RemoteJwks>>;
}

/// Resolves to the version of the signing keys that verified a token. It is boxed because a trait
/// object cannot have an `async fn`.
pub type SignatureCheck<'a> =
    Pin<Box<dyn Future<Output = Result<KeysVersion, Problem>> + Send + 'a>>;

/// An issuer's signing keys, as the config gives them.
pub struct IssuerKeys {
    pub origin: KeyOrigin,
    /// The `algorithms` setting. If it is empty, a token may use any algorithm that fits its key.
    pub algorithms: Vec<Algorithm>,
}

/// Whether an issuer's signing keys are part of the config, or are fetched.
pub enum KeyOrigin {
    /// From `secret`, `public_key` or `jwks_file`. There are none if that could not be read.
    Fixed(SigningKeys),
    /// From `jwks_url`, or found by OpenID discovery.
    Remote(Arc<RemoteJwks>),
}

impl IssuerKeys {
    pub fn allows(&self, algorithm: Algorithm) -> bool {
        self.algorithms.is_empty() || self.algorithms.contains(&algorithm)
    }
}

impl KeySource for IssuerKeys {
    fn verify<'a>(&'a self, token: &'a Token<'_>, now: u64) -> SignatureCheck<'a> {
        Box::pin(async move {
            if !self.allows(token.algorithm) {
                return Err(Code::InvalidToken.because("the token's `alg` is not allowed"));
            }
            match &self.origin {
                KeyOrigin::Fixed(keys) if keys.is_empty() => Err(Code::InvalidToken
                    .because("the issuer's key is not at hand; set its variable or file")),
                KeyOrigin::Fixed(keys) => keys.verify(token),
                KeyOrigin::Remote(jwks) => jwks.verify(token, now).await,
            }
        })
    }

    fn version(&self, now: u64) -> Option<KeysVersion> {
        match &self.origin {
            KeyOrigin::Fixed(keys) => Some(keys.version()),
            KeyOrigin::Remote(jwks) => jwks.version(now),
        }
    }

    fn is_available(&self, now: u64) -> bool {
        match &self.origin {
            KeyOrigin::Fixed(_) => true,
            KeyOrigin::Remote(jwks) => jwks.has_usable_keys(now),
        }
    }

    fn sign(&self, claims: &Claims) -> Option<String> {
        match &self.origin {
            KeyOrigin::Fixed(keys) => keys.sign(claims, &self.algorithms),
            KeyOrigin::Remote(_) => None,
        }
    }

    fn has_secret(&self, secret: &str) -> bool {
        match &self.origin {
            KeyOrigin::Fixed(keys) => keys.has_secret(secret),
            KeyOrigin::Remote(_) => false,
        }
    }

    fn remote(&self) -> Option<&Arc<RemoteJwks>> {
        match &self.origin {
            KeyOrigin::Fixed(_) => None,
            KeyOrigin::Remote(jwks) => Some(jwks),
        }
    }
}
