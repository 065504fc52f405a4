//! The signature of nginx's `secure_link` module, which Yandex Cloud CDN and VK Cloud CDN use too.

use base64::prelude::{BASE64_URL_SAFE_NO_PAD as BASE64, Engine};
use md5::{Digest, Md5};
use zeroize::Zeroizing;

pub struct SecureLink {
    secret: Zeroizing<String>,
}

impl SecureLink {
    /// The longest secret that Yandex Cloud CDN and VK Cloud CDN take. nginx has no limit.
    pub const MAX_HOSTED_SECRET: usize = 32;
    const MIN_SECRET: usize = 6;

    /// The error continues a sentence about the secret.
    pub fn new(secret: &str) -> Result<Self, &'static str> {
        if secret.len() < Self::MIN_SECRET {
            return Err("must have at least 6 characters; make one with `openssl rand -hex 16`");
        }
        if !secret.bytes().all(|byte| byte.is_ascii_graphic()) {
            return Err("may hold only printable ASCII characters, and no space");
        }
        Ok(Self { secret: secret.to_owned().into() })
    }

    /// The query that allows `path` until `expires`. nginx hashes the path after decoding it, so `path`
    /// must not be percent-encoded.
    pub(super) fn query(&self, path: &str, expires: u64) -> String {
        let digest =
            Md5::new().chain_update(format!("{expires}{path} ")).chain_update(&*self.secret);
        format!("md5={}&expires={expires}", BASE64.encode(digest.finalize()))
    }
}
