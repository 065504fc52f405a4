//! AWS Signature Version 4 for S3: presigned URLs and upload forms.
//!
//! The signer does no I/O, reads no clock and applies no policy: it signs what it is given.
//!
//! ```
//! use std::time::{Duration, SystemTime};
//! use presignd::sigv4::{Addressing, Credentials, Endpoint, Request, Signer};
//!
//! let signer = Signer::new(Credentials::new("key-id", "secret"), "ru-central1");
//! let endpoint = Endpoint::new("https://storage.yandexcloud.net")?;
//! let bucket = endpoint.bucket("photos", Addressing::Virtual)?;
//!
//! let request = Request::new("PUT", "cats/a b.png", SystemTime::now(), Duration::from_secs(900))
//!     .headers(&[("content-type", "image/png")]);
//! let url = signer.presign(&bucket, &request)?;
//! assert!(url.starts_with("https://photos.storage.yandexcloud.net/cats/a%20b.png?X-Amz-"));
//! # Ok::<(), presignd::sigv4::Error>(())
//! ```

pub(crate) mod canonical;
mod credentials;
mod day;
mod form;
mod location;
mod query;

use std::sync::Arc;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use canonical::Canonical;
pub use credentials::Credentials;
use day::{DayCache, DaySigner};
pub use form::{Form, SignedForm};
pub use location::{Addressing, Bucket, Endpoint};
pub use query::Request;
use zeroize::Zeroizing;

use crate::base::clock::amz_date;

pub(crate) const ALGORITHM: &str = "AWS4-HMAC-SHA256";

/// Signs with one set of credentials in one region. Share it, since it caches what it derives for each day.
pub struct Signer {
    credentials: Credentials,
    region: String,
    /// `&X-Amz-Security-Token=...`, ready for a URL. It is empty if there is no session token.
    token_parameter: Zeroizing<String>,
    days: DayCache,
}

impl Signer {
    /// A signer for `region`, as the store names it.
    pub fn new(credentials: Credentials, region: &str) -> Self {
        let mut token_parameter = Zeroizing::new(String::new());
        if let Some(token) = credentials.session_token() {
            token_parameter.push_str("&X-Amz-Security-Token=");
            canonical::push_encoded(&mut token_parameter, token);
        }
        Self { credentials, region: region.to_owned(), token_parameter, days: DayCache::default() }
    }

    pub(crate) fn credentials(&self) -> &Credentials {
        &self.credentials
    }

    /// The signature of any canonical request, at `time` in Unix seconds.
    pub(crate) fn signature(&self, time: u64, request: &Canonical<'_>) -> String {
        let day = self.day_signer(time);
        day.sign(&day.string_to_sign(&amz_date(time), request))
    }

    fn day_signer(&self, time: u64) -> Arc<DaySigner> {
        self.days.get(time, &self.credentials, &self.region)
    }
}

impl std::fmt::Debug for Signer {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Signer")
            .field("credentials", &self.credentials)
            .field("region", &self.region)
            .finish_non_exhaustive()
    }
}

/// Why something cannot be signed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The endpoint is not an HTTP or HTTPS address.
    #[error("the endpoint must be a URL like https://s3.example.com, with no user or query")]
    Endpoint,
    /// The bucket's name is not safe in a URL.
    #[error("a bucket's name must be {}", crate::names::BucketName::RULES)]
    BucketName,
    /// The method is not in upper-case letters.
    #[error("the method must be in upper-case letters")]
    Method,
    /// A header cannot be signed as given.
    #[error("headers need distinct lower-case names other than host, and no control characters")]
    Header,
    /// A query parameter clashes with the signer's own.
    #[error("query parameters may not start with X-Amz-")]
    Query,
    /// A form field clashes with another, or the store would expand it.
    #[error("form fields need distinct names other than the signer's own, and no ${{filename}}")]
    Field,
    /// The time or the lifetime is out of range.
    #[error("the lifetime must be at least a second, and lie between the years 1970 and 9999")]
    Time,
}

/// When a signature is valid, in whole seconds.
struct SignaturePeriod {
    /// The signing time, since the Unix epoch.
    start: u64,
    lifetime: u64,
}

impl SignaturePeriod {
    fn new(time: SystemTime, lifetime: Duration) -> Result<Self, Error> {
        const END_OF_9999: u64 = 253_402_300_799;
        let start = time.duration_since(UNIX_EPOCH).map_err(|_| Error::Time)?.as_secs();
        let period = Self { start, lifetime: lifetime.as_secs() };
        if period.lifetime == 0 || period.end() > END_OF_9999 {
            return Err(Error::Time);
        }
        Ok(period)
    }

    fn end(&self) -> u64 {
        self.start.saturating_add(self.lifetime)
    }
}
