//! The JSON of a JWKS (RFC 7517), and of each signing key in it.

use jsonwebtoken::DecodingKey;
use serde::Deserialize;
use serde_json::Value;

use super::public_key::{self, PublicKey};
use super::token::algorithm_named;

/// A JWKS. Its entries are parsed one by one, so that a malformed one does not spoil the rest.
#[derive(Deserialize)]
pub struct JwksJson {
    pub keys: Vec<Value>,
}

/// One entry of a JWKS.
#[derive(Deserialize)]
pub struct Jwk {
    kty: String,
    pub kid: Option<String>,
    alg: Option<String>,
    r#use: Option<String>,
    key_ops: Option<Vec<String>>,
    crv: Option<String>,
    n: Option<String>,
    e: Option<String>,
    x: Option<String>,
    y: Option<String>,
}

impl Jwk {
    /// This key, once for each algorithm that it may be used with. Returns `None` if it is not a
    /// public key for signatures, of a kind that we support.
    pub fn public_keys(&self) -> Option<Vec<PublicKey>> {
        if !self.is_for_signatures() {
            return None;
        }
        let mut keys = public_key::for_each_algorithm(&self.decode()?);
        if let Some(name) = &self.alg {
            keys.retain(|key| algorithm_named(name) == Some(key.algorithm));
        }
        Some(keys)
    }

    fn is_for_signatures(&self) -> bool {
        self.r#use.as_ref().is_none_or(|purpose| purpose == "sig")
            && self.key_ops.as_ref().is_none_or(|ops| ops.iter().any(|op| op == "verify"))
    }

    /// The type `oct` is left out on purpose: a shared secret in a published JWKS is no secret.
    fn decode(&self) -> Option<DecodingKey> {
        let key = match (self.kty.as_str(), self.crv.as_deref()) {
            ("RSA", _) => DecodingKey::from_rsa_components(unpadded(&self.n)?, unpadded(&self.e)?),
            ("EC", Some("P-256" | "P-384")) => {
                DecodingKey::from_ec_components(unpadded(&self.x)?, unpadded(&self.y)?)
            }
            ("OKP", Some("Ed25519")) => DecodingKey::from_ed_components(unpadded(&self.x)?),
            _ => return None,
        };
        key.ok()
    }
}

fn unpadded(base64url: &Option<String>) -> Option<&str> {
    Some(base64url.as_ref()?.trim_end_matches('='))
}
