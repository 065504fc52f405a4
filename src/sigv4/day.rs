//! All that depends on the date alone, worked out once a day: the signing key and the scope.

use std::sync::Arc;

use arc_swap::ArcSwapOption;
// On a processor without SHA instructions, these save a seventh of a request's instructions over `sha2`.
use aws_lc_rs::{digest, hmac};
use zeroize::Zeroizing;

use super::canonical::{Canonical, encoded};
use super::{ALGORITHM, Signer};
use crate::base::clock::{DAY, amz_date};

/// More than one day is kept, because a cacheable link is signed as of an earlier time.
#[derive(Default)]
pub struct Days([ArcSwapOption<Day>; 8]);

pub struct Day {
    number: u64,
    key: hmac::Key,
    scope: String,
    /// `<key id>/<scope>`
    pub credential: String,
    pub encoded_credential: String,
}

impl Signer {
    pub(super) fn day_of(&self, time: u64) -> Arc<Day> {
        let number = time / DAY;
        let slot = &self.days.0[number as usize % self.days.0.len()];
        slot.load_full().filter(|day| day.number == number).unwrap_or_else(|| {
            let day = Arc::new(Day::new(self, number));
            slot.store(Some(Arc::clone(&day)));
            day
        })
    }

    /// The signature of any canonical request.
    pub(crate) fn signature(&self, time: u64, request: &Canonical<'_>) -> String {
        let day = self.day_of(time);
        day.sign(&day.string_to_sign(&amz_date(time), request))
    }
}

impl Day {
    fn new(signer: &Signer, number: u64) -> Self {
        let date = &amz_date(number * DAY)[..8];
        let secret = signer.credentials.secret_access_key();
        let mut key = keyed(Zeroizing::new(["AWS4", secret].concat()).as_bytes());
        for step in [date, &signer.region, "s3", "aws4_request"] {
            key = keyed(hmac::sign(&key, step.as_bytes()).as_ref());
        }
        let scope = format!("{date}/{}/s3/aws4_request", signer.region);
        let credential = format!("{}/{scope}", signer.credentials.access_key_id());
        Self { number, key, scope, encoded_credential: encoded(&credential).into(), credential }
    }

    /// `date` is as in `X-Amz-Date`.
    pub fn string_to_sign(&self, date: &str, request: &Canonical<'_>) -> String {
        let hash = hex::encode(digest::digest(&digest::SHA256, request.text().as_bytes()));
        [ALGORITHM, date, &self.scope, hash.as_str()].join("\n")
    }

    pub fn sign(&self, text: &str) -> String {
        hex::encode(hmac::sign(&self.key, text.as_bytes()))
    }
}

fn keyed(key: &[u8]) -> hmac::Key {
    hmac::Key::new(hmac::HMAC_SHA256, key)
}
