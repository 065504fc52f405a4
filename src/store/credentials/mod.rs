//! A store's keys: static, or temporary and renewed in the background. No request waits for a renewal.

mod answer;
mod process;
mod source;

use std::sync::Arc;
use std::time::Duration;

#[cfg(fuzzing)]
pub use answer::FetchedCredentials;
use arc_swap::ArcSwapOption;
pub use source::{CredentialSource, Environment};

use crate::base::clock;
use crate::base::problem::{Code, Problem};
use crate::base::refresh::{LONGEST_RETRY, Refresher, Renew};
use crate::sigv4::{Credentials, Signer};

/// One set of keys, ready to sign with.
pub struct ActiveCredentials {
    pub signer: Signer,
    /// Every URL that these keys sign dies then. `u64::MAX` if that is never, or not known.
    pub expires: u64,
}

pub enum StoreCredentials {
    Static(Arc<ActiveCredentials>),
    TemporaryCredentials(Arc<TemporaryCredentials>),
}

pub struct TemporaryCredentials {
    /// The store's name, for the log.
    name: String,
    region: String,
    pub source: CredentialSource,
    extra_roots: Vec<reqwest::Certificate>,
    /// The longest lifetime that a rule can give a URL on this store.
    longest_ttl: std::sync::OnceLock<u64>,
    current: ArcSwapOption<ActiveCredentials>,
    refresher: Refresher,
}

impl StoreCredentials {
    pub fn fixed(credentials: Credentials, region: &str) -> Self {
        Self::Static(Arc::new(ActiveCredentials {
            signer: Signer::new(credentials, region),
            expires: u64::MAX,
        }))
    }

    pub fn renewed(
        name: &str,
        region: &str,
        source: CredentialSource,
        extra_roots: Vec<reqwest::Certificate>,
    ) -> Self {
        let (name, region) = (name.to_owned(), region.to_owned());
        let (longest_ttl, current, refresher) = Default::default();
        Self::TemporaryCredentials(Arc::new(TemporaryCredentials {
            name,
            region,
            source,
            extra_roots,
            longest_ttl,
            current,
            refresher,
        }))
    }

    /// The last good keys, until they expire.
    pub fn active(&self, now: u64) -> Result<Arc<ActiveCredentials>, Problem> {
        let session = match self {
            Self::Static(session) => Some(Arc::clone(session)),
            Self::TemporaryCredentials(renewed) => {
                renewed.current.load_full().filter(|session| now < session.expires)
            }
        };
        session.ok_or_else(unavailable)
    }

    pub fn as_renewed(&self) -> Option<&Arc<TemporaryCredentials>> {
        if let Self::TemporaryCredentials(renewed) = self { Some(renewed) } else { None }
    }
}

pub fn unavailable() -> Problem {
    Code::CredentialsUnavailable.because("the service has no keys for the store; try again")
}

impl TemporaryCredentials {
    /// Goes on with the keys of `previous`, and renews early enough for URLs of `longest_ttl`. Static
    /// ones serve an hour more at most, so that moving to a source that fails is no outage at once.
    pub fn start(self: &Arc<Self>, previous: Option<&StoreCredentials>, longest_ttl: u64) {
        self.longest_ttl.get_or_init(|| longest_ttl);
        if let Some(StoreCredentials::Static(old)) = previous {
            self.keep(old.signer.credentials().clone(), clock::now() + 3600);
        } else if let Some(old) = previous.and_then(|keys| keys.as_renewed()?.current.load_full()) {
            self.keep(old.signer.credentials().clone(), old.expires);
            self.refresher.skip_waiting();
        }
        Refresher::start(self);
    }

    /// `None` before the first keys.
    pub fn expires(&self) -> Option<u64> {
        self.current.load().as_ref().map(|session| session.expires)
    }

    /// Gets new keys, and says when they expire.
    pub async fn fetch(&self) -> Result<u64, String> {
        let fetched = self.source.fetch(&self.extra_roots).await?;
        if fetched.expires <= clock::now() {
            return Err(format!("its keys expired at {}", clock::Timestamp(fetched.expires)));
        }
        self.keep(fetched.credentials, fetched.expires);
        Ok(fetched.expires)
    }

    fn keep(&self, credentials: Credentials, expires: u64) {
        self.current.store(Some(Arc::new(ActiveCredentials {
            signer: Signer::new(credentials, &self.region),
            expires,
        })));
    }
}

/// The part of its keys' lifetime that a source can always give a URL.
pub fn always_left(lifetime: u64) -> u64 {
    lifetime - lifetime / 8
}

/// Seconds to wait with keys that have `left` to live. They are renewed before they would shorten a URL,
/// and by half-time, which leaves the other half for an outage.
fn pause(left: u64, longest_ttl: u64) -> u64 {
    let before_shortening = left.saturating_sub(longest_ttl + 60);
    before_shortening.clamp(left - always_left(left), left / 2).clamp(1, 3600)
}

impl Renew for TemporaryCredentials {
    fn refresher(&self) -> &Refresher {
        &self.refresher
    }

    async fn renew(&self) -> Result<Duration, Duration> {
        let (store, before) = (&self.name, self.expires());
        match self.fetch().await {
            Ok(expires) => {
                let left = expires.saturating_sub(clock::now());
                if before != Some(expires) {
                    tracing::info!(
                        store,
                        seconds_left = (expires != u64::MAX).then_some(left),
                        "new store keys"
                    );
                }
                Ok(Duration::from_secs(pause(left, self.longest_ttl.get().copied().unwrap_or(0))))
            }
            Err(cause) => {
                tracing::warn!(
                    store,
                    source = self.source.name(),
                    cause,
                    "store keys cannot be renewed"
                );
                // While the old keys last, several more tries should fit.
                let left = before.map_or(0, |expires| expires.saturating_sub(clock::now()));
                Err(if left == 0 { LONGEST_RETRY } else { Duration::from_secs((left / 4).max(1)) })
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_are_renewed_before_they_would_shorten_a_url() {
        let hour = 3600;
        assert_eq!(pause(hour, 900), hour / 2);
        assert_eq!(pause(hour, 2700), 840);
        assert_eq!(pause(hour, 24 * hour), hour / 8);
        assert_eq!([pause(8, hour), pause(1, hour), pause(u64::MAX, hour)], [1, 1, hour]);
    }
}
