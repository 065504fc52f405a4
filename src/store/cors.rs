//! A bucket's CORS rules.

use reqwest::Method;
use serde::{Deserialize, Serialize};

use super::{Object, Store, StoreError, StoreRequest, xml};
use crate::names::BucketName;

/// Read from the store's XML, and written as the JSON that `aws s3api put-bucket-cors` takes.
#[derive(Clone, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(default)]
pub struct CorsRule {
    #[serde(rename = "ID", skip_serializing_if = "Option::is_none")]
    pub id: Option<String>,
    #[serde(rename(deserialize = "AllowedOrigin", serialize = "AllowedOrigins"))]
    pub origins: Vec<String>,
    #[serde(rename(deserialize = "AllowedMethod", serialize = "AllowedMethods"))]
    pub methods: Vec<String>,
    #[serde(rename(deserialize = "AllowedHeader", serialize = "AllowedHeaders"))]
    pub headers: Vec<String>,
    #[serde(rename(deserialize = "ExposeHeader", serialize = "ExposeHeaders"))]
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub exposed: Vec<String>,
    #[serde(rename = "MaxAgeSeconds", skip_serializing_if = "Option::is_none")]
    pub max_age: Option<u64>,
}

impl CorsRule {
    /// Also allows and exposes what `other` does.
    pub fn absorb(&mut self, other: &Self) {
        for (ours, theirs) in [
            (&mut self.methods, &other.methods),
            (&mut self.headers, &other.headers),
            (&mut self.exposed, &other.exposed),
        ] {
            ours.extend(theirs.iter().cloned());
            ours.sort();
            ours.dedup();
        }
    }

    /// An allowed origin may hold one `*`.
    pub fn is_for(&self, origin: &str) -> bool {
        self.origins.iter().any(|allowed| match allowed.split_once('*') {
            Some((start, end)) => {
                origin.strip_prefix(start).is_some_and(|rest| rest.ends_with(end))
            }
            None => allowed == origin,
        })
    }
}

pub fn document(rules: &[CorsRule]) -> String {
    let mut children = String::from("\n");
    for rule in rules {
        let max_age = rule.max_age.map(|seconds| seconds.to_string());
        children += "  <CORSRule>\n";
        for (name, values) in [
            ("ID", rule.id.as_slice()),
            ("AllowedOrigin", &rule.origins),
            ("AllowedMethod", &rule.methods),
            ("AllowedHeader", &rule.headers),
            ("ExposeHeader", &rule.exposed),
            ("MaxAgeSeconds", max_age.as_slice()),
        ] {
            children
                .extend(values.iter().map(|value| format!("    {}\n", xml::element(name, value))));
        }
        children += "  </CORSRule>\n";
    }
    xml::document("CORSConfiguration", &children)
}

impl Store {
    pub async fn cors_rules(&self, bucket: &BucketName) -> Result<Vec<CorsRule>, StoreError> {
        #[derive(Deserialize)]
        struct Configuration {
            #[serde(rename = "CORSRule", default)]
            rules: Vec<CorsRule>,
        }
        let call = StoreRequest { query: &[("cors", "")], ..StoreRequest::new(Method::GET, "") };
        match self.call(bucket, &call).await {
            Ok(reply) => Ok(reply.xml::<Configuration>("CORSConfiguration")?.rules),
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
        let bucket = Object { store: self, bucket, key: "" };
        bucket
            .write(
                &[("cors", "")],
                &[("content-type", "application/xml")],
                document(rules).as_bytes(),
            )
            .await
    }
}
