//! All that `presignd dev` replaces in a config: its stores, its missing secrets and more.

use std::sync::Arc;

use hmac::{Hmac, KeyInit, Mac};
use zeroize::Zeroizing;

use super::overrides::Overrides;
use super::server_settings::Server;
use crate::auth::key_source::{KeysVersion, SignatureCheck};
use crate::auth::token::Token;
use crate::auth::{Claims, Conditions, IssuerKeys, KeySource, RemoteJwks, SigningKeys};
use crate::base::refresh::Renew;
use crate::names::OriginPattern;
use crate::policy::BucketConfig;
use crate::service::common::audit::Sink;
use crate::sigv4::{Credentials, Endpoint};
use crate::store::credentials::StoreCredentials;
use crate::store::{Abilities, Store, StoreAddressing, Support};

/// The access key id of the embedded store.
pub const STORE_KEY_ID: &str = "dev";

/// Makes any config run on this machine alone, without its secrets and without touching its stores.
pub struct DevOverrides {
    /// Every secret is derived from this, and so stays the same through reloads.
    pub seed: String,
    pub service_url: String,
    /// The embedded store's address.
    pub store_endpoint: Endpoint,
    /// The origins of `--cors-origin`, which are allowed beside the config's own.
    pub extra_origins: Vec<OriginPattern>,
}

impl DevOverrides {
    /// The secret access key of the embedded store.
    pub fn store_secret(&self) -> Zeroizing<String> {
        self.derive_secret("store")
    }

    fn derive_secret(&self, purpose: &str) -> Zeroizing<String> {
        let mac = Hmac::<sha2::Sha256>::new_from_slice(self.seed.as_bytes());
        let secret = mac.map(|mac| hex::encode(mac.chain_update(purpose).finalize().as_bytes()));
        Zeroizing::new(secret.unwrap_or_default())
    }
}

impl Overrides for DevOverrides {
    fn server(&self, mut server: Server) -> Server {
        server.audit_log = Sink::Stdout;
        server.drain_delay = Default::default();
        server.cors_origins.extend(self.extra_origins.iter().cloned());
        server
    }

    fn public_url(&self, _configured: Option<String>) -> Option<String> {
        Some(self.service_url.clone())
    }

    /// The embedded store keeps the limits of the configured one, so that rules mean the same on it.
    fn store(&self, configured: Store) -> Store {
        let credentials = Credentials::new(STORE_KEY_ID, &*self.store_secret());
        Store {
            credentials: StoreCredentials::fixed(credentials, &configured.region),
            endpoint: self.store_endpoint.clone(),
            internal_endpoint: None,
            addressing: StoreAddressing::Path,
            guard_headers: false,
            abilities: Abilities { copy_conditions: Support::No, ..configured.abilities },
            ..configured
        }
    }

    /// No CDN can reach the embedded store, so its files are served directly.
    fn buckets(&self, mut buckets: Vec<BucketConfig>) -> Vec<BucketConfig> {
        for rule in buckets.iter_mut().flat_map(|bucket| &mut bucket.rules) {
            rule.cdn = None;
        }
        buckets
    }

    fn issuer_keys(&self, configured: IssuerKeys) -> Box<dyn KeySource> {
        match SigningKeys::from_secret(self.derive_secret("tokens").as_bytes()) {
            Ok(own) => Box::new(DevKeys { own, configured }),
            Err(_) => Box::new(configured),
        }
    }

    /// A condition whose variable is missing would refuse every token.
    fn required_claims(&self, configured: Conditions) -> Conditions {
        configured.without_unread()
    }

    fn missing_secret(&self, setting: &str) -> Option<Zeroizing<String>> {
        Some(self.derive_secret(setting))
    }

    fn uses_redis(&self) -> bool {
        false
    }

    fn warns_of_store_risks(&self) -> bool {
        false
    }
}

/// An issuer's signing keys under `dev`. They accept the tokens that `dev` mints in the issuer's
/// name, and also the issuer's real ones.
struct DevKeys {
    /// The shared secret with which `dev` mints tokens. `algorithms` does not restrict it.
    own: SigningKeys,
    configured: IssuerKeys,
}

impl KeySource for DevKeys {
    fn verify<'a>(&'a self, token: &'a Token<'_>, now: u64) -> SignatureCheck<'a> {
        Box::pin(async move {
            if let Ok(version) = self.own.verify(token) {
                return Ok(version);
            }
            // The first real token starts the fetching. Starting it again does nothing.
            if let Some(jwks) = self.configured.remote()
                && self.configured.allows(token.algorithm)
            {
                jwks.start(None);
                jwks.refresher().first_attempt().await;
            }
            self.configured.verify(token, now).await
        })
    }

    /// Only real tokens are answered from the cache. Those that `dev` mints are verified each time.
    fn version(&self, now: u64) -> Option<KeysVersion> {
        self.configured.version(now)
    }

    fn is_available(&self, _now: u64) -> bool {
        true
    }

    fn sign(&self, claims: &Claims) -> Option<String> {
        self.own.sign(claims, &self.configured.algorithms)
    }

    fn has_secret(&self, secret: &str) -> bool {
        self.configured.has_secret(secret)
    }

    /// The service must not fetch anything until a real token arrives, so `verify` does that.
    fn remote(&self) -> Option<&Arc<RemoteJwks>> {
        None
    }
}
