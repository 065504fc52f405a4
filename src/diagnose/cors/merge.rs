//! Merges our CORS rules with those that a bucket already has.
//!
//! A store uses only the first rule that matches an origin. So the order of the rules matters, and
//! a rule of ours that hides another must also allow what that one allowed.

use std::collections::BTreeSet;

use crate::store::cors::CorsRule;

/// How the ids of our rules start.
pub const OUR_ID: &str = "presignd";

/// The bucket's `existing` rules, with one rule of ours for each origin that `needed` applies to.
pub fn merged(needed: &CorsRule, mut existing: Vec<CorsRule>) -> Vec<CorsRule> {
    // Our rules for other origins stay, because another deployment may share the bucket.
    existing.retain(|rule| !is_ours_for(rule, &needed.origins));

    let origins = origins_to_cover(needed, &existing);
    let ours: Vec<_> = origins.iter().map(|origin| rule_for(origin, needed, &existing)).collect();

    existing.retain(|rule| !is_ours_for(rule, &origins));
    existing.retain(|rule| !ours.iter().any(|ours| is_copy_without_id(rule, ours)));
    in_order(ours, existing)
}

/// Adds the rule for links to `rules`, behind those for particular origins.
pub fn with_links(mut rules: Vec<CorsRule>, mut for_links: CorsRule) -> Vec<CorsRule> {
    rules.retain(|rule| rule.id != for_links.id && !is_copy_without_id(rule, &for_links));
    // A request that a link has redirected comes from the origin `null`.
    let position = rules.iter().position(|rule| rule.is_for("null")).unwrap_or(rules.len());
    if let Some(hidden) = rules.get(position)
        && hidden.origins.iter().any(|origin| origin == "*")
    {
        for_links.absorb(hidden);
    }
    rules.insert(position, for_links);
    rules
}

/// Whether we wrote `rule`, and it names no origin outside `origins`.
fn is_ours_for(rule: &CorsRule, origins: &[String]) -> bool {
    let is_ours = rule.id.as_ref().is_some_and(|id| id.starts_with(OUR_ID));
    is_ours && rule.origins.iter().all(|origin| origins.contains(origin))
}

/// Some stores forget ids. Without this check, they would gain a copy of our rules on each run.
fn is_copy_without_id(rule: &CorsRule, ours: &CorsRule) -> bool {
    *rule == CorsRule { id: None, ..ours.clone() }
}

/// The origins of `needed`, and then those that one of its wildcards covers and that an existing
/// rule names. The store would judge such an origin by that rule, so it needs a rule of ours too.
fn origins_to_cover(needed: &CorsRule, existing: &[CorsRule]) -> Vec<String> {
    let mut covered = BTreeSet::new();
    for origin in existing.iter().flat_map(|rule| &rule.origins) {
        if !origin.contains('*') && needed.is_for(origin) && !needed.origins.contains(origin) {
            covered.insert(origin);
        }
    }
    needed.origins.iter().chain(covered).cloned().collect()
}

/// Our rule for one origin. It also allows what the existing rules allowed that origin.
fn rule_for(origin: &str, needed: &CorsRule, existing: &[CorsRule]) -> CorsRule {
    let id = format!("{OUR_ID}-{}", origin.replace(|c: char| !c.is_ascii_alphanumeric(), "-"));
    let mut rule = CorsRule { id: Some(id), origins: vec![origin.to_owned()], ..needed.clone() };
    for other in existing {
        if other.is_for(origin) {
            rule.absorb(other);
        }
    }
    rule
}

/// Puts our rules first, except that those with a `*` must not hide the bucket's narrower rules.
/// Each rule in `ours` has exactly one origin.
fn in_order(ours: Vec<CorsRule>, existing: Vec<CorsRule>) -> Vec<CorsRule> {
    let (our_wildcards, our_exact): (Vec<_>, Vec<_>) =
        ours.into_iter().partition(|rule| rule.origins[0].contains('*'));
    let covers_our_wildcard =
        |rule: &CorsRule| our_wildcards.iter().any(|ours| rule.is_for(&ours.origins[0]));
    let (existing_wide, existing_narrow): (Vec<_>, Vec<_>) =
        existing.into_iter().partition(covers_our_wildcard);
    [our_exact, existing_narrow, our_wildcards, existing_wide].concat()
}
