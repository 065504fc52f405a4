//! A decision with every check of every rule shown, for `presignd explain`.

use std::borrow::Cow;

use serde::Serialize;

use super::bucket::BucketConfig;
use super::evaluation::{Check, Evaluation};
use super::reasons::listed_places;
use super::request::{AccessRequest, Target};
use super::rule::Rule;
use super::template::Template;
use crate::auth::{Caller, ClaimName, Conditions};
use crate::base::text::{listed, quoted};
use crate::base::units::show_duration;
use crate::names::Method;
use crate::sigv4;

#[derive(Default, Serialize)]
pub struct Explanation {
    /// A sentence that says which real bucket the request is about, or why there is none.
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
    /// The name of the setting that was checked.
    pub check: &'static str,
    pub passed: bool,
    /// What the setting allows, or why the request does not fit it.
    pub detail: String,
}

impl Explanation {
    /// `location` is the caller's real bucket, or the reason why they have none.
    pub(super) fn of(
        bucket: &BucketConfig,
        location: Result<Cow<'_, sigv4::Bucket>, &str>,
        caller: &Caller,
        request: &AccessRequest<'_>,
    ) -> Self {
        let alias = &bucket.alias;
        let real_bucket = match location {
            Ok(location) => {
                format!("{alias} is {} on store {}", location.name.as_str(), bucket.store.name)
            }
            Err(cause) => format!("{alias} is closed to this caller: {cause}"),
        };
        let evaluations =
            bucket.rules.iter().map(|rule| Evaluation::new(bucket, rule, caller, request));
        let rules = evaluations.map(|evaluation| RuleReport::of(&evaluation)).collect();
        Self { bucket: Some(real_bucket), rules }
    }
}

impl RuleReport {
    /// A check is shown if it has failed, or if its setting has a bearing on the request.
    fn of(evaluation: &Evaluation<'_>) -> Self {
        let Rule {
            name,
            line,
            issuers,
            when,
            methods,
            prefixes,
            grants_claim,
            content_types,
            staging,
            upload_bytes_per_day,
            public,
            cdn,
            // The evaluation combines these with the limits of the store and of the grants.
            content_length_range: _,
            max_ttl: _,
            cache_window: _,
            link_ttl: _,
            // These are shown under `options`, and only when they refuse the request.
            key_template: _,
            headers: _,
            inline: _,
            versions: _,
            // These have no part in whether a request is allowed.
            is_named: _,
            default_ttl: _,
            overwrite: _,
            shared_subjects: _,
        } = evaluation.rule;
        let caller = evaluation.caller;
        let is_upload = evaluation.request.method.is_upload();
        let mut checks = Vec::new();
        for &check in Check::ALL {
            let passed = evaluation.passes(check);
            let denial = || evaluation.problem(check).detail.into_owned();
            let detail = match check {
                Check::Issuer if !passed => {
                    format!("{}; the caller's is {}", listed(issuers), caller.issuer_name())
                }
                Check::When if !when.0.is_empty() => describe_when(when, caller),
                Check::Method => listed(methods.iter().map(|method| method.name())),
                Check::Prefix if evaluation.reaches_staging() => denial(),
                Check::Prefix => describe_prefixes(prefixes, caller),
                Check::Grant => match grants_claim {
                    Some(claim) => describe_grants(claim, evaluation),
                    None => continue,
                },
                Check::Options | Check::ContentType | Check::Size | Check::Ttl if !passed => {
                    denial()
                }
                Check::ContentType if is_upload && !content_types.is_empty() => {
                    listed(content_types)
                }
                Check::Size if is_upload => {
                    let sizes = evaluation.sizes();
                    format!("{} to {} bytes", sizes.start(), sizes.end())
                }
                Check::Ttl => describe_ttl(evaluation),
                Check::Issuer | Check::When | Check::Options | Check::ContentType | Check::Size => {
                    continue;
                }
            };
            checks.push(CheckReport {
                check: setting_name(check, evaluation.request),
                passed,
                detail,
            });
        }

        // These lines are not checks. They say what happens once the request is allowed.
        let mut note = |check, detail| checks.push(CheckReport { check, passed: true, detail });
        if is_upload && let Some(prefix) = staging {
            note("staging", format!("waits under {} until it is confirmed", quoted(prefix)));
        }
        if is_upload && let Some(bytes) = upload_bytes_per_day {
            note("upload_bytes_per_day", format!("charged to the caller's {bytes} bytes"));
        }
        if is_upload && *public {
            note("public", "anyone may read the file, at the answer's public_url".to_owned());
        }
        let is_download = matches!(evaluation.request.method, Method::Get | Method::Head);
        if is_download && let Some(cdn) = cdn {
            let key = match &evaluation.request.target {
                // A link to a folder leads to the files in it.
                Target::Prefix(prefix) => format!("{}file", prefix.as_str()).into(),
                _ => evaluation.key().unwrap_or_default(),
            };
            let detail = match evaluation.cdn(&key) {
                Some(_) => format!("served by {} at {}", cdn.name, cdn.endpoint),
                None => {
                    format!("signed for the store, because {} cannot carry this request", cdn.name)
                }
            };
            note("cdn", detail);
        }
        Self { name: name.clone(), line: *line, passed: evaluation.passes_all(), checks }
    }
}

fn setting_name(check: Check, request: &AccessRequest<'_>) -> &'static str {
    match check {
        Check::Issuer => "issuers",
        Check::When => "when",
        Check::Method => "methods",
        Check::Prefix => "prefixes",
        Check::Grant => "grants_claim",
        Check::Options => "options",
        Check::ContentType => "content_types",
        Check::Size => "content_length_range",
        Check::Ttl if request.options.is_link => "link_ttl",
        Check::Ttl => "max_ttl",
    }
}

fn describe_ttl(evaluation: &Evaluation<'_>) -> String {
    let Evaluation { rule, request, .. } = evaluation;
    let longest = show_duration(evaluation.max_ttl());
    if request.options.is_link || rule.cache_window_for(request.method).is_none() {
        return longest;
    }
    format!("{longest}, which is {} less the cache_window", show_duration(rule.max_ttl))
}

fn describe_when(when: &Conditions, caller: &Caller) -> String {
    let entries = when.0.iter().map(|(name, values)| {
        let wanted: Vec<_> = values.iter().map(|value| value.json().to_string()).collect();
        let given = caller.claims().get(name).map(|claim| claim.json().to_string());
        format!(
            "{name} must hold {}, and is {}",
            wanted.join(" or "),
            given.as_deref().unwrap_or("missing")
        )
    });
    entries.collect::<Vec<_>>().join("; ")
}

fn describe_prefixes(prefixes: &[Template], caller: &Caller) -> String {
    let entries = prefixes.iter().map(|prefix| {
        let source = quoted(prefix.source());
        match listed_places(std::slice::from_ref(prefix), caller) {
            None => format!("{source} matches nothing: a claim is missing or unsafe"),
            Some(same) if same == source => source,
            Some(filled) => format!("{source} is {filled}"),
        }
    });
    entries.collect::<Vec<_>>().join("; ")
}

/// Says what the grants cover, and what is wrong with each malformed one.
fn describe_grants(claim: &ClaimName, evaluation: &Evaluation<'_>) -> String {
    let Some(grants) = evaluation.caller.grants(claim) else {
        return format!("{claim} is missing");
    };
    let places = evaluation.granted_places().unwrap_or("nothing".into());
    let covered = format!("{claim} grants {} on {places}", evaluation.request.method.name());
    [&[covered], &*grants.faults].concat().join("; ")
}
