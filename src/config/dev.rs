//! What `presignd dev` puts in place of a config's stores and missing secrets.

use hmac::{Hmac, KeyInit, Mac};
use zeroize::Zeroizing;

use crate::names::OriginPattern;
use crate::sigv4::{Credentials, Endpoint};
use crate::store::credentials::StoreCredentials;
use crate::store::{Abilities, Store, StoreAddressing, Support};

pub const STORE_KEY_ID: &str = "dev";

pub struct DevSetup {
    /// Every secret follows from this, and so stays the same through reloads.
    pub seed: String,
    pub service_url: String,
    pub store: Endpoint,
    pub more_origins: Vec<OriginPattern>,
}

impl DevSetup {
    pub fn secret_for(&self, purpose: &str) -> Zeroizing<String> {
        let mac = Hmac::<sha2::Sha256>::new_from_slice(self.seed.as_bytes());
        mac.map(|mac| hex::encode(mac.chain_update(purpose).finalize().as_bytes()))
            .unwrap_or_default()
            .into()
    }

    /// The embedded store, with the limits of the `real` one, so that rules mean the same on it.
    pub(super) fn store_like(&self, real: Store) -> Store {
        Store {
            credentials: StoreCredentials::fixed(
                Credentials::new(STORE_KEY_ID, &*self.secret_for("store")),
                &real.region,
            ),
            endpoint: self.store.clone(),
            internal_endpoint: None,
            addressing: StoreAddressing::Path,
            guard_headers: false,
            abilities: Abilities { copy_conditions: Support::No, ..real.abilities },
            ..real
        }
    }
}
