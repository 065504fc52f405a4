//! What can be told about rules without a request: clashes between issuers, and loose rules.

mod overlap;
mod shadow;

use std::collections::{HashMap, HashSet};

use overlap::{Index, Place};

use super::template::{Segment, SegmentEnd};
use super::{BucketConfig, Method, Rule, Template};
use crate::base::text::quoted;

pub struct Lint<'a> {
    pub bucket: &'a BucketConfig,
    pub rule: &'a Rule,
    pub message: String,
}

/// Rules that would let one issuer's `alice` into the files of another's. These stop the start.
pub fn shared_subjects(buckets: &[BucketConfig]) -> Vec<Lint<'_>> {
    fn places(rule: &Rule) -> Vec<Place<'_>> {
        Place::prefixes(rule)
            .chain(Place::generated(rule).filter(|_| rule.allows_uploads()))
            .collect()
    }
    let issuers: HashSet<_> = rules(buckets).flat_map(|(_, rule)| &rule.issuers).collect();
    if issuers.len() < 2 {
        return Vec::new();
    }
    let (places_of, mut findings) = (Places::new(buckets, places), Vec::new());
    for (bucket, rule) in rules(buckets).filter(|(_, rule)| !rule.shared_subjects) {
        let by_name = bucket.name_template().is_some();
        let clashes = |own: &Place<'_>, other: &Place<'_>| {
            // Keys that both hold a UUID are never the same.
            !(own.template.has_uuid() && other.template.has_uuid())
                && rule.issuers.iter().any(|a| other.rule.issuers.iter().any(|b| a != b))
                && own.overlap(other).is_some_and(|mut pairs| {
                    by_name || pairs.any(|(a, b)| has_claim(a) && has_claim(b))
                })
        };
        let mut own_places = places(rule)
            .into_iter()
            .filter(|own| by_name || own.template.claims().next().is_some());
        let clash = own_places.find_map(|own| {
            Some((own.template, places_of.find(bucket, &own, |other| clashes(&own, other))?))
        });
        findings.extend(clash.map(|(template, other)| Lint {
            bucket,
            rule,
            message: format!(
                "callers of different issuers with equal claims would share {} (with rule {}); give \
                 each issuer its own prefix, or set `shared_subjects = true` on both rules",
                quoted(template.source()),
                quoted(&other.rule.name)
            ),
        }));
    }
    findings
}

/// Rules that work, but probably not as their author meant.
pub fn loose_rules(buckets: &[BucketConfig]) -> Vec<Lint<'_>> {
    let prefixes = Places::new(buckets, |rule| Place::prefixes(rule).collect());
    let mut findings = Vec::new();
    for (bucket, rule) in rules(buckets) {
        let messages = [
            reaches_another(bucket, rule, &prefixes),
            unlimited_size(rule),
            shared_writes(bucket, rule),
            open_ended_prefix(rule),
            unreachable_template(rule),
        ];
        findings.extend(messages.into_iter().flatten().map(|message| Lint {
            bucket,
            rule,
            message,
        }));
    }
    for bucket in buckets {
        for (rule, first) in shadow::shadowed(&bucket.rules) {
            let first = quoted(&first.name);
            let message = format!(
                "the rule can never apply: rule {first} comes first and allows all that it does"
            );
            findings.push(Lint { bucket, rule, message });
        }
    }
    findings
}

fn rules(buckets: &[BucketConfig]) -> impl Iterator<Item = (&BucketConfig, &Rule)> {
    buckets.iter().flat_map(|bucket| bucket.rules.iter().map(move |rule| (bucket, rule)))
}

fn has_claim(segment: &Segment) -> bool {
    matches!(segment.rest, SegmentEnd::Claim(_))
}

/// The places of each real bucket.
struct Places<'a>(HashMap<String, Index<'a>>);

impl<'a> Places<'a> {
    fn new(buckets: &'a [BucketConfig], of_rule: impl Fn(&'a Rule) -> Vec<Place<'a>>) -> Self {
        let mut indexes = HashMap::<_, (Index<'_>, HashSet<_>)>::new();
        for (bucket, identity) in
            buckets.iter().flat_map(|bucket| bucket.identities().map(move |id| (bucket, id)))
        {
            let (index, seen) = indexes.entry(identity).or_default();
            for place in bucket.rules.iter().flat_map(&of_rule) {
                // Many rules differ in nothing that counts here.
                if seen.insert((place.shape(), &place.rule.issuers, place.template.has_uuid())) {
                    index.insert(place);
                }
            }
        }
        Self(indexes.into_iter().map(|(identity, (index, _))| (identity, index)).collect())
    }

    fn find(
        &self,
        bucket: &BucketConfig,
        place: &Place<'_>,
        test: impl Fn(&Place<'a>) -> bool,
    ) -> Option<&Place<'a>> {
        bucket.identities().find_map(|identity| self.0.get(&identity)?.find(place, &test))
    }
}

fn reaches_another(bucket: &BucketConfig, rule: &Rule, prefixes: &Places<'_>) -> Option<String> {
    let reaches = |own: &Place<'_>, other: &Place<'_>| {
        own.overlap(other).is_some_and(|mut pairs| {
            pairs.any(|(a, b)| has_claim(a) && b.rest != SegmentEnd::Open && a != b)
        })
    };
    let mut with_claims =
        Place::prefixes(rule).filter(|own| own.template.claims().next().is_some());
    let (prefix, other) = with_claims.find_map(|own| {
        Some((own.template, prefixes.find(bucket, &own, |other| reaches(&own, other))?))
    })?;
    Some(format!(
        "a caller with a fitting claim gets {} of rule {} through {}; keep them apart",
        quoted(other.template.source()),
        quoted(&other.rule.name),
        quoted(prefix.source())
    ))
}

fn unlimited_size(rule: &Rule) -> Option<String> {
    (rule.allows_uploads() && rule.content_length.is_none())
        .then(|| "uploads have no size limit; set `content_length_range`".into())
}

fn shared_writes(bucket: &BucketConfig, rule: &Rule) -> Option<String> {
    let destroys =
        rule.allows(Method::Delete) || (rule.allows_uploads() && !rule.makes_unique_keys());
    let for_everyone =
        rule.when.0.is_empty() && rule.grants_claim.is_none() && bucket.name_template().is_none();
    let shared = rule.prefixes.iter().find(|prefix| prefix.claims().next().is_none())?;
    (destroys && for_everyone).then(|| {
        format!(
            "all callers share {} and may write to it; put a {{claim}} in the prefix, or add \
             `when`, or a `key_template` with {{uuid}}",
            quoted(shared.source())
        )
    })
}

fn open_ended_prefix(rule: &Rule) -> Option<String> {
    let mut sources = rule.prefixes.iter().map(Template::source);
    sources.find_map(|source| match source {
        "" => None,
        _ if source.starts_with('/') => {
            Some(format!("{} starts with `/`, which keys rarely do", quoted(source)))
        }
        _ if !source.ends_with('/') => {
            let also = quoted(&format!("{source}-other/"));
            Some(format!("{} also covers {also}; end it with `/`", quoted(source)))
        }
        _ => None,
    })
}

fn unreachable_template(rule: &Rule) -> Option<String> {
    (rule.key_template.is_some() && Place::generated(rule).next().is_none()).then(|| {
        "the rule can never apply to an upload: `key_template` lies outside its prefixes".into()
    })
}
