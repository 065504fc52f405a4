//! Downloads a JWKS from an identity provider.

use std::time::Duration;

use reqwest::Certificate;
use serde::Deserialize;
use url::Url;

use crate::base::net;
use crate::base::text::quoted;

/// The time for a whole download, with its discovery and redirects.
const DOWNLOAD_TIMEOUT: Duration = Duration::from_secs(5);
const MAX_DOCUMENT_BYTES: usize = 1 << 20;
const MAX_REDIRECTS: usize = 3;

/// Where an issuer's JWKS is fetched from, how, and how often.
pub struct JwksSettings {
    /// The issuer's name in the config, for the log.
    pub issuer_name: String,
    pub location: JwksLocation,
    /// The certificates of `ca_file`.
    pub extra_roots: Vec<Certificate>,
    pub allow_http: bool,
    /// The seconds between two background fetches.
    pub refresh_interval: u64,
    /// For how many seconds a fetched JWKS stays in force if no later fetch succeeds.
    pub max_age: u64,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum JwksLocation {
    /// The URL of the JWKS itself.
    Direct(Url),
    /// The URL of an OpenID configuration that names the JWKS. It must belong to `issuer`.
    Discovery { issuer: String, url: Url },
}

/// The fields that we read from `/.well-known/openid-configuration`.
#[derive(Deserialize)]
struct OpenIdConfiguration {
    issuer: String,
    jwks_uri: String,
}

/// Whether signing keys that come from `url` can be trusted.
pub fn is_trusted_url(url: &Url, allow_http: bool) -> bool {
    match url.scheme() {
        "https" => true,
        "http" => allow_http || net::is_loopback(url),
        _ => false,
    }
}

impl JwksSettings {
    /// Returns the JSON of the JWKS.
    pub async fn download(&self) -> Result<Vec<u8>, String> {
        let download = async {
            let url = match &self.location {
                JwksLocation::Direct(url) => url.clone(),
                JwksLocation::Discovery { issuer, url } => self.discover(issuer, url).await?,
            };
            self.get(url).await.map_err(|cause| format!("the JWKS: {cause}"))
        };
        tokio::time::timeout(DOWNLOAD_TIMEOUT, download).await.unwrap_or(Err("timed out".into()))
    }

    /// Reads the URL of the JWKS from the OpenID configuration at `url`.
    async fn discover(&self, issuer: &str, url: &Url) -> Result<Url, String> {
        let json = self.get(url.clone()).await;
        let json = json.map_err(|cause| format!("the OpenID configuration: {cause}"))?;
        let configuration: OpenIdConfiguration = serde_json::from_slice(&json)
            .map_err(|_| "the OpenID configuration lacks `issuer` or `jwks_uri`")?;
        if configuration.issuer != issuer {
            let found = quoted(&configuration.issuer);
            return Err(format!("the provider calls itself {found}; `issuer` must be equal"));
        }
        Url::parse(&configuration.jwks_uri).map_err(|_| "`jwks_uri` is not a URL".into())
    }

    /// We follow redirects ourselves, so that every URL on the way has to be a trusted one.
    async fn get(&self, mut url: Url) -> Result<Vec<u8>, String> {
        for _ in 0..=MAX_REDIRECTS {
            if !is_trusted_url(&url, self.allow_http) {
                return Err("its URL is not HTTPS; see `allow_http`".into());
            }
            let client = net::client(&url, &self.extra_roots)?;
            let request = client.get(url.clone()).header("accept", "application/json");
            let response = request.send().await.map_err(net::describe)?;
            let status = response.status();
            if status == 200 {
                return net::read_body(response, MAX_DOCUMENT_BYTES).await;
            }
            url = redirect_target(&url, &response)
                .ok_or_else(|| format!("the provider answered {status}"))?;
        }
        Err("too many redirects".into())
    }
}

fn redirect_target(from: &Url, response: &reqwest::Response) -> Option<Url> {
    if !response.status().is_redirection() {
        return None;
    }
    let location = response.headers().get("location")?.to_str().ok()?;
    from.join(location).ok()
}
