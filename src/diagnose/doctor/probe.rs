//! Requests to one bucket as a client would make them, under scratch keys that are removed again.

use std::cell::RefCell;
use std::time::{Duration, SystemTime};

use reqwest::{Client, Method as Http, RequestBuilder};

use super::report::{Report, Status};
use crate::base::net;
use crate::base::text::{borrowed, listed, quoted};
use crate::policy::{BucketConfig, Method, Rule};
use crate::sigv4::{self, Endpoint, Form};
use crate::store::staging::is_encryption;
use crate::store::{ACL, Store, StoreError, StoreRequest, StoreResponse, form_field};

pub const CONTENT: &[u8] = b"presignd doctor\n";
const TIMEOUT: Duration = Duration::from_secs(10);

pub struct Probe<'a> {
    pub bucket: &'a BucketConfig,
    pub store: &'a Store,
    pub location: sigv4::Bucket,
    /// The rule whose uploads are imitated.
    rule: Option<&'a Rule>,
    http: Client,
    stem: String,
    written: RefCell<Vec<String>>,
}

impl<'a> Probe<'a> {
    pub fn new(
        bucket: &'a BucketConfig,
        endpoint: &Endpoint,
        location: sigv4::Bucket,
        prefix: Option<&str>,
    ) -> Result<Self, String> {
        // A rule that signs no ACL of its own is the one most open to an added header.
        let rule = bucket.rules.iter().min_by_key(|rule| {
            (!rule.allows(Method::Put), !rule.allows_uploads(), rule.imposes(ACL))
        });
        // Inside a rule's prefix, since that may be all that the store's keys can write to.
        let own = rule
            .and_then(|rule| rule.prefixes.first())
            .map(|prefix| prefix.sample("presignd-doctor"));
        let prefix = prefix.map(Into::into).or(own).unwrap_or_default();
        let stem = format!("{prefix}presignd-doctor-{}", hex::encode(rand::random::<[u8; 8]>()));
        let http = net::client(endpoint.url(), &bucket.store.extra_roots)?;
        Ok(Self {
            bucket,
            store: &bucket.store,
            location,
            rule,
            http,
            stem,
            written: RefCell::default(),
        })
    }

    pub fn key(&self, name: &str) -> String {
        format!("{}-{name}", self.stem)
    }

    pub fn any_rule(&self, test: impl Fn(&Rule) -> bool) -> bool {
        self.bucket.rules.iter().any(test)
    }

    pub fn imposed(&self) -> Vec<(&str, &str)> {
        let mut headers = self.rule.map(|rule| borrowed(&rule.headers)).unwrap_or_default();
        headers.retain(|(name, _)| self.direct_rule().is_some() || is_encryption(name));
        headers
    }

    /// The rule, unless its headers wait for a confirmation.
    fn direct_rule(&self) -> Option<&Rule> {
        self.rule.filter(|rule| rule.staging.is_none())
    }

    pub fn signed(&self, call: &StoreRequest<'_>) -> Result<RequestBuilder, StoreError> {
        self.store.request(&self.http, &self.location, call)
    }

    pub fn unsigned(&self, method: Http, key: &str) -> RequestBuilder {
        self.http.request(method, self.location.url(key)).timeout(TIMEOUT)
    }

    pub async fn get(&self, key: &str) -> Result<StoreResponse, StoreError> {
        StoreResponse::fetch(self.signed(&StoreRequest::new(Http::GET, key))?).await?.success()
    }

    /// A PUT with the headers that the service signs and with `signed`, and then with `added`.
    pub async fn put(
        &self,
        key: &str,
        body: &[u8],
        signed: &[(&str, &str)],
        added: &[(&'static str, &str)],
    ) -> Result<StoreResponse, StoreError> {
        let mut headers = self.put_headers();
        headers.extend(signed);
        let mut request = self.signed(&StoreRequest {
            headers: &headers,
            body,
            ..StoreRequest::new(Http::PUT, key)
        })?;
        for (name, value) in added {
            let value = value.parse().map_err(|_| sigv4::Error::Header)?;
            request = request.headers(
                [(reqwest::header::HeaderName::from_static(name), value)].into_iter().collect(),
            );
        }
        self.write(key, request).await
    }

    /// A PUT of [`CONTENT`] with the headers that the service signs, and with `query`.
    pub async fn put_with_query(
        &self,
        key: &str,
        query: &[(&str, &str)],
    ) -> Result<StoreResponse, StoreError> {
        let headers = self.put_headers();
        let call = StoreRequest {
            query,
            headers: &headers,
            body: CONTENT,
            ..StoreRequest::new(Http::PUT, key)
        };
        self.write(key, self.signed(&call)?).await
    }

    fn put_headers(&self) -> Vec<(&str, &str)> {
        let mut headers = self.imposed();
        headers.extend(self.store.guards(self.direct_rule().map_or(&[], |rule| &rule.headers)));
        headers
    }

    /// A form upload of `body`, signed for at most `limit` bytes.
    pub async fn post(
        &self,
        key: &str,
        body: &[u8],
        limit: usize,
    ) -> Result<StoreResponse, StoreError> {
        let imposed = self.imposed().into_iter().filter(|(name, _)| *name != "x-amz-tagging");
        let fields: Vec<_> = imposed.map(|(name, value)| (form_field(name), value)).collect();
        let form = Form::new(key, SystemTime::now(), Duration::from_secs(900)).fields(&fields);
        let form = self
            .store
            .active_credentials()?
            .signer
            .sign_form(&self.location, &form.content_length_range(0..=limit as u64))?;
        let mut parts = reqwest::multipart::Form::new();
        for (name, value) in form.fields {
            parts = parts.text(name, value);
        }
        let file = reqwest::multipart::Part::bytes(body.to_vec()).file_name("file");
        self.write(
            key,
            self.http.post(form.url).timeout(TIMEOUT).multipart(parts.part("file", file)),
        )
        .await
    }

    async fn write(&self, key: &str, request: RequestBuilder) -> Result<StoreResponse, StoreError> {
        let reply = StoreResponse::fetch(request).await.and_then(StoreResponse::success);
        // An interrupted upload may have been stored all the same.
        if matches!(reply, Ok(_) | Err(StoreError::Interrupted(_))) {
            self.wrote(key);
        }
        reply
    }

    /// Call it once for each write: in a bucket that keeps versions, each makes one.
    pub fn wrote(&self, key: &str) {
        self.written.borrow_mut().push(key.to_owned());
    }

    pub async fn clean_up(self, report: &mut Report) {
        let (mut left, mut hidden) = (Vec::new(), Vec::new());
        for key in self.written.take() {
            match self.remove_newest(&key).await {
                Ok(true) => {}
                Ok(false) => hidden.push(quoted(&key)),
                Err(error) => left.push(format!("{} ({error})", quoted(&key))),
            }
        }
        let (status, detail) = match (left.is_empty(), hidden.is_empty()) {
            (true, true) => (Status::Ok, "no scratch object is left".into()),
            (true, false) => (
                Status::Warn,
                format!(
                    "the keys lack s3:DeleteObjectVersion, so these are deleted but their versions stay: {}",
                    listed(hidden)
                ),
            ),
            _ => (
                Status::Fail,
                format!(
                    "remove these by hand, and give the keys s3:DeleteObject: {}",
                    listed(left)
                ),
            ),
        };
        report.add("clean-up", status, detail);
    }

    /// By its version id, since a plain delete only hides a version; `false` if that is all that the
    /// keys may do. Ceph 16 does not tell the id in its answer to a form upload, so it is asked for.
    async fn remove_newest(&self, key: &str) -> Result<bool, StoreError> {
        // The way it was written, which under a wrong endpoint is not the service's own.
        let send = async |call: StoreRequest<'_>| {
            StoreResponse::fetch(self.signed(&call)?).await?.success()
        };
        let found = match send(StoreRequest::new(Http::HEAD, key)).await {
            Err(error) if error.status() == Some(404) => return Ok(true),
            found => found.ok(),
        };
        let version = found.as_ref().and_then(|reply| reply.header("x-amz-version-id"));
        let query = version.filter(|id| *id != "null").map(|id| ("versionId", id));
        match send(StoreRequest { query: query.as_slice(), ..StoreRequest::new(Http::DELETE, key) })
            .await
        {
            Err(error) if query.is_some() && error.status() == Some(403) => {
                send(StoreRequest::new(Http::DELETE, key)).await.map(|_| false)
            }
            result => result.map(|_| true),
        }
    }
}
