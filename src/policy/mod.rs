//! From a caller and a request to a [`Permit`] or a [`Denial`]. No I/O, clock or randomness.

mod bucket;
mod content;
mod evaluation;
mod explain;
mod first_rule;
mod link;
pub mod lint;
mod permit;
mod reasons;
mod request;
mod rule;
mod staging;
mod template;

use std::borrow::Cow;
use std::cmp::Reverse;
use std::collections::HashMap;

use bucket::RealNames;
pub use bucket::{BucketConfig, Naming};
use compact_str::CompactString;
pub use content::{Content, HEAD_BYTES};
use evaluation::{Check, Evaluation};
pub use explain::Explanation;
pub use first_rule::FirstRule;
pub use link::LinkOrigin;
pub use permit::{Denial, Permit};
use reasons::no_access;
pub use request::{AccessRequest, Options, Target, Terms};
pub use rule::Rule;
#[cfg(fuzzing)]
pub use template::NewName;
pub use template::Template;

use crate::auth::{Caller, Wanted};
use crate::base::problem::{Code, Problem};
use crate::base::text::listed;
pub use crate::names::Method;
use crate::sigv4;

/// The most work that one call may take, in the units of [`Evaluation::cost`]: about 100 ms.
const MAX_COST: usize = 6_000_000;

pub struct Policy {
    buckets: Vec<BucketConfig>,
    by_alias: HashMap<CompactString, usize>,
    real_names: RealNames,
    default_bucket: Option<usize>,
}

impl Policy {
    pub fn new(mut buckets: Vec<BucketConfig>, default_bucket: Option<&str>) -> Self {
        let by_alias: HashMap<_, _> =
            buckets.iter().enumerate().map(|(index, b)| (b.alias.clone(), index)).collect();
        let default_bucket = match default_bucket {
            Some(alias) => by_alias.get(alias).copied(),
            None => (buckets.len() == 1).then_some(0),
        };
        if let Some(index) = default_bucket {
            buckets[index].is_default = true;
        }
        bucket::share_staging(&mut buckets);
        Self { real_names: RealNames::of(&buckets), buckets, by_alias, default_bucket }
    }

    pub fn buckets(&self) -> &[BucketConfig] {
        &self.buckets
    }

    pub fn bucket(&self, alias: &str) -> Option<&BucketConfig> {
        self.buckets.get(*self.by_alias.get(alias)?)
    }

    /// The name of the bucket that a request for `asked` is about.
    pub fn alias<'a>(&'a self, asked: Option<&'a str>) -> Option<&'a str> {
        asked.or_else(|| Some(self.buckets.get(self.default_bucket?)?.alias.as_str()))
    }

    /// Every claim that a decision can depend on.
    pub fn claims(&self) -> Wanted {
        let rules = self.buckets.iter().flat_map(|bucket| &bucket.rules);
        Wanted {
            values: self.buckets.iter().flat_map(BucketConfig::claims).cloned().collect(),
            grants: rules.filter_map(|rule| rule.grants_claim.clone()).collect(),
        }
    }

    pub fn authorizer<'a>(&'a self, caller: &'a Caller) -> Authorizer<'a> {
        Authorizer { policy: self, caller, access: HashMap::default(), cost: 0 }
    }

    /// Grants a visit to a link.
    pub fn authorize_visit<'a>(
        &'a self,
        origin: &LinkOrigin<'_>,
        request: &'a AccessRequest<'a>,
    ) -> Result<Permit<'a>, Problem> {
        link::authorize_visit(
            request.bucket.and_then(|alias| self.bucket(alias)),
            &self.real_names,
            origin,
            request,
        )
    }

    pub fn explain(&self, caller: &Caller, request: &AccessRequest<'_>) -> Explanation {
        match self.asked_bucket(request) {
            Ok(bucket) => Explanation::of(
                bucket,
                self.real_names.locate(bucket, caller.claims()),
                caller,
                request,
            ),
            Err(_) => {
                let known = listed(self.buckets.iter().map(|bucket| &bucket.alias));
                Explanation {
                    bucket: Some(format!("none such; the config has {known}")),
                    rules: Vec::new(),
                }
            }
        }
    }

    fn asked_bucket(&self, request: &AccessRequest<'_>) -> Result<&BucketConfig, Problem> {
        let alias = self.alias(request.bucket).ok_or_else(|| {
            Code::InvalidRequest.because("bucket is required: there is no default bucket")
        })?;
        self.bucket(alias).ok_or_else(|| no_access(alias))
    }
}

/// Decides the requests of one call. What depends on the caller alone is worked out once.
pub struct Authorizer<'a> {
    policy: &'a Policy,
    caller: &'a Caller,
    /// By the bucket's alias. `None` if the caller's claims make no real bucket of it.
    access: HashMap<&'a str, Option<BucketAccess<'a>>>,
    cost: usize,
}

/// A bucket as one caller has it.
struct BucketAccess<'a> {
    location: Cow<'a, sigv4::Bucket>,
    /// A rule that is not for this caller is left out, and so never shows in an answer.
    rules: Vec<&'a Rule>,
}

impl<'a> Authorizer<'a> {
    /// The first rule that allows the whole request grants it. Otherwise the denial is that of the
    /// rule that got furthest; on a tie, of the first. Rules are tried in the config's order, except
    /// that those most like `first_rule` come first.
    pub fn authorize<'r>(
        &mut self,
        request: &'r AccessRequest<'r>,
        first_rule: Option<&FirstRule<'_>>,
    ) -> Result<Permit<'r>, Denial<'r>>
    where
        'a: 'r,
    {
        let (policy, caller) = (self.policy, self.caller);
        let bucket = policy.asked_bucket(request)?;
        let access = self
            .access
            .entry(&bucket.alias)
            .or_insert_with(|| BucketAccess::new(policy, bucket, caller));
        let Some(BucketAccess { location, rules }) = access else {
            return Err(no_access(&bucket.alias).into());
        };
        let deny =
            |problem, rule| Denial { problem, rule, real_bucket: Some(location.name.clone()) };

        let mut closest: Option<(Check, Evaluation<'r>)> = None;
        let mut rules = Cow::Borrowed(&rules[..]);
        if let Some(first_rule) = first_rule {
            rules.to_mut().sort_by_cached_key(|rule| Reverse(first_rule.likeness(rule)));
        }
        for &rule in rules.iter() {
            let evaluation = Evaluation::new(bucket, rule, caller, request);
            self.cost += evaluation.cost();
            if self.cost > MAX_COST {
                let detail = "too many rules, prefixes and claims' values must be tried for this call; ask for fewer URLs at once";
                return Err(deny(Code::BatchTooLarge.because(detail), None));
            }
            let Some(check) = evaluation.first_failure() else {
                let key =
                    evaluation.key().ok_or_else(|| deny(evaluation.ambiguity(), Some(rule)))?;
                evaluation.check_key(&key).map_err(|problem| deny(problem, Some(rule)))?;
                let (location, sizes) = (location.clone(), evaluation.sizes());
                return Ok(Permit {
                    bucket,
                    location,
                    rule,
                    request,
                    key,
                    sizes,
                    hard_ttl_limit: u64::MAX,
                });
            };
            if closest.as_ref().is_none_or(|(furthest, _)| check > *furthest) {
                closest = Some((check, evaluation));
            }
        }
        Err(match closest {
            Some((check, evaluation)) => deny(evaluation.problem(check), Some(evaluation.rule)),
            None => deny(no_access(&bucket.alias), None),
        })
    }

    /// For an upload of which neither the terms nor the metadata's names are known: the terms of
    /// every rule that could have started it. Its metadata may have led it past a rule that imposes some.
    pub fn possible_terms(&self, request: &AccessRequest<'_>) -> Terms {
        let mut terms = Terms::NONE;
        let Ok(bucket) = self.policy.asked_bucket(request) else { return terms };
        for rule in &bucket.rules {
            if Evaluation::new(bucket, rule, self.caller, request).passes_all() {
                terms = terms.and(rule.terms(request.method));
                if rule.imposed_metadata().next().is_none() {
                    break;
                }
            }
        }
        terms
    }
}

impl<'a> BucketAccess<'a> {
    fn new(policy: &Policy, bucket: &'a BucketConfig, caller: &Caller) -> Option<Self> {
        let is_for_caller =
            |rule: &&Rule| rule.has_issuer_of(caller) && rule.when_holds_for(caller);
        Some(Self {
            location: policy.real_names.locate(bucket, caller.claims()).ok()?,
            rules: bucket.rules.iter().filter(is_for_caller).collect(),
        })
    }
}

#[cfg(test)]
#[path = "../../tests/unit/cost.rs"]
mod tests;
