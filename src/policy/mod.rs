//! The policy turns a caller and a request into a [`Permit`] or a [`Denial`]. It uses no I/O, clock or
//! randomness.
//!
//! An [`Authorizer`] tries a bucket's rules in order, and an `Evaluation` tests the request against one of them.

mod authorizer;
mod bucket;
mod candidates;
mod content;
mod cost;
mod downloads;
mod evaluation;
mod explain;
mod key_generation;
mod link;
pub mod lint;
mod original_rule;
mod permit;
mod reasons;
mod request;
mod rule;
mod staging;
mod template;

use std::collections::HashMap;

pub use authorizer::Authorizer;
use bucket::ReservedNames;
pub use bucket::{BucketConfig, Naming};
pub use content::{Content, HEAD_BYTES};
pub use explain::Explanation;
pub use link::LinkOrigin;
pub use original_rule::OriginalRule;
pub use permit::{Denial, Permit};
use reasons::no_access;
pub use request::{AccessRequest, Options, Target, Terms};
pub use rule::Rule;
#[cfg(fuzzing)]
pub use template::NewName;
pub use template::Template;

use crate::auth::{Caller, WantedClaims};
use crate::base::problem::{Code, Problem};
use crate::base::text::listed;
pub use crate::names::Method;

/// Every configured bucket, with its rules.
pub struct Policy {
    buckets: Vec<BucketConfig>,
    /// Each bucket's index in `buckets`, by the name that clients ask for.
    index_by_alias: HashMap<String, usize>,
    reserved_names: ReservedNames,
    /// The index of the bucket that a request without `bucket` is about.
    default_index: Option<usize>,
}

impl Policy {
    /// Without `default_alias`, there is a default bucket only if there is just one bucket.
    pub fn new(mut buckets: Vec<BucketConfig>, default_alias: Option<&str>) -> Self {
        let aliases = buckets.iter().map(|bucket| bucket.alias.to_string());
        let index_by_alias: HashMap<_, _> = aliases.zip(0..).collect();
        let default_index = match default_alias {
            Some(alias) => index_by_alias.get(alias).copied(),
            None => (buckets.len() == 1).then_some(0),
        };
        if let Some(index) = default_index {
            buckets[index].is_default = true;
        }
        bucket::share_staging(&mut buckets);
        Self { reserved_names: ReservedNames::of(&buckets), buckets, index_by_alias, default_index }
    }

    pub fn buckets(&self) -> &[BucketConfig] {
        &self.buckets
    }

    /// Every bucket of the config that stands for the same real bucket, including `bucket` itself.
    pub fn aliases_of(&self, bucket: &BucketConfig) -> impl Iterator<Item = &BucketConfig> {
        self.buckets().iter().filter(|other| other.has_same_real_bucket(bucket))
    }

    pub fn bucket(&self, alias: &str) -> Option<&BucketConfig> {
        self.buckets.get(*self.index_by_alias.get(alias)?)
    }

    /// The bucket name that a request `asked` for, or else the default bucket's.
    pub fn alias<'a>(&'a self, asked: Option<&'a str>) -> Option<&'a str> {
        asked.or_else(|| Some(self.buckets.get(self.default_index?)?.alias.as_str()))
    }

    /// Every claim that a decision can depend on.
    pub fn claims(&self) -> WantedClaims {
        let rules = self.buckets.iter().flat_map(|bucket| &bucket.rules);
        WantedClaims {
            values: self.buckets.iter().flat_map(BucketConfig::claims).cloned().collect(),
            grants: rules.filter_map(|rule| rule.grants_claim.clone()).collect(),
        }
    }

    pub fn authorizer<'a>(&'a self, caller: &'a Caller) -> Authorizer<'a> {
        Authorizer::new(self, caller)
    }

    /// Decides a visit to a link, which has no caller.
    pub fn authorize_visit<'a>(
        &'a self,
        origin: &LinkOrigin<'_>,
        request: &'a AccessRequest<'a>,
    ) -> Result<Permit<'a>, Problem> {
        let bucket = request.bucket.and_then(|alias| self.bucket(alias));
        link::authorize_visit(bucket, &self.reserved_names, origin, request)
            .map_err(|reason| Code::InvalidLink.because(reason))
    }

    pub fn explain(&self, caller: &Caller, request: &AccessRequest<'_>) -> Explanation {
        let Ok(bucket) = self.asked_bucket(request) else {
            let known = listed(self.buckets.iter().map(|bucket| &bucket.alias));
            let sentence = format!("none such; the config has {known}");
            return Explanation { bucket: Some(sentence), rules: Vec::new() };
        };
        Explanation::of(
            bucket,
            self.reserved_names.locate(bucket, caller.claims()),
            caller,
            request,
        )
    }

    fn asked_bucket(&self, request: &AccessRequest<'_>) -> Result<&BucketConfig, Problem> {
        let alias = self.alias(request.bucket).ok_or_else(|| {
            Code::InvalidRequest.because("bucket is required: there is no default bucket")
        })?;
        self.bucket(alias).ok_or_else(|| no_access(alias))
    }
}
