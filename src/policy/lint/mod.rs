//! What can be told about rules without a request: clashes between issuers, and loose rules.

mod overlap;
mod shadow;

use std::collections::HashSet;

use overlap::{KeySpace, KeySpacesByBucket};

use super::template::{Segment, SegmentEnd};
use super::{BucketConfig, Method, Rule, Template};
use crate::base::text::quoted;

/// A fault that was found in one rule.
pub struct Lint<'a> {
    pub bucket: &'a BucketConfig,
    pub rule: &'a Rule,
    pub message: String,
}

/// Finds rules that would let one issuer's `alice` into the files of another issuer's `alice`. These
/// are errors, and keep the service from starting.
pub fn shared_subjects(buckets: &[BucketConfig]) -> Vec<Lint<'_>> {
    let issuers: HashSet<_> = all_rules(buckets).flat_map(|(_, rule)| &rule.issuers).collect();
    if issuers.len() < 2 {
        return Vec::new();
    }
    let spaces = KeySpacesByBucket::new(buckets, reachable_spaces);
    let mut lints = Vec::new();
    for (bucket, rule) in all_rules(buckets) {
        if let Some(message) = shared_between_issuers(bucket, rule, &spaces) {
            lints.push(Lint { bucket, rule, message });
        }
    }
    lints
}

/// Finds rules that work, but probably not as their author meant. These are warnings.
pub fn loose_rules(buckets: &[BucketConfig]) -> Vec<Lint<'_>> {
    let prefixes = KeySpacesByBucket::new(buckets, KeySpace::of_prefixes);
    let public_files = KeySpacesByBucket::new(buckets, |rule| {
        if rule.public { spaces_of_files(rule) } else { Vec::new() }
    });
    let mut lints = Vec::new();
    for (bucket, rule) in all_rules(buckets) {
        let messages = [
            private_among_public(bucket, rule, &public_files),
            claim_reaches_another_prefix(bucket, rule, &prefixes),
            unlimited_size(rule),
            shared_writes(bucket, rule),
            misplaced_slash(rule),
            unreachable_template(rule),
        ];
        for message in messages.into_iter().flatten() {
            lints.push(Lint { bucket, rule, message });
        }
    }
    for bucket in buckets {
        for (rule, first) in shadow::shadowed(&bucket.rules) {
            let first = quoted(&first.name);
            let message = format!(
                "the rule can never apply: rule {first} comes first and allows all that it does"
            );
            lints.push(Lint { bucket, rule, message });
        }
    }
    lints
}

fn all_rules(buckets: &[BucketConfig]) -> impl Iterator<Item = (&BucketConfig, &Rule)> {
    buckets.iter().flat_map(|bucket| bucket.rules.iter().map(move |rule| (bucket, rule)))
}

/// All keys that `rule` gives access to: those under its prefixes, and those that it generates.
fn reachable_spaces(rule: &Rule) -> Vec<KeySpace<'_>> {
    let mut spaces = KeySpace::of_prefixes(rule);
    if rule.allows_uploads() {
        spaces.extend(KeySpace::of_generated_keys(rule));
    }
    spaces
}

/// The keys that the files of `rule` can have.
fn spaces_of_files(rule: &Rule) -> Vec<KeySpace<'_>> {
    match rule.key_template {
        Some(_) => KeySpace::of_generated_keys(rule).collect(),
        None => KeySpace::of_prefixes(rule),
    }
}

/// Reports a private rule whose uploads a bucket policy for a public rule would expose.
fn private_among_public(
    bucket: &BucketConfig,
    rule: &Rule,
    public_files: &KeySpacesByBucket<'_>,
) -> Option<String> {
    if rule.public || !rule.allows_uploads() {
        return None;
    }
    let spaces = spaces_of_files(rule);
    let public = spaces
        .iter()
        .find_map(|own| public_files.find(bucket, own, |other| own.overlaps(other)))?;
    Some(format!(
        "its uploads can land under {} of the public rule {}, where anyone may read them; keep them apart",
        quoted(public.template.source()),
        quoted(&public.rule.name)
    ))
}

fn has_claim(template: &Template) -> bool {
    template.claims().next().is_some()
}

fn ends_in_claim(segment: &Segment) -> bool {
    matches!(segment.rest, SegmentEnd::Claim(_))
}

/// Reports a rule whose callers are told apart from those of another issuer by nothing but a claim.
fn shared_between_issuers(
    bucket: &BucketConfig,
    rule: &Rule,
    spaces: &KeySpacesByBucket<'_>,
) -> Option<String> {
    if rule.shared_subjects {
        return None;
    }
    let bucket_has_claim = bucket.name_template().is_some();
    for own in reachable_spaces(rule) {
        if !bucket_has_claim && !has_claim(own.template) {
            continue;
        }
        if let Some(other) =
            spaces.find(bucket, &own, |other| issuers_clash(&own, other, bucket_has_claim))
        {
            return Some(format!(
                "callers of different issuers with equal claims would share {} (with rule {}); give \
                 each issuer its own prefix, or set `shared_subjects = true` on both rules",
                quoted(own.template.source()),
                quoted(&other.rule.name)
            ));
        }
    }
    None
}

/// Whether callers of different issuers, whose claims are equal, could reach one key through these two.
fn issuers_clash(own: &KeySpace<'_>, other: &KeySpace<'_>, bucket_has_claim: bool) -> bool {
    // Two keys that each hold a new UUID are never the same.
    if own.template.has_uuid() && other.template.has_uuid() {
        return false;
    }
    let issuers_differ = own.rule.issuers.iter().any(|a| other.rule.issuers.iter().any(|b| a != b));
    if !issuers_differ || !own.overlaps(other) {
        return false;
    }
    bucket_has_claim || own.segment_pairs(other).any(|(a, b)| ends_in_claim(a) && ends_in_claim(b))
}

/// Reports a prefix such as `{sub}/` beside `admin/`, which a caller named `admin` would get.
fn claim_reaches_another_prefix(
    bucket: &BucketConfig,
    rule: &Rule,
    prefixes: &KeySpacesByBucket<'_>,
) -> Option<String> {
    for own in KeySpace::of_prefixes(rule) {
        if !has_claim(own.template) {
            continue;
        }
        if let Some(other) = prefixes.find(bucket, &own, |other| claim_reaches(&own, other)) {
            return Some(format!(
                "a caller with a fitting claim gets {} of rule {} through {}; keep them apart",
                quoted(other.template.source()),
                quoted(&other.rule.name),
                quoted(own.template.source())
            ));
        }
    }
    None
}

/// Whether a claim in `own` could take a value that spells a different segment of `other`.
fn claim_reaches(own: &KeySpace<'_>, other: &KeySpace<'_>) -> bool {
    own.overlaps(other)
        && own.segment_pairs(other).any(|(ours, theirs)| {
            ends_in_claim(ours) && theirs.rest != SegmentEnd::Open && ours != theirs
        })
}

fn unlimited_size(rule: &Rule) -> Option<String> {
    if rule.allows_uploads() && rule.content_length_range.is_none() {
        return Some("uploads have no size limit; set `content_length_range`".into());
    }
    None
}

/// Reports a rule that lets every caller delete or overwrite the objects of every other.
fn shared_writes(bucket: &BucketConfig, rule: &Rule) -> Option<String> {
    let can_overwrite = rule.allows_uploads() && !rule.makes_unique_keys();
    let can_destroy = can_overwrite || rule.allows(Method::Delete);
    let is_for_everyone =
        rule.when.0.is_empty() && rule.grants_claim.is_none() && bucket.name_template().is_none();
    if !can_destroy || !is_for_everyone {
        return None;
    }
    let shared_prefix = rule.prefixes.iter().find(|prefix| !has_claim(prefix))?;
    Some(format!(
        "all callers share {} and may write to it; put a {{claim}} in the prefix, or add \
         `when`, or a `key_template` with {{uuid}}",
        quoted(shared_prefix.source())
    ))
}

/// Reports a prefix that starts with a slash, or does not end with one.
fn misplaced_slash(rule: &Rule) -> Option<String> {
    for prefix in rule.prefixes.iter().map(Template::source) {
        if prefix.starts_with('/') {
            return Some(format!("{} starts with `/`, which keys rarely do", quoted(prefix)));
        }
        if !prefix.is_empty() && !prefix.ends_with('/') {
            let sibling = quoted(&format!("{prefix}-other/"));
            return Some(format!("{} also covers {sibling}; end it with `/`", quoted(prefix)));
        }
    }
    None
}

fn unreachable_template(rule: &Rule) -> Option<String> {
    if rule.key_template.is_some() && KeySpace::of_generated_keys(rule).next().is_none() {
        let message =
            "the rule can never apply to an upload: `key_template` lies outside its prefixes";
        return Some(message.into());
    }
    None
}
