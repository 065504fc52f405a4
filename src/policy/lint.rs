//! What can be told about rules without a request: clashes between issuers, and loose rules.

use std::collections::BTreeMap;

use super::template::Segment;
use super::{Bucket, Method, Rule, Template};
use crate::base::text::quoted;

pub struct Finding<'a> {
    pub bucket: &'a Bucket,
    pub rule: &'a Rule,
    pub message: String,
}

/// Rules that would let one issuer's `alice` into the files of another's. These stop the start.
pub fn shared_subjects(buckets: &[Bucket]) -> Vec<Finding<'_>> {
    across_rules(buckets, |(bucket, rule), (_, other)| {
        let mixed = rule.issuers.iter().any(|a| other.issuers.iter().any(|b| a != b));
        if !mixed || rule.shared_subjects {
            return None;
        }
        let by_name = bucket.name_template().is_some();
        let (prefix, _) = prefix_pairs(rule, other).find(|(a, b)| {
            overlap(a, b).is_some_and(|overlap| by_name || overlap.claim_on_claim)
        })?;
        Some(format!(
            "callers of different issuers with equal claims would share {} (with rule {}); give \
             each issuer its own prefix, or set `shared_subjects = true` on both rules",
            quoted(prefix.source()),
            quoted(&other.name)
        ))
    })
}

/// Rules that work, but probably not as their author meant.
pub fn loose_rules(buckets: &[Bucket]) -> Vec<Finding<'_>> {
    let mut findings = across_rules(buckets, |(_, rule), (_, other)| {
        let (prefix, reached) = prefix_pairs(rule, other)
            .find(|(a, b)| overlap(a, b).is_some_and(|overlap| overlap.claim_on_other))?;
        Some(format!(
            "a caller with a fitting claim gets {} of rule {} through {}; keep them apart",
            quoted(reached.source()),
            quoted(&other.name),
            quoted(prefix.source())
        ))
    });
    for bucket in buckets {
        for (index, rule) in bucket.rules.iter().enumerate() {
            let messages = [
                unlimited_size(rule),
                shared_writes(bucket, rule),
                open_ended_prefix(rule),
                unreachable_template(rule),
                shadowed(rule, &bucket.rules[..index]),
            ];
            let finding = |message| Finding { bucket, rule, message };
            findings.extend(messages.into_iter().flatten().map(finding));
        }
    }
    findings
}

fn unlimited_size(rule: &Rule) -> Option<String> {
    (rule.allows_uploads() && rule.content_length.is_none())
        .then(|| "uploads have no size limit; set `content_length_range`".into())
}

fn shared_writes(bucket: &Bucket, rule: &Rule) -> Option<String> {
    let destroys =
        rule.allows(Method::Delete) || (rule.allows_uploads() && !rule.makes_unique_keys());
    let for_everyone = rule.when.0.is_empty() && bucket.name_template().is_none();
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
    let template = rule.key_template.as_ref()?;
    rule.prefixes.iter().all(|prefix| overlap(prefix, template).is_none()).then(|| {
        "the rule can never apply to an upload: `key_template` lies outside its prefixes".into()
    })
}

fn shadowed(rule: &Rule, earlier: &[Rule]) -> Option<String> {
    let first = earlier.iter().find(|first| allows_all_of(first, rule))?;
    Some(format!(
        "the rule can never apply: rule {} comes first and allows all that it does",
        quoted(&first.name)
    ))
}

fn allows_all_of(wide: &Rule, narrow: &Rule) -> bool {
    fn within<T: PartialEq>(narrow: &[T], wide: &[T]) -> bool {
        narrow.iter().all(|item| wide.contains(item))
    }
    let callers = within(&narrow.issuers, &wide.issuers)
        && wide.when.0.iter().all(|(name, values)| {
            narrow.when.0.iter().any(|(other, fewer)| other == name && within(fewer, values))
        });
    let places = (narrow.prefixes.iter())
        .all(|inner| wide.prefixes.iter().any(|outer| inner.source().starts_with(outer.source())));
    let sizes = wide.content_length.as_ref().is_none_or(|outer| {
        let inner = narrow.content_length.as_ref();
        inner.is_some_and(|inner| outer.contains(inner.start()) && outer.contains(inner.end()))
    });
    let types = wide.content_types.is_empty()
        || (!narrow.content_types.is_empty() && within(&narrow.content_types, &wide.content_types));
    let keys = wide.key_template.is_none() || wide.key_template == narrow.key_template;
    callers
        && places
        && (narrow.methods.iter()).all(|&method| {
            wide.allows(method) && wide.longest_ttl(method) >= narrow.longest_ttl(method)
        })
        && (!narrow.allows_uploads() || (sizes && types && keys))
        && (wide.inline || !narrow.inline)
        && (wide.versions || !narrow.versions)
}

type RuleOf<'a> = (&'a Bucket, &'a Rule);

/// The first thing that `compare` finds between each rule and the rules of the same real bucket,
/// itself included.
fn across_rules<'a>(
    buckets: &'a [Bucket],
    compare: impl Fn(RuleOf<'a>, RuleOf<'a>) -> Option<String>,
) -> Vec<Finding<'a>> {
    let mut groups = BTreeMap::<_, Vec<RuleOf<'a>>>::new();
    for bucket in buckets {
        let group = groups.entry(bucket.name_shape());
        group.or_default().extend(bucket.rules.iter().map(|rule| (bucket, rule)));
    }
    let mut findings = Vec::new();
    for group in groups.values() {
        for &(bucket, rule) in group {
            let mut twins = group.iter().filter(|(other, _)| other.is_twin_of(bucket));
            let message = twins.find_map(|other| compare((bucket, rule), *other));
            findings.extend(message.map(|message| Finding { bucket, rule, message }));
        }
    }
    findings
}

fn prefix_pairs<'a>(
    a: &'a Rule,
    b: &'a Rule,
) -> impl Iterator<Item = (&'a Template, &'a Template)> {
    a.prefixes.iter().flat_map(|own| b.prefixes.iter().map(move |other| (own, other)))
}

#[derive(Default)]
struct Overlap {
    /// Both have a claim in the same segment.
    claim_on_claim: bool,
    /// The first has a claim where the second has fixed text or another claim.
    claim_on_other: bool,
}

/// How one key could start with both templates, if it could.
fn overlap(first: &Template, second: &Template) -> Option<Overlap> {
    let (first, second) = (first.segments(), second.segments());
    let mut overlap = Overlap::default();
    for (index, (a, b)) in first.iter().zip(&second).enumerate() {
        let (a_last, b_last) = (index + 1 == first.len(), index + 1 == second.len());
        let grows_into = |short: &Segment<'_>, last: bool, long: &Segment<'_>| {
            (last || short.claim.is_some()) && long.text.starts_with(short.text)
        };
        if a.text != b.text && !grows_into(a, a_last, b) && !grows_into(b, b_last, a) {
            return None;
        }
        if a.claim.is_some() {
            overlap.claim_on_claim |= b.claim.is_some();
            overlap.claim_on_other |= !b_last && (a.text, a.claim) != (b.text, b.claim);
        }
    }
    Some(overlap)
}
