//! URLs for a CDN that serves the root of one bucket. Like `sigv4`, this uses no I/O and no clock.

mod cloudfront;
mod secure_link;

pub use cloudfront::{CloudFront, PrivateKey};
pub use secure_link::SecureLink;

use crate::sigv4::Endpoint;
use crate::sigv4::canonical::push_path;

/// One `[cdns.NAME]` table of the config.
#[derive(Debug)]
pub struct Cdn {
    pub name: String,
    /// The address that stands for the bucket's root.
    pub endpoint: Endpoint,
    /// A CDN without a signer serves its files to anyone.
    pub signer: Option<CdnSigner>,
}

pub enum CdnSigner {
    SecureLink(SecureLink),
    CloudFront(CloudFront),
}

#[derive(Debug, thiserror::Error)]
#[error("the CDN's private key failed to sign")]
pub struct SigningError;

impl Cdn {
    /// Whether the store would get exactly this key. CDNs merge slashes, some read a backslash as one,
    /// and a path that ends in a slash can get an index page.
    pub fn keeps_key(key: &str) -> bool {
        !key.contains('\\') && !key.split('/').any(str::is_empty)
    }

    /// The address of `key`, without a signature.
    pub fn unsigned_url(&self, key: &str) -> String {
        let mut url = format!("{}/", self.endpoint);
        push_path(&mut url, key);
        url
    }

    /// A URL that reads `key` until `expires`, which is in Unix seconds. Without a signer, it never expires.
    pub fn url(&self, key: &str, expires: u64) -> Result<String, SigningError> {
        let url = self.unsigned_url(key);
        let query = match &self.signer {
            None => return Ok(url),
            Some(CdnSigner::SecureLink(signer)) => {
                let root = self.endpoint.url().path().trim_end_matches('/');
                signer.query(&format!("{root}/{key}"), expires)
            }
            Some(CdnSigner::CloudFront(signer)) => signer.query(&url, expires)?,
        };
        Ok(format!("{url}?{query}"))
    }

    /// An RSA signature takes about a millisecond, so a batch may hold only a few.
    pub fn signs_with_rsa(&self) -> bool {
        matches!(&self.signer, Some(CdnSigner::CloudFront(signer)) if signer.is_rsa())
    }

    /// An ECDSA signature has a random part, so the same request never gets the same URL twice.
    pub fn signs_with_ecdsa(&self) -> bool {
        matches!(&self.signer, Some(CdnSigner::CloudFront(signer)) if !signer.is_rsa())
    }
}

/// Shows the kind of signer, and none of its secrets.
impl std::fmt::Debug for CdnSigner {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Self::SecureLink(_) => "secure_link",
            Self::CloudFront(_) => "cloudfront",
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn secure_link_hashes_the_decoded_path_with_the_cdns_own_folder() {
        let signer = Some(CdnSigner::SecureLink(SecureLink::new("a-secret").unwrap()));
        let endpoint = Endpoint::new("https://cdn.test/files/").unwrap();
        let cdn = Cdn { name: "media".into(), endpoint, signer };
        // printf '1767225600/files/a b+я?.png a-secret' | openssl md5 -binary | basenc --base64url
        assert_eq!(
            cdn.url("a b+я?.png", 1_767_225_600).unwrap(),
            "https://cdn.test/files/a%20b%2B%D1%8F%3F.png?md5=Uke-6v96Ma05xM0w4xDNwg&expires=1767225600"
        );
        assert!(!format!("{cdn:?}").contains("a-secret"));
    }

    #[test]
    fn a_key_that_a_cdn_would_rewrite_is_recognised() {
        assert!(Cdn::keeps_key("a/b c%2F?.png"));
        for key in ["/a", "a//b", "a/", "a\\b"] {
            assert!(!Cdn::keeps_key(key), "{key}");
        }
    }
}
