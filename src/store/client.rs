//! Sends the service's own requests to a store, each as a presigned URL from our own signer.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use reqwest::{Client, Method, RequestBuilder};

use super::credentials::ActiveCredentials;
use super::retry::{self, Repeat, Retries};
use super::{Store, StoreError, StoreResponse};
use crate::base::{clock, net};
use crate::names::BucketName;
use crate::sigv4::{self, Addressing, Endpoint};

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(10);
/// The lifetime of the URLs that we sign for our own requests, in seconds.
const URL_TTL: u64 = 900;

/// A request from the service to a store, before it is signed.
pub struct StoreRequest<'a> {
    pub method: Method,
    /// The object's key. It is empty for a request to the bucket itself.
    pub key: &'a str,
    pub query: &'a [(&'a str, &'a str)],
    pub headers: &'a [(&'a str, &'a str)],
    pub body: &'a [u8],
    /// How long each attempt may take.
    pub timeout: Duration,
    pub repeat: Repeat,
}

impl<'a> StoreRequest<'a> {
    /// A request with no query, headers or body, which is safe to send twice.
    pub fn new(method: Method, key: &'a str) -> Self {
        Self {
            method,
            key,
            query: &[],
            headers: &[],
            body: &[],
            timeout: DEFAULT_TIMEOUT,
            repeat: Repeat::Always,
        }
    }
}

impl Store {
    /// Sends `request`, and retries it where that is safe.
    pub async fn call(
        &self,
        bucket: &BucketName,
        request: &StoreRequest<'_>,
    ) -> Result<StoreResponse, StoreError> {
        let (endpoint, bucket) = self.locate_for_service(bucket);
        let http = self.http.get_or_init(|| net::client(endpoint.url(), &self.extra_roots));
        let http = http.as_ref().map_err(|cause| StoreError::Unreachable(cause.clone()))?;
        let mut retries = Retries::default();
        loop {
            let signed = self.request(http, &bucket, request)?;
            let error = match StoreResponse::fetch(signed).await.and_then(StoreResponse::success) {
                Ok(response) => return Ok(response),
                Err(error) => error,
            };
            let Some(pause) = retries.after(&error, request.repeat) else { return Err(error) };
            tracing::debug!(store = self.name, %error, "trying the store again");
            retry::wait(pause).await;
        }
    }

    pub fn active_credentials(&self) -> Result<Arc<ActiveCredentials>, StoreError> {
        self.credentials.active(clock::now()).map_err(|_| StoreError::NoCredentials)
    }

    /// The endpoint that the service itself uses, and the address of `bucket` there.
    pub fn locate_for_service(&self, bucket: &BucketName) -> (&Endpoint, sigv4::Bucket) {
        match &self.internal_endpoint {
            // Internal names rarely have the wildcard DNS that virtual style needs.
            Some(endpoint) => (endpoint, endpoint.locate(bucket, Addressing::Path)),
            None => (&self.endpoint, self.bucket(bucket)),
        }
    }

    /// Signs `request`, and makes it ready to send.
    pub fn request(
        &self,
        http: &Client,
        bucket: &sigv4::Bucket,
        request: &StoreRequest<'_>,
    ) -> Result<RequestBuilder, StoreError> {
        let lifetime = Duration::from_secs(URL_TTL.min(self.abilities.max_ttl));
        let unsigned =
            sigv4::Request::new(request.method.as_str(), request.key, SystemTime::now(), lifetime)
                .query(request.query)
                .headers(request.headers);
        let url = self.active_credentials()?.signer.presign(bucket, &unsigned)?;

        let mut builder = http.request(request.method.clone(), url).timeout(request.timeout);
        for (name, value) in request.headers {
            // Like a browser, we send the body's real length, whatever length was signed.
            if *name != "content-length" {
                builder = builder.header(*name, *value);
            }
        }
        if matches!(request.method, Method::PUT | Method::POST) {
            builder = builder.header("content-length", request.body.len());
            builder = builder.body(request.body.to_vec());
        }
        Ok(builder)
    }
}
