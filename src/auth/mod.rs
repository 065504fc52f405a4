//! From a bearer token to a [`Caller`].

mod cache;
mod claims;
mod grants;
mod issuer;
mod keys;
mod profile;
mod remote;
mod token;

use std::collections::BTreeSet;
use std::sync::Arc;

pub use claims::{ClaimName, Claims};
use compact_str::CompactString;
pub use grants::{Grants, Selection};
pub use issuer::{Issuer, IssuerKeys};
pub use keys::{MIN_SECRET_BYTES, SigningKeys};
pub use profile::{CallerClaims, Conditions, Scalar};
pub use remote::{JwksSource, Remote, RemoteKeys};
use serde_json::Value;
use sha2::{Digest as _, Sha256};

use crate::base::clock;
use crate::base::problem::{Code, Problem};
use crate::base::refresh::Renew;
use crate::base::text::quoted;
pub use cache::DEFAULT_BYTES as DEFAULT_CACHE_BYTES;
use cache::{Digest, TokenCache, Verified};
use token::Token;

/// The `aud` of receipts, which are never bearer tokens.
pub const RECEIPT_AUDIENCE: &str = "presignd-receipt";
pub const MAX_TOKEN_BYTES: usize = 16 * 1024;

/// Proof of authentication: only this module can make one.
pub struct Caller {
    issuer_name: Arc<str>,
    issuer: Option<Arc<str>>,
    subject: CompactString,
    profile: CallerClaims,
    /// By the claim that lists them.
    grants: Box<[(CompactString, Grants)]>,
    id: CallerId,
}

/// A digest of the issuer and the subject: the same on every replica.
pub type CallerId = [u8; 16];

pub fn caller_id(iss: Option<&str>, subject: &str) -> CallerId {
    let iss = iss.unwrap_or_default();
    // The length keeps the border between the two unambiguous.
    let digest = Sha256::new()
        .chain_update((iss.len() as u64).to_be_bytes())
        .chain_update(iss)
        .chain_update(subject)
        .finalize();
    std::array::from_fn(|index| digest[index])
}

impl Caller {
    /// The issuer's name in the config.
    pub fn issuer_name(&self) -> &str {
        &self.issuer_name
    }

    /// The token's `iss`, unless its issuer has `issuer = false`.
    pub fn issuer(&self) -> Option<&str> {
        self.issuer.as_deref()
    }

    pub fn subject(&self) -> &str {
        &self.subject
    }

    pub fn claims(&self) -> &CallerClaims {
        &self.profile
    }

    pub fn grants(&self, claim: &ClaimName) -> Option<&Grants> {
        let index = self.grants.binary_search_by_key(&claim.as_str(), |(name, _)| name.as_str());
        Some(&self.grants[index.ok()?].1)
    }

    /// Roughly the bytes of memory held.
    fn footprint(&self) -> usize {
        let grants = self.grants.iter().map(|(_, grants)| 64 + grants.footprint());
        profile::on_heap(&self.subject) + self.profile.footprint() + grants.sum::<usize>()
    }

    pub fn id(&self) -> &CallerId {
        &self.id
    }
}

/// The claims that the policy reads. The rest are dropped, to keep the cache small.
#[derive(Default)]
pub struct Wanted {
    pub values: BTreeSet<ClaimName>,
    pub grants: BTreeSet<ClaimName>,
}

pub struct Authenticator {
    issuers: Vec<Issuer>,
    wanted: Wanted,
    cache: TokenCache,
    /// Whether the config that this one replaced was ready.
    was_ready: bool,
}

impl Authenticator {
    pub fn new(issuers: Vec<Issuer>, wanted: Wanted, cache_bytes: u64) -> Self {
        Self { issuers, wanted, cache: cache::of_size(cache_bytes), was_ready: false }
    }

    pub fn issuers(&self) -> &[Issuer] {
        &self.issuers
    }

    pub async fn authenticate(&self, token: &[u8], now: u64) -> Result<Arc<Caller>, Problem> {
        if token.len() > MAX_TOKEN_BYTES {
            let detail = format!("the token is longer than {MAX_TOKEN_BYTES} bytes");
            return Err(Code::InvalidToken.because(detail));
        }
        let digest = Digest::of(token);
        if let Some(known) = self.cache.get(&digest)
            && now < known.expires
            && self.issuers[known.issuer].keys.version(now) == Some(known.key_set)
        {
            return Ok(known.caller);
        }
        self.verify(token, digest, now).await
    }

    async fn verify(&self, raw: &[u8], digest: Digest, now: u64) -> Result<Arc<Caller>, Problem> {
        let token = Token::parse(raw)?;
        let iss = token.claims.get("iss").and_then(Value::as_str);
        let (index, issuer) = self.issuer_of(iss)?;
        let key_set = issuer.check_signature(&token, now).await?;
        let expires = issuer.check_claims(&token.claims, now)?;
        let caller = Arc::new(self.caller(issuer, &token.claims)?);
        let verified = Verified { caller: Arc::clone(&caller), issuer: index, key_set, expires };
        self.cache.insert(digest, verified);
        Ok(caller)
    }

    /// The caller that a valid token with these claims would be, for trying out a policy. Of the
    /// issuer's `require`, only the claims that are given count.
    pub fn assume(&self, issuer_name: Option<&str>, claims: &Claims) -> Result<Caller, Problem> {
        let issuer = match (issuer_name, claims.get("iss").and_then(Value::as_str)) {
            (None, iss) if iss.is_some() || self.has_default() => self.issuer_of(iss)?.1,
            (name, _) => self.issuer_named(name).map_err(|why| Code::InvalidToken.because(why))?,
        };
        // An entry has no values if they come from a variable that was not read.
        let given = |(name, values): &&(ClaimName, Vec<_>)| {
            !values.is_empty() && name.find(claims).is_some()
        };
        issuer::check_required(
            &Conditions(issuer.require.0.iter().filter(given).cloned().collect()),
            claims,
        )?;
        issuer.check_rejected(claims)?;
        self.caller(issuer, claims)
    }

    /// The issuer with this name in the config, or the only one.
    pub fn issuer_named(&self, name: Option<&str>) -> Result<&Issuer, String> {
        let found = match (name, self.issuers.as_slice()) {
            (None, [only]) => Some(only),
            (name, all) => all.iter().find(|issuer| Some(&*issuer.name) == name),
        };
        found.ok_or_else(|| {
            let names = crate::base::text::listed(self.issuers.iter().map(|issuer| &issuer.name));
            format!("name the issuer: one of {names}")
        })
    }

    /// Whether an issuer takes the tokens that have no `iss`.
    pub fn has_default(&self) -> bool {
        self.issuer_of(None).is_ok()
    }

    fn issuer_of(&self, iss: Option<&str>) -> Result<(usize, &Issuer), Problem> {
        let with =
            |iss| self.issuers.iter().enumerate().find(|(_, issuer)| issuer.iss.as_deref() == iss);
        with(iss).or_else(|| with(None)).ok_or_else(|| {
            Code::InvalidToken.because(match iss {
                Some(iss) => {
                    format!("the token's `iss`, {}, is not a configured issuer", quoted(iss))
                }
                None => {
                    "the token has no `iss` claim; for such tokens, set `issuer = false`".into()
                }
            })
        })
    }

    fn caller(&self, issuer: &Issuer, claims: &Claims) -> Result<Caller, Problem> {
        let subject = issuer.subject(claims)?;
        Ok(Caller {
            id: caller_id(issuer.iss.as_deref(), &subject),
            issuer_name: Arc::clone(&issuer.name),
            issuer: issuer.iss.clone(),
            subject: subject.as_str().into(),
            profile: CallerClaims::new(claims, &self.wanted.values),
            grants: self
                .wanted
                .grants
                .iter()
                .filter_map(|name| Some((name.as_str().into(), Grants::new(name.find(claims)?))))
                .collect(),
        })
    }

    /// Takes over `previous`'s fetched keys, and starts to keep every fetched key set fresh.
    pub fn start(&mut self, previous: Option<&Self>) {
        self.was_ready = previous.is_some_and(|previous| previous.is_ready(clock::now()));
        let before = previous
            .into_iter()
            .flat_map(Self::remotes)
            .map(|old| (&old.settings.source, old))
            .collect();
        self.remotes().for_each(|remote| remote.start(&before));
    }

    pub async fn first_attempts(&self) {
        for remote in self.remotes() {
            remote.refresher().first_attempt().await;
        }
    }

    /// Ready once every issuer has had keys, and for as long as any still has. One provider's
    /// outage, or a reload that adds a broken issuer, would otherwise take out every replica at once.
    pub fn is_ready(&self, now: u64) -> bool {
        (self.was_ready || self.remotes().all(|remote| remote.age(now).is_some()))
            && self
                .issuers
                .iter()
                .any(|issuer| issuer.dev_keys.is_some() || issuer.keys.usable(now))
    }

    fn remotes(&self) -> impl Iterator<Item = &Arc<RemoteKeys>> {
        self.issuers
            .iter()
            .filter_map(|issuer| issuer.keys.remote())
            .filter(|remote| !remote.settings.on_demand)
    }
}
