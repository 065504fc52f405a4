//! The one place that config reading asks whether to put something else in place of what the file says.

use zeroize::Zeroizing;

use super::server_settings::Server;
use crate::auth::{Conditions, IssuerKeys, KeySource};
use crate::policy::BucketConfig;
use crate::store::Store;

/// What a command changes in a config as it loads it. Every default leaves the config as it is.
pub trait Overrides {
    fn server(&self, configured: Server) -> Server {
        configured
    }

    fn public_url(&self, configured: Option<String>) -> Option<String> {
        configured
    }

    fn store(&self, configured: Store) -> Store {
        configured
    }

    /// The buckets with their rules, after all of them have been checked.
    fn buckets(&self, configured: Vec<BucketConfig>) -> Vec<BucketConfig> {
        configured
    }

    fn issuer_keys(&self, configured: IssuerKeys) -> Box<dyn KeySource> {
        Box::new(configured)
    }

    /// An issuer's `require`.
    fn required_claims(&self, configured: Conditions) -> Conditions {
        configured
    }

    /// A stand-in for a secret under `[server]` that could not be read.
    fn missing_secret(&self, _setting: &str) -> Option<Zeroizing<String>> {
        None
    }

    /// Whether the Redis of `redis_url` is used. The URL is checked either way.
    fn uses_redis(&self) -> bool {
        true
    }

    /// Whether a rule gets warnings about the known risks of its store.
    fn warns_of_store_risks(&self) -> bool {
        true
    }
}

/// Takes the config as it is written.
pub struct NoOverrides;

impl Overrides for NoOverrides {}
