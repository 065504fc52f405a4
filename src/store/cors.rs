//! Reads and writes a bucket's CORS rules.

use reqwest::Method;
use serde::{Deserialize, Serialize};

use super::{Object, Store, StoreError, StoreRequest, xml};
use crate::names::BucketName;

/// One CORS rule of a bucket. It deserializes from the store's XML, and serializes to the JSON that
/// `aws s3api put-bucket-cors` takes.
#[derive(Clone, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(default)]
pub struct CorsRule {
    #[serde(rename = "ID", skip_serializing_if = "Option::is_none")]
    pub id: Option<String>,
    #[serde(rename(deserialize = "AllowedOrigin", serialize = "AllowedOrigins"))]
    pub origins: Vec<String>,
    #[serde(rename(deserialize = "AllowedMethod", serialize = "AllowedMethods"))]
    pub methods: Vec<String>,
    /// The request headers that a script may send.
    #[serde(rename(deserialize = "AllowedHeader", serialize = "AllowedHeaders"))]
    pub headers: Vec<String>,
    /// The response headers that a script may read.
    #[serde(rename(deserialize = "ExposeHeader", serialize = "ExposeHeaders"))]
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub exposed: Vec<String>,
    /// How many seconds a browser may cache the answer to a preflight request.
    #[serde(rename = "MaxAgeSeconds", skip_serializing_if = "Option::is_none")]
    pub max_age: Option<u64>,
}

impl CorsRule {
    /// Widens this rule, so that it also allows and exposes what `other` does. Its origins stay.
    pub fn absorb(&mut self, other: &Self) {
        add_sorted(&mut self.methods, &other.methods);
        add_sorted(&mut self.headers, &other.headers);
        add_sorted(&mut self.exposed, &other.exposed);
    }

    /// Whether the rule applies to `origin`. Each of the rule's origins may hold one `*`.
    pub fn is_for(&self, origin: &str) -> bool {
        self.origins.iter().any(|allowed| match allowed.split_once('*') {
            Some((start, end)) => {
                origin.strip_prefix(start).is_some_and(|rest| rest.ends_with(end))
            }
            None => allowed == origin,
        })
    }

    fn to_xml(&self) -> String {
        let max_age = self.max_age.map(|seconds| seconds.to_string());
        let mut text = String::from("  <CORSRule>\n");
        for (name, values) in [
            ("ID", self.id.as_slice()),
            ("AllowedOrigin", &self.origins),
            ("AllowedMethod", &self.methods),
            ("AllowedHeader", &self.headers),
            ("ExposeHeader", &self.exposed),
            ("MaxAgeSeconds", max_age.as_slice()),
        ] {
            for value in values {
                text += &format!("    {}\n", xml::element(name, value));
            }
        }
        text + "  </CORSRule>\n"
    }
}

/// Adds `more` to `list`, and leaves that sorted and without duplicates.
fn add_sorted(list: &mut Vec<String>, more: &[String]) {
    list.extend_from_slice(more);
    list.sort();
    list.dedup();
}

/// The XML that sets `rules` on a bucket. It is indented, because `presignd cors` also prints it.
pub fn document(rules: &[CorsRule]) -> String {
    let rules: String = rules.iter().map(CorsRule::to_xml).collect();
    xml::document("CORSConfiguration", &format!("\n{rules}"))
}

/// The response to GetBucketCors.
#[derive(Deserialize)]
struct CorsConfiguration {
    #[serde(rename = "CORSRule", default)]
    rules: Vec<CorsRule>,
}

impl Store {
    pub async fn cors_rules(&self, bucket: &BucketName) -> Result<Vec<CorsRule>, StoreError> {
        let request = StoreRequest { query: &[("cors", "")], ..StoreRequest::new(Method::GET, "") };
        match self.call(bucket, &request).await {
            Ok(response) => Ok(response.xml::<CorsConfiguration>("CORSConfiguration")?.rules),
            Err(error) if error.code() == "NoSuchCORSConfiguration" => Ok(Vec::new()),
            Err(error) => Err(error),
        }
    }

    /// Replaces all of the bucket's rules.
    pub async fn set_cors_rules(
        &self,
        bucket: &BucketName,
        rules: &[CorsRule],
    ) -> Result<(), StoreError> {
        // The empty key addresses the bucket itself.
        let bucket = Object { store: self, bucket, key: "" };
        let headers = [("content-type", "application/xml")];
        bucket.write(&[("cors", "")], &headers, document(rules).as_bytes()).await
    }
}
