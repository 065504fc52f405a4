//! Reads a bucket's lifecycle rules, to see whether they clear what uploads leave behind.

use reqwest::Method;
use serde::Deserialize;
use serde::de::IgnoredAny;

use super::{Store, StoreError, StoreRequest};
use crate::names::BucketName;

/// The parts of a lifecycle rule that say what it deletes.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "PascalCase")]
pub struct LifecycleRule {
    status: String,
    /// Rules in the older format have their prefix here, and not in `filter`.
    prefix: String,
    filter: LifecycleFilter,
    expiration: LifecycleExpiration,
    noncurrent_version_expiration: Option<IgnoredAny>,
    abort_incomplete_multipart_upload: Option<IgnoredAny>,
}

/// Which objects a lifecycle rule applies to.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "PascalCase")]
struct LifecycleFilter {
    prefix: String,
    tag: Option<IgnoredAny>,
    and: Option<IgnoredAny>,
    object_size_greater_than: Option<IgnoredAny>,
    object_size_less_than: Option<IgnoredAny>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "PascalCase")]
struct LifecycleExpiration {
    /// This is 0 if the rule deletes no objects by their age.
    days: u32,
}

impl LifecycleFilter {
    /// Whether the filter leaves out some objects for a reason other than their prefix.
    fn has_other_conditions(&self) -> bool {
        self.tag.is_some()
            || self.and.is_some()
            || self.object_size_greater_than.is_some()
            || self.object_size_less_than.is_some()
    }
}

impl LifecycleRule {
    /// Whether the rule is enabled, and applies to every object under `prefix`.
    fn covers(&self, prefix: &str) -> bool {
        self.status == "Enabled"
            && !self.filter.has_other_conditions()
            && prefix.starts_with(&self.prefix)
            && prefix.starts_with(&self.filter.prefix)
    }

    /// After how many days this rule deletes every object under `prefix`, if it does.
    pub fn clears_objects_after(&self, prefix: &str) -> Option<u32> {
        let days = self.expiration.days;
        (days > 0 && self.covers(prefix)).then_some(days)
    }

    pub fn clears_old_versions(&self, prefix: &str) -> bool {
        self.covers(prefix) && self.noncurrent_version_expiration.is_some()
    }

    /// Whether this rule aborts the unfinished multipart uploads under `prefix`.
    pub fn clears_parts(&self, prefix: &str) -> bool {
        self.covers(prefix) && self.abort_incomplete_multipart_upload.is_some()
    }
}

/// The response to GetBucketLifecycleConfiguration.
#[derive(Deserialize)]
struct LifecycleConfiguration {
    #[serde(rename = "Rule", default)]
    rules: Vec<LifecycleRule>,
}

impl Store {
    pub async fn lifecycle_rules(
        &self,
        bucket: &BucketName,
    ) -> Result<Vec<LifecycleRule>, StoreError> {
        let request =
            StoreRequest { query: &[("lifecycle", "")], ..StoreRequest::new(Method::GET, "") };
        match self.call(bucket, &request).await {
            Ok(response) => {
                Ok(response.xml::<LifecycleConfiguration>("LifecycleConfiguration")?.rules)
            }
            Err(error) if error.code() == "NoSuchLifecycleConfiguration" => Ok(Vec::new()),
            Err(error) => Err(error),
        }
    }
}
