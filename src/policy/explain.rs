//! A decision, with every check of every rule shown.

use std::borrow::Cow;

use serde::Serialize;

use super::bucket::BucketConfig;
use super::evaluation::{Check, Evaluation};
use super::reasons::listed_places;
use super::request::AccessRequest;
use crate::auth::Caller;
use crate::base::text::{listed, quoted};
use crate::base::units::show_duration;
use crate::sigv4;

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

impl Explanation {
    pub(super) fn of(
        bucket: &BucketConfig,
        location: Result<Cow<'_, sigv4::Bucket>, &str>,
        caller: &Caller,
        request: &AccessRequest<'_>,
    ) -> Self {
        let (alias, store) = (&bucket.alias, &bucket.store.name);
        let real = match location {
            Ok(location) => format!("{alias} is {} on store {store}", location.name.as_str()),
            Err(cause) => format!("{alias} is closed to this caller: {cause}"),
        };
        let rules = bucket.rules.iter().map(|rule| {
            let evaluation = Evaluation::new(bucket, rule, caller, request);
            RuleReport {
                name: rule.name.to_string(),
                line: rule.line,
                passed: evaluation.passes_all(),
                checks: Check::ALL
                    .into_iter()
                    .filter_map(|check| report(&evaluation, check))
                    .chain(later_checks(&evaluation))
                    .collect(),
            }
        });
        Self { bucket: Some(real), rules: rules.collect() }
    }
}

/// `None` for a check that passed because it has no bearing on the request.
fn report(evaluation: &Evaluation<'_>, check: Check) -> Option<CheckReport> {
    let Evaluation { rule, caller, request, .. } = *evaluation;
    let passed = evaluation.passes(check);
    let upload = request.method.is_upload();
    let (name, bears, terms) = match check {
        Check::Issuer => {
            let terms =
                format!("{}; the caller's is {}", listed(&rule.issuers), caller.issuer_name());
            ("issuers", false, terms)
        }
        Check::When => {
            let entries = rule.when.0.iter().map(|(name, values)| {
                let wanted: Vec<_> = values.iter().map(|value| value.json().to_string()).collect();
                let given = caller
                    .claims()
                    .get(name)
                    .map_or("missing".into(), |claim| claim.json().to_string());
                format!("{name} must hold {}, and is {given}", wanted.join(" or "))
            });
            ("when", !rule.when.0.is_empty(), entries.collect::<Vec<_>>().join("; "))
        }
        Check::Method => ("methods", true, listed(rule.methods.iter().map(|method| method.name()))),
        Check::Prefix => {
            let entries = rule.prefixes.iter().map(|prefix| {
                let source = quoted(prefix.source());
                match listed_places(std::slice::from_ref(prefix), caller) {
                    None => format!("{source} matches nothing: a claim is missing or unsafe"),
                    Some(same) if same == source => source,
                    Some(filled) => format!("{source} is {filled}"),
                }
            });
            ("prefixes", true, entries.collect::<Vec<_>>().join("; "))
        }
        Check::Grant => {
            let claim = rule.grants_claim.as_ref()?;
            let terms = match caller.grants(claim) {
                None => format!("{claim} is missing"),
                Some(grants) => {
                    let places = evaluation.granted_places().unwrap_or("nothing".into());
                    let covered = format!("{claim} grants {} on {places}", request.method.name());
                    [&[covered], &*grants.faults].concat().join("; ")
                }
            };
            ("grants_claim", true, terms)
        }
        Check::Options => ("options", false, evaluation.problem(check).detail.into()),
        Check::ContentType => {
            ("content_types", upload && !rule.content_types.is_empty(), listed(&rule.content_types))
        }
        Check::Size => {
            let (least, most) = evaluation.sizes().into_inner();
            ("content_length_range", upload, format!("{least} to {most} bytes"))
        }
        Check::Ttl => (
            if request.options.is_link { "link_ttl" } else { "max_ttl" },
            true,
            show_duration(evaluation.max_ttl()),
        ),
    };
    let detail = match check {
        Check::Prefix if evaluation.reaches_staging() => evaluation.problem(check).detail.into(),
        Check::ContentType | Check::Size | Check::Ttl if !passed => {
            evaluation.problem(check).detail.into()
        }
        _ => terms,
    };
    (bears || !passed).then_some(CheckReport { check: name, passed, detail })
}

/// What the rule asks of an upload that no request alone can tell.
fn later_checks(evaluation: &Evaluation<'_>) -> impl Iterator<Item = CheckReport> {
    let staging =
        evaluation.rule.staging.as_ref().map(|prefix| {
            ("staging", format!("waits under {} until it is confirmed", quoted(prefix)))
        });
    let allowance = evaluation
        .rule
        .upload_bytes_per_day
        .map(|bytes| ("upload_bytes_per_day", format!("charged to the caller's {bytes} bytes")));
    let all = [staging, allowance]
        .into_iter()
        .flatten()
        .filter(|_| evaluation.request.method.is_upload());
    all.map(|(check, detail)| CheckReport { check, passed: true, detail })
}
