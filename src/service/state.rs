//! Everything that one config decides, and what it takes over from the config before it.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use super::common::keyring::Keyring;
use super::common::limits::RateLimiter;
use super::links::LinkSettings;
use super::uploads::Receipts;
use crate::auth::Authenticator;
use crate::base::clock;
use crate::base::problem::{Code, Problem};
use crate::base::refresh::Renew;
use crate::policy::Policy;
use crate::store::Store;
use crate::store::credentials::{self, TemporaryCredentials};

/// How long a start or a reload waits for signing keys and credentials to be fetched.
const FIRST_FETCH_WAIT: Duration = Duration::from_secs(2);

/// The service under one config. A reload replaces it whole.
pub struct Service {
    pub auth: Authenticator,
    pub policy: Policy,
    pub stores: Vec<Arc<Store>>,
    /// The `upload_secrets`, which sign upload handles.
    pub upload_keyring: Keyring,
    pub links: LinkSettings,
    pub receipts: Option<Receipts>,
    pub limits: RateLimiter,
    /// Whether the stores had credentials under the config that this one replaced.
    pub had_credentials: bool,
}

impl Service {
    /// Takes over what must outlive a reload, starts the background work, and waits briefly for the
    /// signing keys and credentials that are still missing.
    pub async fn start(&mut self, previous: Option<&Self>) {
        if let Some(previous) = previous {
            self.limits.inherit(&previous.limits);
            self.had_credentials = previous.has_credentials(clock::now());
        }
        self.auth.start(previous.map(|previous| &previous.auth));
        self.start_renewing_credentials(previous);

        let first_attempts = async {
            self.auth.first_attempts().await;
            for (_, credentials) in self.temporary_credentials() {
                credentials.refresher().first_attempt().await;
            }
        };
        let _ = tokio::time::timeout(FIRST_FETCH_WAIT, first_attempts).await;
    }

    /// A store keeps its credentials through a reload if its name and its endpoint stay the same.
    fn start_renewing_credentials(&self, previous: Option<&Self>) {
        let identity = |store: &Store| (store.name.clone(), store.endpoint.to_string());
        let old_stores = previous.into_iter().flat_map(|previous| &previous.stores);
        let old_credentials: HashMap<_, _> =
            old_stores.map(|store| (identity(store), &store.credentials)).collect();
        for (store, credentials) in self.temporary_credentials() {
            let inherited = old_credentials.get(&identity(store)).copied();
            credentials.start(inherited, self.longest_ttl_on(store));
        }
    }

    fn longest_ttl_on(&self, store: &Store) -> u64 {
        let buckets = self.policy.buckets().iter().filter(|bucket| bucket.store.name == store.name);
        buckets.flat_map(|bucket| &bucket.rules).map(|rule| rule.max_ttl).max().unwrap_or(0)
    }

    /// The stores whose credentials are renewed, each with those credentials.
    pub fn temporary_credentials(
        &self,
    ) -> impl Iterator<Item = (&Store, &Arc<TemporaryCredentials>)> {
        self.stores.iter().filter_map(|store| Some((&**store, store.credentials.as_temporary()?)))
    }

    /// Fails with the reason why `/readyz` should.
    pub fn ready(&self, now: u64) -> Result<(), Problem> {
        if !self.auth.is_ready(now) {
            return Err(
                Code::KeysUnavailable.because("an issuer's signing keys have not been fetched")
            );
        }
        if self.has_credentials(now) { Ok(()) } else { Err(credentials::unavailable()) }
    }

    /// This is true once every store has had credentials, and stays true while any store still has
    /// them. Otherwise one source's outage would take every replica out of service at once.
    fn has_credentials(&self, now: u64) -> bool {
        let all_were_fetched = self.had_credentials
            || self.temporary_credentials().all(|(_, credentials)| credentials.expires().is_some());
        all_were_fetched && self.stores.iter().any(|store| store.credentials.active(now).is_ok())
    }
}
