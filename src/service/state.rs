//! All that one config decides, and what it takes over from the one before.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use super::limits::RateLimiter;
use super::link::Links;
use super::seal::Keyring;
use super::uploads::Receipts;
use crate::auth::Authenticator;
use crate::base::clock;
use crate::base::problem::{Code, Problem};
use crate::base::refresh::Renew;
use crate::policy::Policy;
use crate::store::Store;
use crate::store::credentials::{self, TemporaryCredentials};

/// A reload replaces it whole.
pub struct Service {
    pub auth: Authenticator,
    pub policy: Policy,
    pub stores: Vec<Arc<Store>>,
    pub sealer: Keyring,
    pub links: Links,
    pub receipts: Option<Receipts>,
    pub limits: RateLimiter,
    /// Whether the stores of the config that this one replaced were ready.
    pub had_store_keys: bool,
}

impl Service {
    /// Takes over what must outlive a reload, starts the background work, and waits briefly for the
    /// keys that it lacks.
    pub async fn start(&mut self, previous: Option<&Self>) {
        if let Some(previous) = previous {
            self.limits.inherit(&previous.limits);
            self.had_store_keys = previous.has_store_keys(clock::now());
        }
        self.auth.start(previous.map(|previous| &previous.auth));

        let identity = |store: &Store| (store.name.clone(), store.endpoint.to_string());
        let before = previous.into_iter().flat_map(|previous| &previous.stores);
        let before: HashMap<_, _> =
            before.map(|store| (identity(store), &store.credentials)).collect();
        for (store, keys) in self.renewed_keys() {
            let buckets =
                self.policy.buckets().iter().filter(|bucket| bucket.store.name == store.name);
            let longest_ttl =
                buckets.flat_map(|bucket| &bucket.rules).map(|rule| rule.max_ttl).max();
            keys.start(before.get(&identity(store)).copied(), longest_ttl.unwrap_or(0));
        }
        let first_attempts = async {
            self.auth.first_attempts().await;
            for (_, keys) in self.renewed_keys() {
                keys.refresher().first_attempt().await;
            }
        };
        let _ = tokio::time::timeout(Duration::from_secs(2), first_attempts).await;
    }

    pub fn renewed_keys(&self) -> impl Iterator<Item = (&Store, &Arc<TemporaryCredentials>)> {
        self.stores.iter().filter_map(|store| Some((&**store, store.credentials.as_renewed()?)))
    }

    pub fn ready(&self, now: u64) -> Result<(), Problem> {
        if !self.auth.is_ready(now) {
            return Err(Code::KeysUnavailable.because("an issuer's keys have not been fetched"));
        }
        if self.has_store_keys(now) { Ok(()) } else { Err(credentials::unavailable()) }
    }

    /// As with issuers: once every store has had keys, and for as long as any still has.
    fn has_store_keys(&self, now: u64) -> bool {
        (self.had_store_keys || self.renewed_keys().all(|(_, keys)| keys.expires().is_some()))
            && self.stores.iter().any(|store| store.credentials.active(now).is_ok())
    }
}
