//! From a caller and a request to a [`Grant`] or a [`Denial`]. No I/O, clock or randomness.

mod bucket;
mod explain;
pub mod lint;
mod request;
mod rule;
mod screen;
mod template;
mod trial;

use std::borrow::Cow;
use std::cmp::Reverse;

pub use bucket::{Bucket, Naming};
use compact_str::CompactString;
pub use explain::Explanation;
pub use request::{Method, Options, Request, Target};
pub use rule::Rule;
pub use template::Template;
use trial::{Check, Trial};

use crate::auth::{Caller, ClaimName};
use crate::base::problem::{Code, Problem};
use crate::base::text::quoted;
use crate::sigv4;

pub struct Policy {
    buckets: Vec<Bucket>,
    by_alias: foldhash::HashMap<CompactString, usize>,
    /// The real names of the buckets that have a fixed one.
    fixed_names: foldhash::HashSet<String>,
    default_bucket: Option<usize>,
}

/// Boxed where it is made for one caller, so that a grant stays small to move.
enum Location<'a> {
    Fixed(&'a sigv4::Bucket),
    Made(Box<sigv4::Bucket>),
}

impl std::ops::Deref for Location<'_> {
    type Target = sigv4::Bucket;

    fn deref(&self) -> &sigv4::Bucket {
        match self {
            Self::Fixed(bucket) => bucket,
            Self::Made(bucket) => bucket,
        }
    }
}

/// Proof that one rule allows the whole request: only this module can make one.
pub struct Grant<'a> {
    bucket: &'a Bucket,
    location: Location<'a>,
    rule: &'a Rule,
    request: &'a Request<'a>,
    key: Cow<'a, str>,
}

impl<'a> Grant<'a> {
    pub fn bucket(&self) -> &'a Bucket {
        self.bucket
    }

    /// The real bucket, as clients reach it.
    pub fn location(&self) -> &sigv4::Bucket {
        &self.location
    }

    pub fn rule(&self) -> &'a Rule {
        self.rule
    }

    pub fn request(&self) -> &'a Request<'a> {
        self.request
    }

    /// The object's key; empty if the request is about the bucket.
    pub fn key(&self) -> &str {
        &self.key
    }
}

pub struct Denial<'a> {
    pub problem: Problem,
    /// The rule that came closest.
    pub rule: Option<&'a Rule>,
}

impl From<Problem> for Denial<'_> {
    fn from(problem: Problem) -> Self {
        Self { problem, rule: None }
    }
}

impl Policy {
    pub fn new(mut buckets: Vec<Bucket>, default_bucket: Option<&str>) -> Self {
        bucket::find_rivals(&mut buckets);
        let by_alias: foldhash::HashMap<_, _> =
            buckets.iter().enumerate().map(|(index, b)| (b.alias.clone(), index)).collect();
        let default_bucket = match default_bucket {
            Some(alias) => by_alias.get(alias).copied(),
            None => (buckets.len() == 1).then_some(0),
        };
        let fixed_names = buckets.iter().filter_map(Bucket::fixed_name);
        let fixed_names = fixed_names.map(|name| name.as_str().to_owned()).collect();
        Self { buckets, by_alias, fixed_names, default_bucket }
    }

    pub fn buckets(&self) -> &[Bucket] {
        &self.buckets
    }

    pub fn bucket(&self, alias: &str) -> Option<&Bucket> {
        self.buckets.get(*self.by_alias.get(alias)?)
    }

    /// The name of the bucket that a request for `asked` is about.
    pub fn alias<'a>(&'a self, asked: Option<&'a str>) -> Option<&'a str> {
        asked.or_else(|| Some(self.buckets.get(self.default_bucket?)?.alias.as_str()))
    }

    /// Every claim that a decision can depend on.
    pub fn claims(&self) -> impl Iterator<Item = &ClaimName> {
        self.buckets.iter().flat_map(Bucket::claims)
    }

    /// The first rule that allows the whole request grants it.
    pub fn authorize<'a>(
        &'a self,
        caller: &'a Caller,
        request: &'a Request<'a>,
    ) -> Result<Grant<'a>, Denial<'a>> {
        let bucket = self.asked_bucket(request)?;
        let location = self.locate(bucket, caller.claims());
        let location = location.map_err(|_| no_access(&bucket.alias))?;
        for (_, rule) in
            bucket.screens.iter().zip(&bucket.rules).filter(|(screen, _)| screen.admits(request))
        {
            let trial = Trial::new(bucket, rule, caller, request);
            if trial.first_failure().is_none() {
                let key = trial.key().map_err(|problem| Denial { problem, rule: Some(rule) })?;
                return Ok(Grant { bucket, location, rule, request, key });
            }
        }
        Err(closest_miss(bucket, caller, request))
    }

    fn asked_bucket(&self, request: &Request<'_>) -> Result<&Bucket, Problem> {
        match request.bucket {
            Some(alias) => self.bucket(alias).ok_or_else(|| no_access(alias)),
            None => {
                self.default_bucket.and_then(|index| self.buckets.get(index)).ok_or_else(|| {
                    Code::InvalidRequest.because("bucket is required: there is no default bucket")
                })
            }
        }
    }
}

/// The denial of the rule that got furthest; on a tie, of the first.
#[cold]
fn closest_miss<'a>(
    bucket: &'a Bucket,
    caller: &'a Caller,
    request: &'a Request<'a>,
) -> Denial<'a> {
    let trials = bucket.rules.iter().map(|rule| Trial::new(bucket, rule, caller, request));
    let misses = trials.filter_map(|trial| Some((trial.first_failure()?, trial)));
    // A rule that is not for this caller must not show in the answer.
    match misses.filter(|(check, _)| *check > Check::When).min_by_key(|(check, _)| Reverse(*check))
    {
        Some((check, trial)) => Denial { problem: trial.problem(check), rule: Some(trial.rule) },
        None => no_access(&bucket.alias).into(),
    }
}

/// The same for a bucket that does not exist and one that is not for this caller.
fn no_access(alias: &str) -> Problem {
    Code::BucketNotAllowed.because(format!("no rule gives you access to bucket {}", quoted(alias)))
}
