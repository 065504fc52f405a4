//! Keeps an identity provider's JWKS fresh, and keeps the last one through the provider's outages.

use std::sync::Arc;
use std::time::Duration;

use arc_swap::ArcSwapOption;
use tokio::sync::Mutex;
use tokio::time::Instant;

use super::jwks_download::JwksSettings;
use super::signing_keys::{KeysVersion, SigningKeys};
use super::token::Token;
use crate::base::clock;
use crate::base::problem::{Code, Problem};
use crate::base::refresh::{Refresher, Renew, Renewal};

/// The least time between two fetches that tokens cause.
const FETCH_SPACING: Duration = Duration::from_secs(10);

/// A JWKS that is fetched in the background, and also when a token seems to need a newer one.
pub struct RemoteJwks {
    pub settings: JwksSettings,
    latest: ArcSwapOption<FetchedJwks>,
    /// This lock is held during every fetch. Its value says when a token last caused one.
    fetch_lock: Arc<Mutex<Option<Instant>>>,
    refresher: Refresher,
}

/// The result of one successful fetch.
struct FetchedJwks {
    keys: Arc<SigningKeys>,
    /// The JSON as it came, for telling whether the next fetch brings a change.
    document: Vec<u8>,
    fetched_at: u64,
}

impl RemoteJwks {
    pub fn new(settings: JwksSettings) -> Arc<Self> {
        Arc::new(Self {
            settings,
            latest: None.into(),
            fetch_lock: Arc::default(),
            refresher: Refresher::default(),
        })
    }

    /// Refreshes this JWKS until it is dropped. After a reload, it starts from what `previous` has
    /// fetched from the same location.
    pub fn start(self: &Arc<Self>, previous: Option<&Self>) {
        if let Some(previous) = previous {
            self.latest.store(previous.latest.load_full());
            self.refresher.skip_waiting();
        }
        Refresher::start(self);
    }

    /// The seconds since the last successful fetch.
    pub fn age(&self, now: u64) -> Option<u64> {
        self.latest.load().as_ref().map(|latest| now.saturating_sub(latest.fetched_at))
    }

    pub(super) fn version(&self, now: u64) -> Option<KeysVersion> {
        self.with_current_keys(now, |keys| keys.version())
    }

    pub(super) fn has_usable_keys(&self, now: u64) -> bool {
        self.with_current_keys(now, |keys| !keys.is_empty()).unwrap_or(false)
    }

    /// Calls `read` with the signing keys that were fetched last, unless they are too old.
    fn with_current_keys<T>(&self, now: u64, read: impl Fn(&Arc<SigningKeys>) -> T) -> Option<T> {
        let latest = self.latest.load();
        let latest = latest.as_ref()?;
        if now > latest.fetched_at + self.settings.max_age {
            return None;
        }
        Some(read(&latest.keys))
    }

    /// Verifies the signature of `token`, and returns the version of the signing keys that did so.
    pub(super) async fn verify(
        self: &Arc<Self>,
        token: &Token<'_>,
        now: u64,
    ) -> Result<KeysVersion, Problem> {
        let verify_with = |keys: &SigningKeys| {
            if keys.is_empty() { Err(keys_unavailable()) } else { keys.verify(token) }
        };
        let keys = self.with_current_keys(now, Arc::clone).ok_or_else(keys_unavailable)?;
        let result = verify_with(&keys);
        if result.is_ok() || token.kid.as_deref().is_some_and(|kid| keys.has_kid(kid)) {
            return result;
        }
        // The token does not name a signing key that we have, so the issuer may have a newer one.
        match self.keys_newer_than(keys.version(), now).await {
            Some(newer) => verify_with(&newer),
            None => result,
        }
    }

    /// Returns the current signing keys if they differ from those that were `tried`. It fetches the
    /// JWKS first, unless a token has caused a fetch within [`FETCH_SPACING`].
    async fn keys_newer_than(
        self: &Arc<Self>,
        tried: KeysVersion,
        now: u64,
    ) -> Option<Arc<SigningKeys>> {
        let newer_keys =
            || self.with_current_keys(now, Arc::clone).filter(|keys| keys.version() != tried);
        // All the requests that wait for this lock share the fetch that is under way.
        let mut last_fetch = Arc::clone(&self.fetch_lock).lock_owned().await;
        let may_fetch = last_fetch.is_none_or(|last| last.elapsed() >= FETCH_SPACING);
        if may_fetch && newer_keys().is_none() {
            *last_fetch = Some(Instant::now());
            let jwks = Arc::clone(self);
            // The fetch gets a task of its own, so that a caller who hangs up cannot cancel it for
            // the others. That task holds the lock until it is done.
            let fetch = tokio::spawn(async move {
                jwks.refresh().await;
                drop(last_fetch);
            });
            let _ = fetch.await;
        }
        newer_keys()
    }

    /// Fetches once, logs a failure, and returns whether it got usable signing keys.
    async fn refresh(&self) -> bool {
        let Err(cause) = self.fetch().await else { return true };
        tracing::warn!(issuer = &self.settings.issuer_name, cause, "key fetch failed");
        false
    }

    async fn fetch(&self) -> Result<(), String> {
        let document = self.settings.download().await?;
        let keys = self.keys_in(&document)?;
        let is_empty = keys.is_empty();
        self.latest.store(Some(Arc::new(FetchedJwks { keys, document, fetched_at: clock::now() })));
        // An empty JWKS withdraws the old signing keys like any other. But it counts as an outage,
        // so that it is fetched again soon.
        if is_empty {
            return Err("the JWKS holds no usable signing key".into());
        }
        Ok(())
    }

    /// An unchanged JWKS keeps its version, so that the tokens which it verified stay cached.
    fn keys_in(&self, document: &[u8]) -> Result<Arc<SigningKeys>, String> {
        if let Some(latest) = &*self.latest.load()
            && latest.document == document
        {
            return Ok(Arc::clone(&latest.keys));
        }
        let keys =
            SigningKeys::from_jwks(document).map_err(|fault| format!("the answer {fault}"))?;
        let issuer = &self.settings.issuer_name;
        tracing::info!(issuer, usable = !keys.is_empty(), "new key set");
        Ok(Arc::new(keys))
    }
}

impl Renew for RemoteJwks {
    fn refresher(&self) -> &Refresher {
        &self.refresher
    }

    async fn renew(&self) -> Renewal {
        let _fetching = self.fetch_lock.lock().await;
        let interval = Duration::from_secs(self.settings.refresh_interval);
        if self.refresh().await {
            Renewal::Succeeded { next_in: interval }
        } else {
            Renewal::Failed { retry_within: interval }
        }
    }
}

fn keys_unavailable() -> Problem {
    Code::KeysUnavailable.because("the issuer's signing keys cannot be fetched; try again")
}
