//! A decision, with every check of every rule shown.

use serde::Serialize;
use serde_json::Value;

use super::trial::{Check, Trial};
use super::{Policy, Request};
use crate::auth::Caller;
use crate::base::text::{listed, quoted};
use crate::base::units::show_duration;

#[derive(Default, Serialize)]
pub struct Explanation {
    /// Which real bucket the request is about, or why none.
    pub bucket: Option<String>,
    pub rules: Vec<RuleReport>,
}

#[derive(Serialize)]
pub struct RuleReport {
    pub name: String,
    pub line: usize,
    pub passed: bool,
    pub checks: Vec<CheckReport>,
}

#[derive(Serialize)]
pub struct CheckReport {
    pub check: &'static str,
    pub passed: bool,
    pub detail: String,
}

impl Policy {
    pub fn explain(&self, caller: &Caller, request: &Request<'_>) -> Explanation {
        let Ok(bucket) = self.asked_bucket(request) else {
            let known = listed(self.buckets.iter().map(|bucket| &bucket.alias));
            let bucket = Some(format!("none such; the config has {known}"));
            return Explanation { bucket, rules: Vec::new() };
        };
        let (alias, store) = (&bucket.alias, &bucket.store.name);
        let real = match self.locate(bucket, caller.claims()) {
            Ok(location) => format!("{alias} is {} on store {store}", location.name.as_str()),
            Err(cause) => format!("{alias} is closed to this caller: {cause}"),
        };
        let rules = bucket.rules.iter().map(|rule| {
            let trial = Trial::new(bucket, rule, caller, request);
            RuleReport {
                name: rule.name.to_string(),
                line: rule.line,
                passed: trial.first_failure().is_none(),
                checks: Check::ALL.into_iter().filter_map(|check| report(&trial, check)).collect(),
            }
        });
        Explanation { bucket: Some(real), rules: rules.collect() }
    }
}

/// `None` for a check that passed because it has no bearing on the request.
fn report(trial: &Trial<'_>, check: Check) -> Option<CheckReport> {
    let Trial { rule, caller, request, .. } = *trial;
    let passed = trial.passes(check);
    let upload = request.method.is_upload();
    let (name, bears, terms) = match check {
        Check::Issuer => {
            let terms =
                format!("{}; the caller's is {}", listed(&rule.issuers), caller.issuer_name());
            ("issuers", false, terms)
        }
        Check::When => {
            let entries = rule.when.0.iter().map(|(name, values)| {
                let wanted: Vec<_> = values.iter().map(Value::to_string).collect();
                let given = caller.claims().get(name).map_or("missing".into(), Value::to_string);
                format!("{name} must hold {}, and is {given}", wanted.join(" or "))
            });
            ("when", !rule.when.0.is_empty(), entries.collect::<Vec<_>>().join("; "))
        }
        Check::Method => ("methods", true, listed(rule.methods.iter().map(|method| method.name()))),
        Check::Prefix => {
            let entries = rule.prefixes.iter().map(|prefix| {
                let source = quoted(prefix.source());
                match prefix.expand(caller.claims()).as_slice() {
                    [] => format!("{source} matches nothing: a claim is missing or unsafe"),
                    [same] if same == prefix.source() => source,
                    filled => format!("{source} is {}", listed(filled.iter().map(|p| quoted(p)))),
                }
            });
            ("prefixes", true, entries.collect::<Vec<_>>().join("; "))
        }
        Check::Options => ("options", false, trial.problem(check).detail.into()),
        Check::ContentType => {
            ("content_types", upload && !rule.content_types.is_empty(), listed(&rule.content_types))
        }
        Check::Size => {
            let (least, most) = trial.sizes().into_inner();
            ("content_length_range", upload, format!("{least} to {most} bytes"))
        }
        Check::Ttl => ("max_ttl", true, show_duration(rule.longest_ttl(request.method))),
    };
    let detail = match check {
        Check::ContentType | Check::Size | Check::Ttl if !passed => {
            trial.problem(check).detail.into()
        }
        _ => terms,
    };
    (bears || !passed).then_some(CheckReport { check: name, passed, detail })
}
