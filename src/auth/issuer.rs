//! One configured issuer, and what its tokens must say.

use std::sync::Arc;

use jsonwebtoken::Algorithm;
use serde_json::{Value, json};

use super::token::Token;
use super::{
    CallerClaims, ClaimName, Claims, Conditions, RECEIPT_AUDIENCE, RemoteKeys, SigningKeys,
};
use crate::base::clock::Timestamp;
use crate::base::problem::{Code, Problem};

/// How far the issuer's clock may be ahead of ours for `nbf`. `exp` gets no such grace.
const CLOCK_SKEW: f64 = 30.0;

pub struct Issuer {
    pub name: Arc<str>,
    /// `None` for the issuer that takes the tokens which name no other.
    pub iss: Option<Arc<str>>,
    /// Empty if the check is switched off.
    pub audience: Vec<String>,
    pub require: Conditions,
    /// A token that holds any of these is refused.
    pub reject: Conditions,
    pub subject_claim: ClaimName,
    /// Narrows what the keys allow; empty for no narrowing.
    pub algorithms: Vec<Algorithm>,
    pub keys: IssuerKeys,
    /// Under `dev`: the secret with which it mints tokens in this issuer's name.
    pub dev_keys: Option<SigningKeys>,
}

pub enum IssuerKeys {
    Fixed(Arc<SigningKeys>),
    Fetched(Arc<RemoteKeys>),
}

impl IssuerKeys {
    /// The version of the keys in force, if any are.
    pub(super) fn version(&self, now: u64) -> Option<u64> {
        match self {
            Self::Fixed(keys) => Some(keys.version),
            Self::Fetched(remote) => remote.with_current(now, |keys| keys.version),
        }
    }

    pub(super) fn usable(&self, now: u64) -> bool {
        self.remote().is_none_or(|remote| remote.with_current(now, |k| k.is_empty()) == Some(false))
    }

    pub fn remote(&self) -> Option<&Arc<RemoteKeys>> {
        if let Self::Fetched(remote) = self { Some(remote) } else { None }
    }
}

impl Issuer {
    /// Returns the version of the keys that verified `token`.
    pub(super) async fn check_signature(
        &self,
        token: &Token<'_>,
        now: u64,
    ) -> Result<u64, Problem> {
        if let Some(keys) = self.dev_keys.as_ref().filter(|keys| keys.verify(token).is_ok()) {
            return Ok(keys.version);
        }
        if !self.algorithms.is_empty() && !self.algorithms.contains(&token.algorithm) {
            return Err(Code::InvalidToken.because("the token's `alg` is not allowed"));
        }
        let unavailable =
            || Code::KeysUnavailable.because("the issuer's keys cannot be fetched; try again");
        let verify = |keys: &SigningKeys| match keys.verify(token) {
            Ok(()) => Ok(keys.version),
            Err(_) if keys.is_empty() => Err(unavailable()),
            Err(fault) => Err(Code::InvalidToken.because(fault)),
        };
        let remote = match &self.keys {
            IssuerKeys::Fixed(keys) if keys.is_empty() => {
                return Err(Code::InvalidToken
                    .because("the issuer's key is not at hand; set its variable or file"));
            }
            IssuerKeys::Fixed(keys) => return verify(keys),
            IssuerKeys::Fetched(remote) => remote,
        };
        remote.start_if_idle().await;
        let keys = remote.with_current(now, Arc::clone).ok_or_else(unavailable)?;
        let verdict = verify(&keys);
        // Unless the token names a key that we have, the issuer may have a newer one.
        if verdict.is_ok() || keys.has(token.kid.as_deref()) {
            return verdict;
        }
        remote.newer_than(&keys, now).await.map_or(verdict, |newer| verify(&newer))
    }

    /// Returns when the token expires.
    pub(super) fn check_claims(&self, claims: &Claims, now: u64) -> Result<u64, Problem> {
        let invalid = |detail: &'static str| Err(Code::InvalidToken.because(detail));
        let Some(expires) = claims.get("exp").and_then(Value::as_f64) else {
            return invalid("the token has no numeric `exp` claim; have its issuer set an expiry");
        };
        match claims.get("nbf").map(Value::as_f64) {
            Some(None) => return invalid("the token's `nbf` is not a number"),
            Some(Some(nbf)) if nbf > now as f64 + CLOCK_SKEW => {
                return invalid("the token is not valid yet (`nbf`)");
            }
            _ => {}
        }
        let ours = |aud: &Value| self.audience.iter().any(|wanted| aud == wanted);
        match claims.get("aud") {
            Some(aud) if aud == RECEIPT_AUDIENCE => return invalid("a receipt is not a token"),
            _ if self.audience.is_empty() => {}
            Some(Value::Array(list)) if list.iter().any(ours) => {}
            Some(one) if ours(one) => {}
            Some(_) => return invalid("the token's `aud` does not name this service"),
            None => {
                return invalid(
                    "the token has no `aud` claim; for such tokens, set `audience = false`",
                );
            }
        }
        check_required(&self.require, claims)?;
        self.check_rejected(claims)?;
        // Last, since `token_expired` tells a client that a new token would do.
        let expires = expires as u64;
        if expires <= now {
            let detail = format!("the token expired at {}", Timestamp(expires));
            return Err(Code::TokenExpired.because(detail));
        }
        Ok(expires)
    }

    pub(super) fn check_rejected(&self, claims: &Claims) -> Result<(), Problem> {
        match self.reject.met(&CallerClaims::new(claims, self.reject.names())).next() {
            None => Ok(()),
            Some(name) => Err(Code::InvalidToken
                .because(format!("the token's `{name}` has a value that is refused here"))),
        }
    }

    pub(super) fn subject(&self, claims: &Claims) -> Result<String, Problem> {
        match self.subject_claim.find(claims) {
            Some(Value::String(text)) if !text.is_empty() && text.len() <= 1024 => Ok(text.clone()),
            Some(Value::Number(number)) if !number.is_f64() => Ok(number.to_string()),
            None => Err(Code::InvalidToken.because(format!(
                "the token has no `{}` claim; set `subject_claim` to the one that names the caller",
                self.subject_claim
            ))),
            _ => Err(Code::InvalidToken.because(format!(
                "the token's `{}` must be an integer, or a string of 1 to 1024 bytes",
                self.subject_claim
            ))),
        }
    }

    /// Claims that this issuer accepts. `extra` ones go over the standard ones.
    pub fn claims_for(&self, subject: &str, extra: Claims, now: u64, ttl: u64) -> Option<Claims> {
        let mut claims = json!({ "sub": subject, "iat": now, "exp": now + ttl });
        if let Some(iss) = &self.iss {
            claims["iss"] = json!(**iss);
        }
        if let Some(audience) = self.audience.first() {
            claims["aud"] = json!(audience);
        }
        for (name, values) in &self.require.0 {
            name.set(&mut claims, values.first()?.json());
        }
        self.subject_claim.set(&mut claims, json!(subject));
        for (name, value) in extra {
            ClaimName::new(&name).set(&mut claims, value);
        }
        serde_json::from_value(claims).ok()
    }

    /// A token, if the issuer has a shared secret.
    pub fn sign(&self, claims: &Claims) -> Option<String> {
        let keys = match (&self.dev_keys, &self.keys) {
            (Some(keys), _) => keys,
            (None, IssuerKeys::Fixed(keys)) => &**keys,
            (None, IssuerKeys::Fetched(_)) => return None,
        };
        let algorithm = self.algorithms.iter().find(|algorithm| keys.fits(**algorithm));
        let header = jsonwebtoken::Header::new(*algorithm.unwrap_or(&Algorithm::HS256));
        jsonwebtoken::encode(&header, claims, &keys.signing_key()?).ok()
    }
}

pub(super) fn check_required(required: &Conditions, claims: &Claims) -> Result<(), Problem> {
    match required.unmet(&CallerClaims::new(claims, required.names())).next() {
        None => Ok(()),
        Some(name) => Err(Code::InvalidToken
            .because(format!("the token's `{name}` does not have the required value"))),
    }
}
