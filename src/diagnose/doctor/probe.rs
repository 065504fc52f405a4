//! Sends requests to one bucket as a client would. What it writes goes under scratch keys, and is
//! removed at the end.

use std::cell::RefCell;
use std::time::{Duration, SystemTime};

use reqwest::header::{HeaderMap, HeaderName};
use reqwest::{Client, Method as HttpMethod, RequestBuilder, multipart};

use super::report::{Report, Status};
use crate::base::net;
use crate::base::text::{borrowed, listed, quoted};
use crate::policy::{BucketConfig, Method, Rule};
use crate::sigv4::{self, Endpoint, Form};
use crate::store::staging::is_encryption;
use crate::store::{ACL, Store, StoreError, StoreRequest, StoreResponse, form_field};

/// The bytes of every scratch object.
pub const CONTENT: &[u8] = b"presignd doctor\n";
/// A name with characters that trip up stores and proxies that rewrite paths.
pub const AWKWARD_NAME: &str = "a b+c%d я";
pub const TIMEOUT: Duration = Duration::from_secs(10);
/// Stands in for a claim in a rule's prefix, and starts the name of each scratch object.
pub const MARK: &str = "presignd-doctor";

/// The flags that say where `doctor` may write and what it may read.
pub struct ProbeOptions<'a> {
    /// A prefix for the scratch objects, instead of a rule's.
    pub prefix: Option<&'a str>,
    /// An object to read, for credentials that may neither write nor list.
    pub existing_key: Option<&'a str>,
}

/// A client of one real bucket, which remembers what it has written.
pub struct Probe<'a> {
    pub bucket: &'a BucketConfig,
    pub store: &'a Store,
    pub location: sigv4::Bucket,
    /// The rule whose uploads are imitated.
    rule: Option<&'a Rule>,
    http: Client,
    /// The start of every scratch key. It has a random part.
    key_prefix: String,
    /// The key of each write so far. A key that was written twice is here twice.
    written: RefCell<Vec<String>>,
}

/// What became of a scratch object that was deleted.
enum Removal {
    Gone,
    /// The bucket keeps versions, and the credentials may not delete them.
    Hidden,
}

impl<'a> Probe<'a> {
    pub fn new(
        bucket: &'a BucketConfig,
        endpoint: &Endpoint,
        location: sigv4::Bucket,
        prefix: Option<&str>,
    ) -> Result<Self, String> {
        // Prefer a private rule for PUTs that signs no ACL, since that is the most open to an added header.
        let rule = bucket.rules.iter().min_by_key(|rule| {
            (!rule.allows(Method::Put), !rule.allows_uploads(), rule.public, rule.imposes(ACL))
        });
        // The credentials may be limited to the rules' prefixes, so write inside one.
        let prefix = match prefix {
            Some(prefix) => prefix.to_owned(),
            None => rule.map(sample_prefix).unwrap_or_default(),
        };
        Ok(Self {
            bucket,
            store: &bucket.store,
            location,
            rule,
            http: net::client(endpoint.url(), &bucket.store.extra_roots)?,
            key_prefix: random_key(&prefix),
            written: RefCell::default(),
        })
    }

    /// A scratch key that ends in `name`.
    pub fn key(&self, name: &str) -> String {
        format!("{}-{name}", self.key_prefix)
    }

    pub fn any_rule(&self, test: impl Fn(&Rule) -> bool) -> bool {
        self.bucket.rules.iter().any(test)
    }

    /// The headers that the imitated rule imposes on a client's upload. Under staging, all but the
    /// encryption headers are applied later, by the confirmation.
    pub fn imposed_headers(&self) -> Vec<(&str, &str)> {
        let mut headers = self.rule.map(|rule| borrowed(&rule.headers)).unwrap_or_default();
        if self.unstaged_rule().is_none() {
            headers.retain(|(name, _)| is_encryption(name));
        }
        headers
    }

    fn unstaged_rule(&self) -> Option<&Rule> {
        self.rule.filter(|rule| rule.staging.is_none())
    }

    fn signed(&self, request: &StoreRequest<'_>) -> Result<RequestBuilder, StoreError> {
        self.store.request(&self.http, &self.location, request)
    }

    pub fn unsigned(&self, method: HttpMethod, key: &str) -> RequestBuilder {
        self.http.request(method, self.location.url(key)).timeout(TIMEOUT)
    }

    /// Signs `request` and sends it once. The response may report an error.
    pub async fn fetch(&self, request: &StoreRequest<'_>) -> Result<StoreResponse, StoreError> {
        StoreResponse::fetch(self.signed(request)?).await
    }

    /// As [`Self::fetch`], but a response that reports an error becomes that error.
    pub async fn send(&self, request: &StoreRequest<'_>) -> Result<StoreResponse, StoreError> {
        self.fetch(request).await?.success()
    }

    pub async fn get(&self, key: &str) -> Result<StoreResponse, StoreError> {
        self.send(&StoreRequest::new(HttpMethod::GET, key)).await
    }

    /// Whether the store serves the scratch object at `key` without a signature.
    pub async fn is_public(&self, key: &str) -> bool {
        let response = StoreResponse::fetch(self.unsigned(HttpMethod::GET, key)).await;
        response.is_ok_and(|response| response.body == CONTENT)
    }

    /// Sends a PUT that is signed as the service would sign it, and for `signed_headers` too.
    /// The `unsigned_headers` are added after signing, as by a client that cheats.
    pub async fn put(
        &self,
        key: &str,
        body: &[u8],
        signed_headers: &[(&str, &str)],
        unsigned_headers: &[(&'static str, &str)],
    ) -> Result<StoreResponse, StoreError> {
        let mut headers = self.put_headers();
        headers.extend(signed_headers);
        let request =
            StoreRequest { headers: &headers, body, ..StoreRequest::new(HttpMethod::PUT, key) };
        let mut added = HeaderMap::new();
        for (name, value) in unsigned_headers {
            let value = value.parse().map_err(|_| sigv4::Error::Header)?;
            added.insert(HeaderName::from_static(name), value);
        }
        self.write(key, self.signed(&request)?.headers(added)).await
    }

    /// Stores [`CONTENT`] with the `imposed` headers, instead of those of the imitated rule.
    pub async fn put_imposing(
        &self,
        key: &str,
        imposed: &[(String, String)],
    ) -> Result<StoreResponse, StoreError> {
        let headers = [borrowed(imposed), self.store.guards(imposed)].concat();
        let request = StoreRequest {
            headers: &headers,
            body: CONTENT,
            ..StoreRequest::new(HttpMethod::PUT, key)
        };
        self.write(key, self.signed(&request)?).await
    }

    /// Sends a PUT of [`CONTENT`] that is signed as the service would sign it, and for `query` too.
    pub async fn put_with_query(
        &self,
        key: &str,
        query: &[(&str, &str)],
    ) -> Result<StoreResponse, StoreError> {
        let request = StoreRequest {
            query,
            headers: &self.put_headers(),
            body: CONTENT,
            ..StoreRequest::new(HttpMethod::PUT, key)
        };
        self.write(key, self.signed(&request)?).await
    }

    fn put_headers(&self) -> Vec<(&str, &str)> {
        let mut headers = self.imposed_headers();
        headers.extend(self.store.guards(self.unstaged_rule().map_or(&[], |rule| &rule.headers)));
        headers
    }

    /// Uploads `body` with a form that is signed for at most `limit` bytes.
    pub async fn post(
        &self,
        key: &str,
        body: &[u8],
        limit: usize,
    ) -> Result<StoreResponse, StoreError> {
        let fields: Vec<_> = self
            .imposed_headers()
            .into_iter()
            // A form takes its tags as XML, and they do not matter to this check.
            .filter(|(name, _)| *name != "x-amz-tagging")
            .map(|(name, value)| (form_field(name), value))
            .collect();
        let form = Form::new(key, SystemTime::now(), Duration::from_secs(900))
            .fields(&fields)
            .content_length_range(0..=limit as u64);
        let signed = self.store.active_credentials()?.signer.sign_form(&self.location, &form)?;

        let mut parts = multipart::Form::new();
        for (name, value) in signed.fields {
            parts = parts.text(name, value);
        }
        parts = parts.part("file", multipart::Part::bytes(body.to_vec()).file_name("file"));
        self.write(key, self.http.post(signed.url).timeout(TIMEOUT).multipart(parts)).await
    }

    async fn write(&self, key: &str, request: RequestBuilder) -> Result<StoreResponse, StoreError> {
        let response = StoreResponse::fetch(request).await.and_then(StoreResponse::success);
        // An interrupted upload may have been stored all the same.
        if matches!(response, Ok(_) | Err(StoreError::Interrupted(_))) {
            self.record_write(key);
        }
        response
    }

    /// Marks `key` for the clean-up. Call it once for each write, because each can make a version.
    pub fn record_write(&self, key: &str) {
        self.written.borrow_mut().push(key.to_owned());
    }

    /// Removes all that was written, and reports what could not be.
    pub async fn clean_up(self, report: &mut Report) {
        let mut left = Vec::new();
        let mut hidden = Vec::new();
        for key in self.written.take() {
            match self.remove_newest_version(&key).await {
                Ok(Removal::Gone) => {}
                Ok(Removal::Hidden) => hidden.push(quoted(&key)),
                Err(error) => left.push(format!("{} ({error})", quoted(&key))),
            }
        }
        if !left.is_empty() {
            let advice = "remove these by hand, and give the credentials s3:DeleteObject";
            report.add("clean-up", Status::Fail, format!("{advice}: {}", listed(left)));
        } else if !hidden.is_empty() {
            let fault = "the credentials lack s3:DeleteObjectVersion, so these are deleted but their versions stay";
            report.add("clean-up", Status::Warn, format!("{fault}: {}", listed(hidden)));
        } else {
            report.add("clean-up", Status::Ok, "no scratch object is left");
        }
    }

    /// Deletes by version id, because a plain delete only hides a version. The id is asked for, since
    /// Ceph 16 leaves it out of its answer to a form upload.
    ///
    /// The requests go to the endpoint that the object was written through. Under a wrong config, the
    /// service's own endpoint would lead elsewhere.
    async fn remove_newest_version(&self, key: &str) -> Result<Removal, StoreError> {
        let head = match self.send(&StoreRequest::new(HttpMethod::HEAD, key)).await {
            Err(error) if error.status() == Some(404) => return Ok(Removal::Gone),
            result => result.ok(),
        };
        let version = head.as_ref().and_then(|response| response.header("x-amz-version-id"));
        let plain_delete = StoreRequest::new(HttpMethod::DELETE, key);
        let Some(version) = version.filter(|id| *id != "null") else {
            return self.send(&plain_delete).await.map(|_| Removal::Gone);
        };
        let query = [("versionId", version)];
        let by_version =
            StoreRequest { query: &query, ..StoreRequest::new(HttpMethod::DELETE, key) };
        match self.send(&by_version).await {
            Err(error) if error.status() == Some(403) => {
                self.send(&plain_delete).await.map(|_| Removal::Hidden)
            }
            result => result.map(|_| Removal::Gone),
        }
    }
}

/// The rule's first prefix, with a made-up value for each claim.
pub fn sample_prefix(rule: &Rule) -> String {
    rule.prefixes.first().map(|prefix| prefix.sample(MARK)).unwrap_or_default()
}

/// A key under `prefix` that nobody else uses.
pub fn random_key(prefix: &str) -> String {
    format!("{prefix}{MARK}-{}", hex::encode(rand::random::<[u8; 8]>()))
}
