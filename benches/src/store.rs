//! The store that every signer under test signs for. Nothing is sent to it.

use std::time::Duration;

pub const ENDPOINT: &str = "https://storage.yandexcloud.net";
pub const REGION: &str = "ru-central1";
pub const BUCKET: &str = "acme-uploads";
// The credentials of AWS's documentation, which open nothing.
pub const KEY_ID: &str = "AKIAIOSFODNN7EXAMPLE";
pub const SECRET: &str = "wJalrXUtnFEMI/K7MDENG/bPxRfiCYEXAMPLEKEY";
pub const LIFETIME: Duration = Duration::from_secs(900);
