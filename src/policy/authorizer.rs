//! Deciding a caller's requests by trying the rules in order.

use std::borrow::Cow;
use std::cmp::Reverse;
use std::collections::HashMap;

use super::Policy;
use super::bucket::BucketConfig;
use super::cost::MAX_COST;
use super::evaluation::{Check, Evaluation};
use super::original_rule::OriginalRule;
use super::permit::{Denial, Permit};
use super::reasons::no_access;
use super::request::{AccessRequest, Terms};
use super::rule::Rule;
use crate::auth::Caller;
use crate::base::problem::{Code, Problem};
use crate::sigv4;

/// Decides for one caller during one HTTP request, which may be a batch. Whatever depends on the caller
/// alone is worked out only once.
pub struct Authorizer<'a> {
    policy: &'a Policy,
    caller: &'a Caller,
    /// The buckets that were asked about so far, by alias. An entry is `None` if the bucket's name holds a
    /// claim, and the caller's value makes no valid name.
    buckets: HashMap<&'a str, Option<BucketAccess<'a>>>,
    /// The work done so far, in the units of [`Evaluation::cost`].
    cost: usize,
}

/// A bucket as one caller sees it.
struct BucketAccess<'a> {
    location: Cow<'a, sigv4::Bucket>,
    /// Rules whose `issuers` or `when` do not fit the caller are left out, so no denial ever mentions them.
    rules: Vec<&'a Rule>,
}

impl<'a> BucketAccess<'a> {
    fn new(policy: &Policy, bucket: &'a BucketConfig, caller: &Caller) -> Option<Self> {
        let is_for_caller =
            |rule: &&Rule| rule.has_issuer_of(caller) && rule.when_holds_for(caller);
        Some(Self {
            location: policy.reserved_names.locate(bucket, caller.claims()).ok()?,
            rules: bucket.rules.iter().filter(is_for_caller).collect(),
        })
    }
}

impl<'a> Authorizer<'a> {
    pub(super) fn new(policy: &'a Policy, caller: &'a Caller) -> Self {
        Self { policy, caller, buckets: HashMap::new(), cost: 0 }
    }

    /// The first rule that allows the whole request permits it. If none does, the denial is that of the
    /// rule that passed the most checks, or of the first such rule.
    ///
    /// Rules are tried in the config's order, except that those most like `original_rule` come first.
    pub fn authorize<'r>(
        &mut self,
        request: &'r AccessRequest<'r>,
        original_rule: Option<&OriginalRule<'_>>,
    ) -> Result<Permit<'r>, Denial<'r>>
    where
        'a: 'r,
    {
        let bucket = self.policy.asked_bucket(request)?;
        let entry = self.buckets.entry(&bucket.alias);
        let Some(access) =
            entry.or_insert_with(|| BucketAccess::new(self.policy, bucket, self.caller))
        else {
            return Err(no_access(&bucket.alias).into());
        };
        let deny = |problem, rule| Denial {
            problem,
            rule,
            real_bucket: Some(access.location.name.clone()),
        };

        let mut rules = Cow::Borrowed(&access.rules[..]);
        if let Some(original_rule) = original_rule {
            rules.to_mut().sort_by_cached_key(|rule| Reverse(original_rule.likeness(rule)));
        }
        let mut closest: Option<(Check, Evaluation<'r>)> = None;
        for &rule in rules.iter() {
            let evaluation = Evaluation::new(bucket, rule, self.caller, request);
            self.cost += evaluation.cost();
            if self.cost > MAX_COST {
                return Err(deny(too_costly(), None));
            }
            let Some(failed) = evaluation.first_failure() else {
                let permit = permit(&evaluation, access.location.clone());
                return permit.map_err(|problem| deny(problem, Some(rule)));
            };
            if closest.as_ref().is_none_or(|(furthest, _)| failed > *furthest) {
                closest = Some((failed, evaluation));
            }
        }
        Err(match closest {
            Some((failed, evaluation)) => deny(evaluation.problem(failed), Some(evaluation.rule)),
            None => deny(no_access(&bucket.alias), None),
        })
    }

    /// The terms for a handle of format 1, which records neither its terms nor its metadata's names. They
    /// are the strictest of every rule that could have begun the upload. That can be more than one rule,
    /// because the unknown metadata may have been refused by a rule that imposes some.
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

/// Turns an evaluation that has passed every check into a permit, unless its key is ambiguous or unsafe.
fn permit<'r>(
    evaluation: &Evaluation<'r>,
    location: Cow<'r, sigv4::Bucket>,
) -> Result<Permit<'r>, Problem> {
    let key = evaluation.key().ok_or_else(|| evaluation.ambiguity())?;
    evaluation.check_key(&key)?;
    Ok(Permit {
        bucket: evaluation.bucket,
        location,
        rule: evaluation.rule,
        request: evaluation.request,
        cdn: evaluation.cdn(&key),
        key,
        sizes: evaluation.sizes(),
        default_ttl: evaluation.rule.default_ttl,
        hard_ttl_limit: u64::MAX,
    })
}

fn too_costly() -> Problem {
    Code::BatchTooLarge.because(
        "too many rules, prefixes and claims' values must be tried for this request; ask for fewer URLs at once",
    )
}

#[cfg(test)]
#[path = "../../tests/unit/cost.rs"]
mod tests;
