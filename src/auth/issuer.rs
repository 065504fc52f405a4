//! One configured issuer, and the claims that its tokens must have.

use std::borrow::Cow;
use std::sync::Arc;

use compact_str::{CompactString, ToCompactString};
use serde_json::{Value, json};

use super::caller_claims::CallerClaims;
use super::claims::{ClaimName, Claims, as_list};
use super::conditions::Conditions;
use super::key_source::KeySource;
use crate::base::clock::Timestamp;
use crate::base::problem::{Code, Problem};

/// The `aud` of receipts. A JWT with this audience is never accepted as a bearer token.
pub const RECEIPT_AUDIENCE: &str = "presignd-receipt";
/// How many seconds the issuer's clock may be ahead of ours for `nbf`. `exp` gets no such grace.
const CLOCK_SKEW: f64 = 30.0;
const MAX_SUBJECT_BYTES: usize = 1024;

/// An `[issuers.NAME]` table of the config.
pub struct Issuer {
    pub name: Arc<str>,
    /// This is `None` for the default issuer, which takes the tokens that match no other.
    pub iss: Option<Arc<str>>,
    /// A token's `aud` must name one of these. If there are none, the check is switched off.
    pub audience: Vec<String>,
    /// A token must meet all of these.
    pub require: Conditions,
    /// A token that meets any of these is refused.
    pub reject: Conditions,
    pub subject_claim: ClaimName,
    pub keys: Box<dyn KeySource>,
}

impl Issuer {
    /// Checks the claims of a token whose signature is verified, and returns when it expires.
    pub(super) fn check_claims(&self, claims: &Claims, now: u64) -> Result<u64, Problem> {
        let Some(expires) = claims.get("exp").and_then(Value::as_f64) else {
            return invalid("the token has no numeric `exp` claim; have its issuer set an expiry");
        };
        check_not_before(claims, now)?;
        self.check_audience(claims)?;
        check_required(&self.require, claims)?;
        self.check_rejected(claims)?;
        // Expiry comes last, because `token_expired` tells a client that a new token would work.
        let expires = expires as u64;
        if expires <= now {
            let detail = format!("the token expired at {}", Timestamp(expires));
            return Err(Code::TokenExpired.because(detail));
        }
        Ok(expires)
    }

    /// Checks claims that were written to test a policy. They may leave out any required claim.
    pub(super) fn check_partial_claims(&self, claims: &Claims) -> Result<(), Problem> {
        let mut required = self.require.clone().without_unread();
        required.0.retain(|(name, _)| name.find(claims).is_some());
        check_required(&required, claims)?;
        self.check_rejected(claims)
    }

    fn check_audience(&self, claims: &Claims) -> Result<(), Problem> {
        let aud = claims.get("aud");
        if aud.is_some_and(|aud| aud == RECEIPT_AUDIENCE) {
            return invalid("a receipt is not a token");
        }
        if self.audience.is_empty() {
            return Ok(());
        }
        let Some(aud) = aud else {
            return invalid(
                "the token has no `aud` claim; for such tokens, set `audience = false`",
            );
        };
        let is_ours = |aud: &Value| self.audience.iter().any(|ours| aud == ours);
        if !as_list(aud).iter().any(is_ours) {
            return invalid("the token's `aud` does not name this service");
        }
        Ok(())
    }

    fn check_rejected(&self, claims: &Claims) -> Result<(), Problem> {
        let claims = CallerClaims::new(claims, self.reject.names());
        match self.reject.met(&claims).next() {
            Some(name) => invalid(format!("the token's `{name}` has a value that is refused here")),
            None => Ok(()),
        }
    }

    pub(super) fn subject(&self, claims: &Claims) -> Result<CompactString, Problem> {
        let name = &self.subject_claim;
        match name.find(claims) {
            Some(Value::String(text)) if (1..=MAX_SUBJECT_BYTES).contains(&text.len()) => {
                Ok(text.into())
            }
            Some(Value::Number(number)) if !number.is_f64() => Ok(number.to_compact_string()),
            Some(_) => invalid(format!(
                "the token's `{name}` must be an integer, or a string of 1 to {MAX_SUBJECT_BYTES} bytes"
            )),
            None => invalid(format!(
                "the token has no `{name}` claim; set `subject_claim` to the one that names the caller"
            )),
        }
    }

    /// Claims that this issuer would accept, for minting a token. The `extra` ones replace standard
    /// claims of the same name. Returns `None` if a value of `require` was not read.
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

    /// Mints a token, which is possible only if the issuer has a shared secret.
    pub fn sign(&self, claims: &Claims) -> Option<String> {
        self.keys.sign(claims)
    }
}

fn check_not_before(claims: &Claims, now: u64) -> Result<(), Problem> {
    let Some(nbf) = claims.get("nbf") else { return Ok(()) };
    let Some(not_before) = nbf.as_f64() else {
        return invalid("the token's `nbf` is not a number");
    };
    if not_before > now as f64 + CLOCK_SKEW {
        return invalid("the token is not valid yet (`nbf`)");
    }
    Ok(())
}

fn check_required(required: &Conditions, claims: &Claims) -> Result<(), Problem> {
    let claims = CallerClaims::new(claims, required.names());
    match required.unmet(&claims).next() {
        Some(name) => invalid(format!("the token's `{name}` does not have the required value")),
        None => Ok(()),
    }
}

fn invalid<T>(detail: impl Into<Cow<'static, str>>) -> Result<T, Problem> {
    Err(Code::InvalidToken.because(detail))
}
