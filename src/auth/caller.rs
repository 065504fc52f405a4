//! The caller that a verified token stands for.

use std::collections::BTreeSet;
use std::sync::Arc;

use compact_str::CompactString;
use sha2::{Digest, Sha256};

use super::caller_claims::{CallerClaims, text_heap_bytes};
use super::claims::{ClaimName, Claims};
use super::grants::Grants;
use super::issuer::Issuer;
use crate::base::problem::Problem;

/// Who is making a request. It is proof of authentication, because only `auth` can make one.
///
/// The token cache holds one for each token. `CompactString` holds a short text inline, which keeps
/// that cache small.
pub struct Caller {
    id: CallerId,
    issuer_name: Arc<str>,
    iss: Option<Arc<str>>,
    subject: CompactString,
    claims: CallerClaims,
    /// Each grants claim with its name, sorted by name.
    grants: Box<[(CompactString, Grants)]>,
}

/// The claims that the policy reads. A caller keeps no others, so that the token cache stays small.
#[derive(Default)]
pub struct WantedClaims {
    /// The claims that conditions and templates use.
    pub values: BTreeSet<ClaimName>,
    /// The claims that a rule names as its `grants_claim`.
    pub grants: BTreeSet<ClaimName>,
}

/// A digest of the issuer and the subject. It is the same on every replica.
pub type CallerId = [u8; 16];

pub fn caller_id(iss: Option<&str>, subject: &str) -> CallerId {
    let iss = iss.unwrap_or_default();
    // The length says where the issuer ends and the subject starts.
    let digest = Sha256::new()
        .chain_update((iss.len() as u64).to_be_bytes())
        .chain_update(iss)
        .chain_update(subject)
        .finalize();
    std::array::from_fn(|index| digest[index])
}

impl Caller {
    pub(super) fn new(
        issuer: &Issuer,
        claims: &Claims,
        wanted: &WantedClaims,
    ) -> Result<Self, Problem> {
        let subject = issuer.subject(claims)?;
        let named_grants = |name: &ClaimName| {
            let claim = name.find(claims)?;
            Some((name.as_str().into(), Grants::new(claim)))
        };
        Ok(Self {
            id: caller_id(issuer.iss.as_deref(), &subject),
            issuer_name: Arc::clone(&issuer.name),
            iss: issuer.iss.clone(),
            subject,
            claims: CallerClaims::new(claims, &wanted.values),
            grants: wanted.grants.iter().filter_map(named_grants).collect(),
        })
    }

    pub fn id(&self) -> &CallerId {
        &self.id
    }

    /// The issuer's name in the config.
    pub fn issuer_name(&self) -> &str {
        &self.issuer_name
    }

    /// The token's `iss`, unless its issuer has `issuer = false`.
    pub fn issuer(&self) -> Option<&str> {
        self.iss.as_deref()
    }

    pub fn subject(&self) -> &str {
        &self.subject
    }

    pub fn claims(&self) -> &CallerClaims {
        &self.claims
    }

    pub fn grants(&self, claim: &ClaimName) -> Option<&Grants> {
        let index =
            self.grants.binary_search_by_key(&claim.as_str(), |(name, _)| name.as_str()).ok()?;
        let (_, grants) = &self.grants[index];
        Some(grants)
    }

    /// An estimate of the memory that this caller holds, for weighing it in the token cache.
    pub(super) fn heap_bytes(&self) -> usize {
        let grants = self.grants.iter().map(|(_, grants)| 64 + grants.heap_bytes());
        text_heap_bytes(&self.subject) + self.claims.heap_bytes() + grants.sum::<usize>()
    }
}
