//! The two answers that the policy can give: a permit or a denial.

use std::borrow::Cow;
use std::ops::RangeInclusive;

use super::bucket::BucketConfig;
use super::request::{AccessRequest, Terms};
use super::rule::Rule;
use crate::base::problem::Problem;
use crate::cdn::Cdn;
use crate::names::{BucketName, ContentType};
use crate::sigv4;

/// Proof that one rule allows the whole request. Only the policy can make one, and nothing is signed without one.
pub struct Permit<'a> {
    pub(super) bucket: &'a BucketConfig,
    pub(super) location: Cow<'a, sigv4::Bucket>,
    pub(super) rule: &'a Rule,
    pub(super) request: &'a AccessRequest<'a>,
    pub(super) key: Cow<'a, str>,
    pub(super) sizes: RangeInclusive<u64>,
    pub(super) default_ttl: u64,
    pub(super) hard_ttl_limit: u64,
    pub(super) cdn: Option<&'a Cdn>,
}

impl<'a> Permit<'a> {
    pub fn bucket(&self) -> &'a BucketConfig {
        self.bucket
    }

    /// The real bucket, as clients reach it.
    pub fn location(&self) -> &sigv4::Bucket {
        &self.location
    }

    pub fn rule(&self) -> &'a Rule {
        self.rule
    }

    pub fn request(&self) -> &'a AccessRequest<'a> {
        self.request
    }

    /// The object's key. It is empty if the request is about a prefix or the bucket.
    pub fn key(&self) -> &str {
        &self.key
    }

    /// Whether this is an upload whose bytes wait under the rule's staging prefix.
    pub fn is_staged(&self) -> bool {
        self.rule.staging.is_some() && self.request.method.is_upload()
    }

    /// The CDN that serves this download. Without one, the URL is signed for the store.
    pub fn cdn(&self) -> Option<&'a Cdn> {
        self.cdn
    }

    /// The permanent address of the file, if this is an upload under a public rule.
    pub fn public_url(&self) -> Option<String> {
        if !self.rule.public || !self.request.method.is_upload() {
            return None;
        }
        Some(match &self.rule.cdn {
            Some(cdn) => cdn.unsigned_url(&self.key),
            None => self.location.url(&self.key),
        })
    }

    pub fn content_type(&self) -> Option<ContentType<'a>> {
        self.rule.content_type(self.request)
    }

    /// The sizes that an upload may have.
    pub fn sizes(&self) -> RangeInclusive<u64> {
        self.request.content_length.map_or(self.sizes.clone(), |exact| exact..=exact)
    }

    /// What this rule requires, together with what an earlier decision on the same upload required.
    pub fn terms(&self) -> Terms {
        self.rule.terms(self.request.method).and(self.request.terms)
    }

    /// The seconds that the URL may last at most, even with a `cache_window` added. This limits only a visit
    /// to a link, whose URL must end when the link does.
    pub fn hard_ttl_limit(&self) -> u64 {
        self.hard_ttl_limit
    }

    /// The lifetime that was asked for, or else the default. It does not include a `cache_window`.
    pub fn ttl(&self) -> u64 {
        let default = self.default_ttl.min(self.terms().max_ttl).min(self.hard_ttl_limit);
        self.request.expires_in.unwrap_or(default)
    }
}

/// A refusal, with what the audit line says about it.
pub struct Denial<'a> {
    pub problem: Problem,
    /// The rule that came closest to allowing the request.
    pub rule: Option<&'a Rule>,
    pub real_bucket: Option<BucketName>,
}

impl From<Problem> for Denial<'_> {
    fn from(problem: Problem) -> Self {
        Self { problem, rule: None, real_bucket: None }
    }
}
