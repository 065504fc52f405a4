//! Key sets fetched from an identity provider, and kept through its outages.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use arc_swap::ArcSwapOption;
use reqwest::{Certificate, Client};
use serde::Deserialize;
use tokio::sync::Mutex;
use tokio::time::Instant;
use url::Url;

use super::SigningKeys;
use crate::base::refresh::{Refresher, Renew};
use crate::base::text::quoted;
use crate::base::{clock, net};

const FETCH_TIMEOUT: Duration = Duration::from_secs(5);
const MAX_DOCUMENT: usize = 1 << 20;
/// The least time between fetches that tokens cause.
const FETCH_SPACING: Duration = Duration::from_secs(10);

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum JwksSource {
    Jwks(Url),
    /// The OpenID configuration at `url` must be `issuer`'s.
    Discovery {
        issuer: String,
        url: Url,
    },
}

pub struct Remote {
    /// The issuer's name, for the log.
    pub name: String,
    pub source: JwksSource,
    pub extra_roots: Vec<Certificate>,
    pub allow_http: bool,
    pub refresh_interval: u64,
    pub max_age: u64,
    pub on_demand: bool,
}

impl Remote {
    /// Whether keys that come from `url` can be believed.
    pub fn trusts(url: &Url, allow_http: bool) -> bool {
        url.scheme() == "https" || (url.scheme() == "http" && (allow_http || net::is_loopback(url)))
    }

    /// The key set's text.
    pub async fn download(&self) -> Result<Vec<u8>, String> {
        #[derive(Deserialize)]
        struct Configuration {
            issuer: String,
            jwks_uri: String,
        }
        let download = async {
            let (issuer, url) = match &self.source {
                JwksSource::Jwks(url) => return self.get("the key set", url.clone()).await,
                JwksSource::Discovery { issuer, url } => (issuer, url),
            };
            let found = self.get("the OpenID configuration", url.clone()).await?;
            let found: Configuration = serde_json::from_slice(&found)
                .map_err(|_| "the OpenID configuration lacks `issuer` or `jwks_uri`")?;
            if found.issuer != *issuer {
                let found = quoted(&found.issuer);
                return Err(format!("the provider calls itself {found}; `issuer` must be equal"));
            }
            let url = Url::parse(&found.jwks_uri).map_err(|_| "`jwks_uri` is not a URL")?;
            self.get("the key set", url).await
        };
        tokio::time::timeout(FETCH_TIMEOUT, download).await.unwrap_or(Err("timed out".into()))
    }

    async fn get(&self, what: &str, mut url: Url) -> Result<Vec<u8>, String> {
        let fail = |cause: String| format!("{what}: {cause}");
        // Redirects are followed here, so that each hop passes the same check.
        for _ in 0..4 {
            if !Self::trusts(&url, self.allow_http) {
                return Err(fail("its URL is not HTTPS; see `allow_http`".into()));
            }
            let client: Client = net::client(&url, &self.extra_roots).map_err(fail)?;
            let request = client.get(url.clone()).header("accept", "application/json");
            let response = request.send().await.map_err(net::describe).map_err(fail)?;
            let (status, location) = (response.status(), response.headers().get("location"));
            match location.and_then(|location| url.join(location.to_str().ok()?).ok()) {
                Some(next) if status.is_redirection() => url = next,
                _ if status == 200 => {
                    return net::read_body(response, MAX_DOCUMENT).await.map_err(fail);
                }
                _ => return Err(fail(format!("the provider answered {status}"))),
            }
        }
        Err(fail("too many redirects".into()))
    }
}

struct Fetched {
    keys: Arc<SigningKeys>,
    document: Vec<u8>,
    at: u64,
}

pub struct RemoteKeys {
    pub settings: Remote,
    fetched: ArcSwapOption<Fetched>,
    /// Held during a fetch. It holds when a token last caused one.
    turn: Arc<Mutex<Option<Instant>>>,
    refresher: Refresher,
}

impl RemoteKeys {
    pub fn new(settings: Remote) -> Arc<Self> {
        Arc::new(Self {
            settings,
            fetched: None.into(),
            turn: Arc::default(),
            refresher: Refresher::default(),
        })
    }

    /// Seconds since the last good fetch.
    pub fn age(&self, now: u64) -> Option<u64> {
        self.fetched.load().as_ref().map(|fetched| now.saturating_sub(fetched.at))
    }

    /// Reads the last good keys, unless they are too old.
    pub(super) fn with_current<T>(
        &self,
        now: u64,
        read: impl Fn(&Arc<SigningKeys>) -> T,
    ) -> Option<T> {
        let fetched = self.fetched.load();
        let fresh = fetched.as_ref().filter(|fetched| now <= fetched.at + self.settings.max_age)?;
        Some(read(&fresh.keys))
    }

    /// Other keys than `tried`, if there are any. It fetches them if it is time.
    pub(super) async fn newer_than(
        self: &Arc<Self>,
        tried: &SigningKeys,
        now: u64,
    ) -> Option<Arc<SigningKeys>> {
        let newer =
            || self.with_current(now, Arc::clone).filter(|keys| keys.version != tried.version);
        // Everyone who waits here shares the fetch that is under way.
        let mut turn = Arc::clone(&self.turn).lock_owned().await;
        let due = turn.is_none_or(|last| last.elapsed() >= FETCH_SPACING);
        if due && newer().is_none() {
            *turn = Some(Instant::now());
            let this = Arc::clone(self);
            // A task of its own, so that a caller who hangs up cannot cancel it for the others.
            let fetch = async move {
                this.refresh().await;
                drop(turn);
            };
            let _ = tokio::spawn(fetch).await;
        }
        newer()
    }

    /// Starts from what one of `before` has from the same source, and refreshes until dropped.
    pub(super) fn start(self: &Arc<Self>, before: &HashMap<&JwksSource, &Arc<Self>>) {
        if let Some(old) = before.get(&self.settings.source) {
            self.fetched.store(old.fetched.load_full());
            self.refresher.skip_waiting();
        }
        Refresher::start(self);
    }

    /// Under `dev`, nothing is fetched until a token of this issuer arrives.
    pub(super) async fn start_if_idle(self: &Arc<Self>) {
        if self.settings.on_demand {
            Refresher::start(self);
            self.refresher.first_attempt().await;
        }
    }

    async fn refresh(&self) -> bool {
        let issuer = &self.settings.name;
        let fetched = self.settings.download().await.and_then(|document| {
            // An unchanged set keeps its version, and so the tokens that it verified stay cached.
            let keys = match &*self.fetched.load() {
                Some(old) if old.document == document => Arc::clone(&old.keys),
                _ => {
                    let keys = SigningKeys::from_jwks(&document);
                    let keys = keys.map_err(|fault| format!("the answer {fault}"))?;
                    tracing::info!(issuer, usable = !keys.is_empty(), "new key set");
                    Arc::new(keys)
                }
            };
            Ok(Fetched { keys, document, at: clock::now() })
        });
        let fetched = fetched.and_then(|fetched| {
            // An empty set withdraws the old keys too, but it is an outage, and tried again soon.
            let usable = !fetched.keys.is_empty();
            self.fetched.store(Some(Arc::new(fetched)));
            if usable { Ok(()) } else { Err("the key set holds no usable key".into()) }
        });
        fetched.inspect_err(|cause| tracing::warn!(issuer, cause, "key fetch failed")).is_ok()
    }
}

impl Renew for RemoteKeys {
    fn refresher(&self) -> &Refresher {
        &self.refresher
    }

    async fn renew(&self) -> Result<Duration, Duration> {
        let (_turn, interval) =
            (self.turn.lock().await, Duration::from_secs(self.settings.refresh_interval));
        if self.refresh().await { Ok(interval) } else { Err(interval) }
    }
}
