//! All that depends on the date alone, worked out once a day: the signing key and the scope.

use std::sync::Arc;

use arc_swap::ArcSwapOption;
use hmac::{Hmac, KeyInit, Mac};
use sha2::{Digest, Sha256};
use zeroize::Zeroizing;

use super::canonical::{Canonical, encoded};
use super::{ALGORITHM, Signer};
use crate::base::ascii::to_hex;
use crate::base::clock::{DAY, Timestamp, two_digits};

/// More than one day is kept, because a cacheable link is signed as of an earlier time.
#[derive(Default)]
pub struct Days([ArcSwapOption<Day>; 8]);

pub struct Day {
    number: u64,
    /// Already keyed, which saves two of the hash's blocks on every signature.
    key: Hmac<Sha256>,
    /// `YYYYMMDD`
    pub date: String,
    /// `<key id>/<scope>`
    pub credential: String,
    /// The query, up to the time of day in `X-Amz-Date`.
    pub query_start: String,
    /// The string to sign up to the request's hash, as of midnight.
    frame: String,
}

impl Signer {
    #[inline]
    pub(super) fn on_day<T>(&self, time: u64, work: impl FnOnce(&Day) -> T) -> T {
        let number = time / DAY;
        let slot = &self.days.0[number as usize % self.days.0.len()];
        let kept = slot.load();
        let fresh;
        let day = match &*kept {
            Some(day) if day.number == number => day,
            _ => {
                fresh = Arc::new(Day::new(self, number));
                slot.store(Some(Arc::clone(&fresh)));
                &fresh
            }
        };
        work(day)
    }

    /// The hex signature of any canonical request.
    pub(crate) fn signature(&self, time: u64, request: &Canonical<'_>) -> String {
        self.on_day(time, |day| hex::encode(day.sign_request(time, request)))
    }

    pub(crate) fn string_to_sign(&self, time: u64, request: &Canonical<'_>) -> String {
        self.on_day(time, |day| {
            String::from_utf8_lossy(&day.string_to_sign(time, request)).into_owned()
        })
    }
}

impl Day {
    #[cold]
    fn new(signer: &Signer, number: u64) -> Self {
        let date = Timestamp(number * DAY).to_string()[..10].replace('-', "");
        let secret = signer.credentials.secret_access_key();
        let mut key = keyed(Zeroizing::new(["AWS4", secret].concat()).as_bytes());
        for step in [&date, &signer.region, "s3", "aws4_request"] {
            key = keyed(key.chain_update(step).finalize().as_bytes());
        }
        let scope = format!("{date}/{}/s3/aws4_request", signer.region);
        let credential = format!("{}/{scope}", signer.credentials.access_key_id());
        let query_start = format!(
            "X-Amz-Algorithm={ALGORITHM}&X-Amz-Credential={}&X-Amz-Date={date}T",
            encoded(&credential)
        );
        let frame = format!("{ALGORITHM}\n{date}T000000Z\n{scope}\n");
        Self { number, key, date, credential, query_start, frame }
    }

    /// Each text is put together first and hashed in one go, which is quicker than piece by piece.
    fn string_to_sign(&self, time: u64, request: &Canonical<'_>) -> Vec<u8> {
        const TIME_AT: usize = ALGORITHM.len() + "\nYYYYMMDDT".len();
        let mut text = request.text().into_bytes();
        let hash = to_hex::<32, 64>(Sha256::digest(&text).into());
        text.clear();
        text.extend_from_slice(self.frame.as_bytes());
        text[TIME_AT..TIME_AT + 6].copy_from_slice(&time_of_day(time));
        text.extend_from_slice(&hash);
        text
    }

    pub fn sign_request(&self, time: u64, request: &Canonical<'_>) -> [u8; 32] {
        self.sign(&self.string_to_sign(time, request))
    }

    pub fn sign(&self, text: &[u8]) -> [u8; 32] {
        let mut mac = self.key.clone();
        mac.update(text);
        mac.finalize().into_bytes().into()
    }
}

fn keyed(key: &[u8]) -> Hmac<Sha256> {
    #[expect(clippy::expect_used, reason = "HMAC takes a key of any length")]
    Hmac::new_from_slice(key).expect("any key length is valid")
}

/// `HHMMSS`
pub fn time_of_day(time: u64) -> [u8; 6] {
    let [h0, h1] = two_digits(time % DAY / 3600);
    let [m0, m1] = two_digits(time % 3600 / 60);
    let [s0, s1] = two_digits(time % 60);
    [h0, h1, m0, m1, s0, s1]
}

#[inline]
pub fn push_ascii(out: &mut String, ascii: &[u8]) {
    out.push_str(str::from_utf8(ascii).unwrap_or_default());
}
