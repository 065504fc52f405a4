//! Picks a token's issuer, has the token verified, and caches the result.

use std::collections::HashMap;
use std::sync::Arc;

use serde_json::Value;

use super::cache::{self, CachedToken, TokenCache, TokenDigest};
use super::caller::{Caller, WantedClaims};
use super::claims::Claims;
use super::issuer::Issuer;
use super::remote_jwks::RemoteJwks;
use super::token::Token;
use crate::base::clock;
use crate::base::problem::{Code, Problem};
use crate::base::refresh::Renew;
use crate::base::text::{listed, quoted};

pub const MAX_TOKEN_BYTES: usize = 16 * 1024;

/// Authenticates the tokens of all the issuers in one config.
pub struct Authenticator {
    issuers: Vec<Issuer>,
    wanted_claims: WantedClaims,
    cache: TokenCache,
    /// Whether the config that this one replaced was ready.
    was_ready: bool,
}

impl Authenticator {
    pub fn new(issuers: Vec<Issuer>, wanted_claims: WantedClaims, cache_bytes: u64) -> Self {
        Self { issuers, wanted_claims, cache: cache::with_capacity(cache_bytes), was_ready: false }
    }

    pub fn issuers(&self) -> &[Issuer] {
        &self.issuers
    }

    pub async fn authenticate(&self, token: &[u8], now: u64) -> Result<Arc<Caller>, Problem> {
        if token.len() > MAX_TOKEN_BYTES {
            let detail = format!(
                "the token is longer than {MAX_TOKEN_BYTES} bytes; to show many files, do not grant \
                 each one, but have your backend sign them with POST /presign/batch"
            );
            return Err(Code::InvalidToken.because(detail));
        }
        let digest = TokenDigest::of(token);
        if let Some(cached) = self.cache.get(&digest)
            && self.is_still_valid(&cached, now)
        {
            return Ok(cached.caller);
        }
        let verified = self.verify(token, now).await?;
        let caller = Arc::clone(&verified.caller);
        self.cache.insert(digest, verified);
        Ok(caller)
    }

    fn is_still_valid(&self, cached: &CachedToken, now: u64) -> bool {
        let keys = &self.issuers[cached.issuer_index].keys;
        now < cached.expires && keys.version(now) == Some(cached.keys_version)
    }

    async fn verify(&self, token: &[u8], now: u64) -> Result<CachedToken, Problem> {
        let token = Token::parse(token)?;
        let issuer_index = self.issuer_index_for(iss_of(&token.claims))?;
        let issuer = &self.issuers[issuer_index];
        let keys_version = issuer.keys.verify(&token, now).await?;
        let expires = issuer.check_claims(&token.claims, now)?;
        let caller = Arc::new(Caller::new(issuer, &token.claims, &self.wanted_claims)?);
        Ok(CachedToken { caller, issuer_index, keys_version, expires })
    }

    /// The caller that a valid token with these claims would give, for testing a policy. The
    /// issuer's `require` is checked only for the claims that are given.
    pub fn assume(&self, issuer_name: Option<&str>, claims: &Claims) -> Result<Caller, Problem> {
        let iss = iss_of(claims);
        let issuer = if issuer_name.is_none() && (iss.is_some() || self.has_default_issuer()) {
            &self.issuers[self.issuer_index_for(iss)?]
        } else {
            self.issuer_named(issuer_name).map_err(|hint| Code::InvalidToken.because(hint))?
        };
        issuer.check_partial_claims(claims)?;
        Caller::new(issuer, claims, &self.wanted_claims)
    }

    /// The issuer with this name in the config. The name may be left out if there is only one.
    pub fn issuer_named(&self, name: Option<&str>) -> Result<&Issuer, String> {
        let found = match name {
            Some(name) => self.issuers.iter().find(|issuer| &*issuer.name == name),
            None if self.issuers.len() == 1 => self.issuers.first(),
            None => None,
        };
        found.ok_or_else(|| {
            let names = listed(self.issuers.iter().map(|issuer| &issuer.name));
            format!("name the issuer: one of {names}")
        })
    }

    /// Whether an issuer has `issuer = false`, and so takes the tokens that have no `iss`.
    pub fn has_default_issuer(&self) -> bool {
        self.issuers.iter().any(|issuer| issuer.iss.is_none())
    }

    /// Finds the issuer with this `iss`, or else the default issuer.
    fn issuer_index_for(&self, iss: Option<&str>) -> Result<usize, Problem> {
        let index_of = |iss| self.issuers.iter().position(|issuer| issuer.iss.as_deref() == iss);
        if let Some(index) = index_of(iss).or_else(|| index_of(None)) {
            return Ok(index);
        }
        let detail = match iss {
            Some(iss) => format!("the token's `iss`, {}, is not a configured issuer", quoted(iss)),
            None => "the token has no `iss` claim; for such tokens, set `issuer = false`".into(),
        };
        Err(Code::InvalidToken.because(detail))
    }

    /// Takes over what `previous` has fetched, and starts to keep every remote JWKS fresh.
    pub fn start(&mut self, previous: Option<&Self>) {
        self.was_ready = previous.is_some_and(|previous| previous.is_ready(clock::now()));
        let old_by_location: HashMap<_, &RemoteJwks> = previous
            .into_iter()
            .flat_map(Self::remote_jwks)
            .map(|old| (&old.settings.location, &**old))
            .collect();
        for jwks in self.remote_jwks() {
            jwks.start(old_by_location.get(&jwks.settings.location).copied());
        }
    }

    /// Waits until the first fetch of every remote JWKS has succeeded or failed.
    pub async fn first_attempts(&self) {
        for jwks in self.remote_jwks() {
            jwks.refresher().first_attempt().await;
        }
    }

    /// This is true once every issuer has had signing keys, and stays true while any issuer still
    /// has them. Otherwise one provider's outage, or a reload that adds a broken issuer, would take
    /// every replica out of service at once.
    pub fn is_ready(&self, now: u64) -> bool {
        let all_were_fetched =
            self.was_ready || self.remote_jwks().all(|jwks| jwks.age(now).is_some());
        all_were_fetched && self.issuers.iter().any(|issuer| issuer.keys.is_available(now))
    }

    fn remote_jwks(&self) -> impl Iterator<Item = &Arc<RemoteJwks>> {
        self.issuers.iter().filter_map(|issuer| issuer.keys.remote())
    }
}

fn iss_of(claims: &Claims) -> Option<&str> {
    claims.get("iss").and_then(Value::as_str)
}
