//! Calls from the service to a store, signed by our own signer.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use quick_xml::events::Event;
use reqwest::header::HeaderMap;
use reqwest::{Client, Method, RequestBuilder};
use serde::Deserialize;
use serde::de::DeserializeOwned;

use super::Store;
use super::credentials::ActiveCredentials;
use super::retry::{self, Repeat, Retries};
use crate::base::{clock, net, text};
use crate::names::BucketName;
use crate::sigv4::{self, Addressing, Endpoint};

const MAX_ANSWER: usize = 4 << 20;

pub struct StoreRequest<'a> {
    pub method: Method,
    /// Empty for the bucket itself.
    pub key: &'a str,
    pub query: &'a [(&'a str, &'a str)],
    pub headers: &'a [(&'a str, &'a str)],
    pub body: &'a [u8],
    pub timeout: Duration,
    pub repeat: Repeat,
}

impl<'a> StoreRequest<'a> {
    pub fn new(method: Method, key: &'a str) -> Self {
        let timeout = Duration::from_secs(10);
        Self { method, key, query: &[], headers: &[], body: &[], timeout, repeat: Repeat::Always }
    }
}

/// A failed call. A store's error body can quote the signature, so only its code is kept.
#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    #[error("the store cannot be reached: {0}")]
    Unreachable(String),
    #[error("the store did not answer in full: {0}")]
    Interrupted(String),
    #[error("the store answered {status} {code}")]
    Refused { status: u16, code: String },
    #[error("the store's answer was not understood: {0}")]
    Malformed(&'static str),
    #[error("the store's credentials lack the right {0}")]
    MissingRight(&'static str),
    #[error("there are no keys for the store")]
    NoCredentials,
    #[error(transparent)]
    Unsignable(#[from] sigv4::Error),
}

impl StoreError {
    pub fn code(&self) -> &str {
        if let Self::Refused { code, .. } = self { code } else { "" }
    }

    pub fn status(&self) -> Option<u16> {
        if let Self::Refused { status, .. } = self { Some(*status) } else { None }
    }

    /// Whether a condition of the call, such as `If-Match`, did not hold.
    pub fn is_failed_condition(&self) -> bool {
        self.status() == Some(412) || self.code() == "PreconditionFailed"
    }
}

pub struct StoreResponse {
    pub status: u16,
    pub headers: HeaderMap,
    pub body: Vec<u8>,
}

impl StoreResponse {
    pub async fn fetch(request: RequestBuilder) -> Result<Self, StoreError> {
        let response = request.send().await.map_err(|error| match error.is_connect() {
            true => StoreError::Unreachable(net::describe(error)),
            false => StoreError::Interrupted(net::describe(error)),
        })?;
        let (status, headers) = (response.status().as_u16(), response.headers().clone());
        let body = net::read_body(response, MAX_ANSWER).await.map_err(StoreError::Interrupted)?;
        Ok(Self { status, headers, body })
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name)?.to_str().ok()
    }

    /// The body, which must be an XML document with this `root`.
    pub fn xml<T: DeserializeOwned>(&self, root: &'static str) -> Result<T, StoreError> {
        let text = str::from_utf8(&self.body).map_err(|_| StoreError::Malformed(root))?;
        let mut reader = quick_xml::Reader::from_str(text);
        loop {
            match reader.read_event() {
                Ok(Event::Start(tag) | Event::Empty(tag))
                    if tag.local_name().as_ref() == root.as_bytes() =>
                {
                    return quick_xml::de::from_str(text).map_err(|_| StoreError::Malformed(root));
                }
                Ok(Event::Decl(_) | Event::Text(_) | Event::Comment(_)) => {}
                _ => return Err(StoreError::Malformed(root)),
            }
        }
    }

    /// Turns an error into one, even under a 200: a completion can fail after its status is sent.
    pub fn success(self) -> Result<Self, StoreError> {
        #[derive(Deserialize)]
        struct Failure {
            #[serde(rename = "Code", default)]
            code: String,
        }
        let code = match self.xml::<Failure>("Error") {
            // The start of a stored file, which may well be such a document.
            Ok(_)
                if self.status == 206
                    || (self.status == 200 && self.headers.contains_key("last-modified")) =>
            {
                return Ok(self);
            }
            Ok(failure) => failure.code.chars().filter(char::is_ascii_alphanumeric).collect(),
            Err(_) if (200..300).contains(&self.status) => return Ok(self),
            Err(_) => String::new(),
        };
        Err(StoreError::Refused { status: self.status, code: text::truncate(&code, 48).into() })
    }
}

impl Store {
    /// Makes `call`, and retries it where that is safe.
    pub async fn call(
        &self,
        bucket: &BucketName,
        call: &StoreRequest<'_>,
    ) -> Result<StoreResponse, StoreError> {
        let (endpoint, bucket) = self.own_way_to(bucket);
        let http = self.http.get_or_init(|| net::client(endpoint.url(), &self.extra_roots));
        let http = http.as_ref().map_err(|cause| StoreError::Unreachable(cause.clone()))?;
        let mut retries = Retries::default();
        loop {
            let request = self.request(http, &bucket, call)?;
            let error = match StoreResponse::fetch(request).await.and_then(StoreResponse::success) {
                Ok(reply) => return Ok(reply),
                Err(error) => error,
            };
            let Some(pause) = retries.after(&error, call.repeat) else { return Err(error) };
            tracing::debug!(store = self.name, %error, "trying the store again");
            retry::wait(pause).await;
        }
    }

    pub fn active_credentials(&self) -> Result<Arc<ActiveCredentials>, StoreError> {
        self.credentials.active(clock::now()).map_err(|_| StoreError::NoCredentials)
    }

    /// The bucket as the service reaches it.
    pub fn own_way_to(&self, bucket: &BucketName) -> (&Endpoint, sigv4::Bucket) {
        match &self.internal_endpoint {
            // Internal names rarely have wildcard DNS.
            Some(endpoint) => (endpoint, endpoint.locate(bucket, Addressing::Path)),
            None => (&self.endpoint, self.bucket(bucket)),
        }
    }

    /// `call`, signed and ready to send.
    pub fn request(
        &self,
        http: &Client,
        bucket: &sigv4::Bucket,
        call: &StoreRequest<'_>,
    ) -> Result<RequestBuilder, StoreError> {
        let lifetime = Duration::from_secs(900.min(self.abilities.max_ttl));
        let request =
            sigv4::Request::new(call.method.as_str(), call.key, SystemTime::now(), lifetime);
        let url = self
            .active_credentials()?
            .signer
            .presign(bucket, &request.query(call.query).headers(call.headers))?;

        let mut request = http.request(call.method.clone(), url).timeout(call.timeout);
        // As from a browser, the length that is sent is the body's, whatever was signed.
        for (name, value) in call.headers.iter().filter(|(name, _)| *name != "content-length") {
            request = request.header(*name, *value);
        }
        if matches!(call.method, Method::PUT | Method::POST) {
            request = request.header("content-length", call.body.len()).body(call.body.to_vec());
        }
        Ok(request)
    }
}
