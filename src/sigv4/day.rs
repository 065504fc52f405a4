//! The parts of a signature that depend only on the date. They are derived once a day, and cached.

use std::sync::Arc;

use arc_swap::ArcSwapOption;
// On a processor without SHA instructions, these save a seventh of a request's instructions over `sha2`.
use aws_lc_rs::{digest, hmac};
use zeroize::Zeroizing;

use super::canonical::{Canonical, encoded};
use super::{ALGORITHM, Credentials};
use crate::base::clock::{DAY, amz_date};

/// More than one day is kept, because a cacheable URL is signed as of an earlier time.
const CACHED_DAYS: usize = 8;

/// The [`DaySigner`]s of recent days, for one set of credentials and one region.
#[derive(Default)]
pub struct DayCache([ArcSwapOption<DaySigner>; CACHED_DAYS]);

impl DayCache {
    /// Gives the signer for the day of `time`, and derives it if it is not cached.
    pub fn get(&self, time: u64, credentials: &Credentials, region: &str) -> Arc<DaySigner> {
        let day_number = time / DAY;
        let slot = &self.0[day_number as usize % CACHED_DAYS];
        if let Some(cached) = slot.load_full()
            && cached.day_number == day_number
        {
            return cached;
        }
        let derived = Arc::new(DaySigner::derive(day_number, credentials, region));
        slot.store(Some(Arc::clone(&derived)));
        derived
    }
}

/// Signs the requests of one UTC day, with the HMAC key that SigV4 derives for it.
pub struct DaySigner {
    /// The number of days since the Unix epoch.
    day_number: u64,
    hmac_key: hmac::Key,
    /// `<date>/<region>/s3/aws4_request`
    scope: String,
    /// The value of `X-Amz-Credential`: `<access key id>/<scope>`.
    pub credential: String,
    /// The same, percent-encoded for a query.
    pub encoded_credential: String,
}

impl DaySigner {
    fn derive(day_number: u64, credentials: &Credentials, region: &str) -> Self {
        let midnight = amz_date(day_number * DAY);
        let date = &midnight[.."YYYYMMDD".len()];

        let secret = Zeroizing::new(["AWS4", credentials.secret_access_key()].concat());
        let mut hmac_key = new_hmac_key(secret.as_bytes());
        for scope_part in [date, region, "s3", "aws4_request"] {
            hmac_key = new_hmac_key(hmac::sign(&hmac_key, scope_part.as_bytes()).as_ref());
        }

        let scope = format!("{date}/{region}/s3/aws4_request");
        let credential = format!("{}/{scope}", credentials.access_key_id());
        let encoded_credential = encoded(&credential).into_owned();
        Self { day_number, hmac_key, scope, credential, encoded_credential }
    }

    /// `date` is the value of `X-Amz-Date`.
    pub fn string_to_sign(&self, date: &str, request: &Canonical<'_>) -> String {
        let hash = hex::encode(digest::digest(&digest::SHA256, request.text().as_bytes()));
        [ALGORITHM, date, &self.scope, hash.as_str()].join("\n")
    }

    /// The signature of `text`, in hex.
    pub fn sign(&self, text: &str) -> String {
        hex::encode(hmac::sign(&self.hmac_key, text.as_bytes()))
    }
}

fn new_hmac_key(bytes: &[u8]) -> hmac::Key {
    hmac::Key::new(hmac::HMAC_SHA256, bytes)
}
