//! A bucket's lifecycle rules, as far as they clear what uploads leave behind.

use reqwest::Method;
use serde::Deserialize;
use serde::de::IgnoredAny;

use super::{Store, StoreError, StoreRequest};
use crate::names::BucketName;

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "PascalCase")]
pub struct LifecycleRule {
    status: String,
    /// In the older form.
    prefix: String,
    filter: Filter,
    expiration: Expiration,
    noncurrent_version_expiration: Option<IgnoredAny>,
    abort_incomplete_multipart_upload: Option<IgnoredAny>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "PascalCase")]
struct Filter {
    prefix: String,
    tag: Option<IgnoredAny>,
    and: Option<IgnoredAny>,
    object_size_greater_than: Option<IgnoredAny>,
    object_size_less_than: Option<IgnoredAny>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "PascalCase")]
struct Expiration {
    days: u32,
}

impl LifecycleRule {
    fn covers(&self, prefix: &str) -> bool {
        let Filter { tag, and, object_size_greater_than, object_size_less_than, .. } = &self.filter;
        self.status == "Enabled"
            && [tag, and, object_size_greater_than, object_size_less_than]
                .iter()
                .all(|narrower| narrower.is_none())
            && prefix.starts_with(&self.prefix)
            && prefix.starts_with(&self.filter.prefix)
    }

    /// After how many days this rule deletes every object under `prefix`, if it does.
    pub fn clears_objects_after(&self, prefix: &str) -> Option<u32> {
        Some(self.expiration.days).filter(|days| *days > 0 && self.covers(prefix))
    }

    pub fn clears_old_versions(&self, prefix: &str) -> bool {
        self.covers(prefix) && self.noncurrent_version_expiration.is_some()
    }

    pub fn clears_parts(&self, prefix: &str) -> bool {
        self.covers(prefix) && self.abort_incomplete_multipart_upload.is_some()
    }
}

impl Store {
    pub async fn lifecycle_rules(
        &self,
        bucket: &BucketName,
    ) -> Result<Vec<LifecycleRule>, StoreError> {
        #[derive(Deserialize)]
        struct Configuration {
            #[serde(rename = "Rule", default)]
            rules: Vec<LifecycleRule>,
        }
        let call =
            StoreRequest { query: &[("lifecycle", "")], ..StoreRequest::new(Method::GET, "") };
        match self.call(bucket, &call).await {
            Ok(reply) => Ok(reply.xml::<Configuration>("LifecycleConfiguration")?.rules),
            Err(error) if error.code() == "NoSuchLifecycleConfiguration" => Ok(Vec::new()),
            Err(error) => Err(error),
        }
    }
}
