//! A store's credentials. They are either static, or temporary and renewed in the background, so
//! that no request waits for a renewal.

mod answer;
mod container;
mod environment;
mod instance;
mod io;
mod process;
mod source;
mod web_identity;

use std::sync::{Arc, OnceLock};
use std::time::Duration;

#[cfg(fuzzing)]
pub use answer::FetchedCredentials;
use arc_swap::ArcSwapOption;
pub use environment::env_variable;
pub use source::CredentialSource;

use crate::base::clock;
use crate::base::problem::{Code, Problem};
use crate::base::refresh::{LONGEST_RETRY, Refresher, Renew, Renewal};
use crate::sigv4::{Credentials, Signer};

const HOUR: u64 = 3600;

/// One set of credentials, ready to sign with.
pub struct ActiveCredentials {
    pub signer: Signer,
    /// When the credentials expire, and with them every URL that they signed. It is `u64::MAX` if
    /// they never do, or if we cannot know.
    pub expires: u64,
}

/// What signs for a store.
pub enum StoreCredentials {
    Static(Arc<ActiveCredentials>),
    Temporary(Arc<TemporaryCredentials>),
}

/// Credentials that are fetched from a source, and fetched again before they expire.
pub struct TemporaryCredentials {
    store_name: String,
    region: String,
    pub source: CredentialSource,
    /// Root certificates that are trusted, beside the system's, in requests to the source.
    extra_roots: Vec<reqwest::Certificate>,
    /// The longest lifetime that a rule can give a URL on this store.
    longest_ttl: OnceLock<u64>,
    /// The latest credentials, which may have expired.
    current: ArcSwapOption<ActiveCredentials>,
    refresher: Refresher,
}

impl StoreCredentials {
    /// Static credentials.
    pub fn fixed(credentials: Credentials, region: &str) -> Self {
        let signer = Signer::new(credentials, region);
        Self::Static(Arc::new(ActiveCredentials { signer, expires: u64::MAX }))
    }

    /// Nothing is fetched until [`TemporaryCredentials::start`] or [`TemporaryCredentials::fetch`].
    pub fn temporary(
        store_name: &str,
        region: &str,
        source: CredentialSource,
        extra_roots: Vec<reqwest::Certificate>,
    ) -> Self {
        Self::Temporary(Arc::new(TemporaryCredentials {
            store_name: store_name.to_owned(),
            region: region.to_owned(),
            source,
            extra_roots,
            longest_ttl: OnceLock::new(),
            current: ArcSwapOption::empty(),
            refresher: Refresher::default(),
        }))
    }

    /// The credentials to sign with. While renewals fail, the last ones serve until they expire.
    pub fn active(&self, now: u64) -> Result<Arc<ActiveCredentials>, Problem> {
        match self {
            Self::Static(active) => Ok(Arc::clone(active)),
            Self::Temporary(temporary) => {
                let current = temporary.current.load_full();
                current.filter(|current| now < current.expires).ok_or_else(unavailable)
            }
        }
    }

    pub fn as_temporary(&self) -> Option<&Arc<TemporaryCredentials>> {
        match self {
            Self::Static(_) => None,
            Self::Temporary(temporary) => Some(temporary),
        }
    }
}

/// The error for a request that arrives while a store has no valid credentials.
pub fn unavailable() -> Problem {
    Code::CredentialsUnavailable.because("the service has no credentials for the store; try again")
}

impl TemporaryCredentials {
    /// Starts renewing in the background, early enough for URLs that last `longest_ttl`. After a
    /// reload, `previous` holds the store's old credentials, which serve until new ones arrive.
    pub fn start(self: &Arc<Self>, previous: Option<&StoreCredentials>, longest_ttl: u64) {
        self.longest_ttl.get_or_init(|| longest_ttl);
        if let Some(previous) = previous {
            self.take_over(previous);
        }
        Refresher::start(self);
    }

    fn take_over(&self, previous: &StoreCredentials) {
        match previous {
            // Static credentials serve for at most one more hour. So a move to a source that fails
            // does not cause an outage at once.
            StoreCredentials::Static(old) => {
                self.set_current(old.signer.credentials().clone(), clock::now() + HOUR);
            }
            StoreCredentials::Temporary(temporary) => {
                if let Some(old) = temporary.current.load_full() {
                    self.set_current(old.signer.credentials().clone(), old.expires);
                    self.refresher.skip_waiting();
                }
            }
        }
    }

    /// When the latest credentials expire. It is `None` until the first ones arrive.
    pub fn expires(&self) -> Option<u64> {
        self.current.load().as_ref().map(|current| current.expires)
    }

    /// Gets new credentials from the source, and returns when they expire.
    pub async fn fetch(&self) -> Result<u64, String> {
        let fetched = self.source.fetch(&self.extra_roots).await?;
        if fetched.expires <= clock::now() {
            return Err(format!(
                "its credentials expired at {}",
                clock::Timestamp(fetched.expires)
            ));
        }
        self.set_current(fetched.credentials, fetched.expires);
        Ok(fetched.expires)
    }

    fn set_current(&self, credentials: Credentials, expires: u64) {
        let signer = Signer::new(credentials, &self.region);
        self.current.store(Some(Arc::new(ActiveCredentials { signer, expires })));
    }
}

/// How many seconds credentials with this `lifetime` still have left when they are renewed as early
/// as they can be. A URL that asks for no more is never shortened.
pub fn always_left(lifetime: u64) -> u64 {
    lifetime - shortest_pause(lifetime)
}

/// Credentials serve for at least an eighth of their lifetime before they are renewed.
fn shortest_pause(lifetime: u64) -> u64 {
    lifetime / 8
}

/// How many seconds to wait before renewing credentials that have `left` seconds to live.
fn pause(left: u64, longest_ttl: u64) -> u64 {
    // Aim to renew them a minute before they would shorten a URL.
    let before_shortening = left.saturating_sub(longest_ttl + 60);
    // Renew them by half-time, which leaves the other half to outlast an outage of the source.
    let longest_pause = left / 2;
    before_shortening.clamp(shortest_pause(left), longest_pause).clamp(1, HOUR)
}

/// The longest wait before a failed renewal is retried. While the old credentials last, several
/// more attempts should fit into the time that they have left.
fn longest_retry_pause(old_expiry: Option<u64>) -> Duration {
    let left = old_expiry.map_or(0, |expires| expires.saturating_sub(clock::now()));
    if left == 0 { LONGEST_RETRY } else { Duration::from_secs((left / 4).max(1)) }
}

impl Renew for TemporaryCredentials {
    fn refresher(&self) -> &Refresher {
        &self.refresher
    }

    async fn renew(&self) -> Renewal {
        let store = &self.store_name;
        let old_expiry = self.expires();
        match self.fetch().await {
            Ok(expires) => {
                let left = expires.saturating_sub(clock::now());
                // A source may serve the same credentials many times. Log only new ones.
                if old_expiry != Some(expires) {
                    let seconds_left = (expires != u64::MAX).then_some(left);
                    tracing::info!(store, seconds_left, "new store keys");
                }
                let longest_ttl = self.longest_ttl.get().copied().unwrap_or(0);
                Renewal::Succeeded { next_in: Duration::from_secs(pause(left, longest_ttl)) }
            }
            Err(cause) => {
                let source = self.source.name();
                tracing::warn!(store, source, cause, "store keys cannot be renewed");
                Renewal::Failed { retry_within: longest_retry_pause(old_expiry) }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn credentials_are_renewed_before_they_would_shorten_a_url() {
        let hour = 3600;
        assert_eq!(pause(hour, 900), hour / 2);
        assert_eq!(pause(hour, 2700), 840);
        assert_eq!(pause(hour, 24 * hour), hour / 8);
        assert_eq!([pause(8, hour), pause(1, hour), pause(u64::MAX, hour)], [1, 1, hour]);
    }
}
