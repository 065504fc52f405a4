//! Splits a JWT into its parts.

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use compact_str::CompactString;
use jsonwebtoken::Algorithm;
use serde::Deserialize;
use serde::de::{DeserializeOwned, IgnoredAny};

use super::claims::Claims;
use crate::base::problem::{Code, Problem};

/// A parsed JWT. Nothing in it can be trusted until its signature is verified.
pub struct Token<'a> {
    pub algorithm: Algorithm,
    pub kid: Option<String>,
    pub claims: Claims,
    /// The text that the signature covers: the encoded header and payload.
    pub message: &'a str,
    /// The signature, still in base64url.
    pub signature: &'a str,
}

/// `jku`, `jwk` and `x5c` are never read, because a token must not supply its own signing key.
#[derive(Deserialize)]
struct JwtHeader {
    alg: CompactString,
    kid: Option<String>,
    /// Lists extensions that a verifier must understand. We understand none.
    crit: Option<IgnoredAny>,
}

impl<'a> Token<'a> {
    pub fn parse(raw: &'a [u8]) -> Result<Self, Problem> {
        let malformed = || Code::InvalidToken.because("the token is not a signed JWT");
        let raw = str::from_utf8(raw).map_err(|_| malformed())?;
        let (message, signature) = raw.rsplit_once('.').ok_or_else(malformed)?;
        let (header, payload) = message.split_once('.').ok_or_else(malformed)?;
        let header: JwtHeader = decode_json(header).ok_or_else(malformed)?;
        let claims = decode_json(payload).ok_or_else(malformed)?;
        if header.crit.is_some() {
            return Err(Code::InvalidToken.because("the token has a `crit` header"));
        }
        let algorithm = algorithm_named(&header.alg)
            .ok_or_else(|| Code::InvalidToken.because("the token's `alg` is not supported"))?;
        Ok(Self { algorithm, kid: header.kid, claims, message, signature })
    }
}

pub(super) fn algorithm_named(name: &str) -> Option<Algorithm> {
    // RFC 9864 gives EdDSA on this curve a name of its own.
    if name == "Ed25519" { Some(Algorithm::EdDSA) } else { name.parse().ok() }
}

fn decode_json<T: DeserializeOwned>(base64url: &str) -> Option<T> {
    let json = BASE64_URL_SAFE_NO_PAD.decode(base64url).ok()?;
    serde_json::from_slice(&json).ok()
}
