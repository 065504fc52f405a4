//! A file with known first bytes, which `doctor` downloads as an anonymous viewer would.

use reqwest::Method as HttpMethod;
use url::Url;

use super::probe::{AWKWARD_NAME, CONTENT, Probe, TIMEOUT, random_key};
use crate::base::net;
use crate::base::text::quoted;
use crate::store::StoreRequest;

pub struct TestFile {
    pub key: String,
    first_bytes: Vec<u8>,
}

/// What a viewer gets for a URL.
pub enum Download {
    /// The file itself.
    Served,
    /// A refusal or some other content, with this status.
    NotServed(u16),
}

impl TestFile {
    /// Uploads a scratch object under `prefix`, with the `imposed` headers.
    pub async fn upload(
        probe: &Probe<'_>,
        prefix: &str,
        imposed: &[(String, String)],
    ) -> Result<Self, String> {
        let key = format!("{}-{AWKWARD_NAME}", random_key(prefix));
        match probe.put_imposing(&key, imposed).await {
            Ok(_) => Ok(Self { key, first_bytes: CONTENT.to_vec() }),
            Err(error) => {
                Err(format!("could not be tried: a PUT under {} failed: {error}", quoted(prefix)))
            }
        }
    }

    /// Reads the first bytes of an object that is already there.
    pub async fn existing(probe: &Probe<'_>, key: &str) -> Result<Self, String> {
        let request = StoreRequest {
            headers: &[("range", "bytes=0-63")],
            ..StoreRequest::new(HttpMethod::GET, key)
        };
        match probe.send(&request).await {
            Ok(response) => Ok(Self { key: key.to_owned(), first_bytes: response.body }),
            Err(error) => Err(format!("could not be tried: --key cannot be read: {error}")),
        }
    }

    /// Requests `url` without credentials. An answer that says nothing about access, such as a 503 or
    /// a redirect, is an error. No error holds the URL, which may be signed.
    pub async fn download(&self, probe: &Probe<'_>, url: &str) -> Result<Download, String> {
        self.request(probe, url).await.map_err(|cause| format!("could not be tried: {cause}"))
    }

    async fn request(&self, probe: &Probe<'_>, url: &str) -> Result<Download, String> {
        let url = Url::parse(url).map_err(|error| error.to_string())?;
        let client = net::client(&url, &probe.store.extra_roots)?;
        let mut response = client.get(url).timeout(TIMEOUT).send().await.map_err(net::describe)?;
        let status = response.status().as_u16();
        if matches!(status, 300..400 | 408 | 429 | 500..) {
            return Err(format!("the answer was {status}"));
        }
        // An existing file may be large, so stop reading once its first bytes are here.
        let mut body = Vec::new();
        while body.len() < self.first_bytes.len()
            && let Some(chunk) = response.chunk().await.map_err(net::describe)?
        {
            body.extend_from_slice(&chunk);
        }
        let is_served = status == 200 && body.starts_with(&self.first_bytes);
        Ok(if is_served { Download::Served } else { Download::NotServed(status) })
    }
}
