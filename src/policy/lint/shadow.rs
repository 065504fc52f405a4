//! Finding rules that never apply, because an earlier rule allows everything that they do.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

use crate::auth::Scalar;
use crate::policy::{Rule, Template};

/// A rule is compared with this many of the bucket's first rules, and with as many just before it.
/// Comparing every pair would make a large config slow to load.
const REACH: usize = 100;

/// Gives each rule that never applies, together with the earlier rule that shadows it.
pub fn shadowed(rules: &[Rule]) -> Vec<(&Rule, &Rule)> {
    let all: Vec<_> = rules.iter().map(RuleSets::of).collect();
    let mut found = Vec::new();
    for (index, later) in all.iter().enumerate() {
        let (first, rest) = all[..index].split_at(index.min(REACH));
        let just_before = &rest[rest.len().saturating_sub(REACH)..];
        if let Some(earlier) =
            first.iter().chain(just_before).find(|rule| rule.allows_all_of(later))
        {
            found.push((later.rule, earlier.rule));
        }
    }
    found
}

/// A rule with its lists turned into sets, so that two rules are quick to compare.
struct RuleSets<'a> {
    rule: &'a Rule,
    issuers: BTreeSet<&'a String>,
    when: BTreeMap<&'a str, BTreeSet<&'a Scalar>>,
    /// Sorted, and without the prefixes that lie inside another one.
    prefixes: Vec<&'a str>,
    content_types: BTreeSet<String>,
    imposed_metadata: BTreeSet<&'a str>,
}

impl<'a> RuleSets<'a> {
    fn of(rule: &'a Rule) -> Self {
        let mut prefixes: Vec<_> = rule.prefixes.iter().map(Template::source).collect();
        prefixes.sort_unstable();
        prefixes.dedup_by(|inner, outer| inner.starts_with(*outer));
        let when =
            rule.when.0.iter().map(|(name, values)| (name.as_str(), values.iter().collect()));
        Self {
            rule,
            issuers: rule.issuers.iter().collect(),
            when: when.collect(),
            prefixes,
            content_types: rule.content_types.iter().map(ToString::to_string).collect(),
            imposed_metadata: rule.imposed_metadata().collect(),
        }
    }

    /// Whether this rule allows every request that `other` allows. A doubt counts as no.
    fn allows_all_of(&self, other: &Self) -> bool {
        let Rule {
            grants_claim,
            link_ttl,
            inline,
            versions,
            key_template,
            content_length_range,
            upload_bytes_per_day,
            staging,
            // These are compared below, as sets or through the rule's methods.
            issuers: _,
            when: _,
            prefixes: _,
            content_types: _,
            headers: _,
            methods: _,
            max_ttl: _,
            cache_window: _,
            // These change how a request is signed or reported, but not whether it is allowed.
            name: _,
            is_named: _,
            line: _,
            default_ttl: _,
            overwrite: _,
            shared_subjects: _,
            public: _,
            cdn: _,
        } = self.rule;
        let narrow = other.rule;
        let allows_all_requests = self.is_for_all_callers_of(other)
            && other.prefixes.iter().all(|prefix| self.covers(prefix))
            && (grants_claim.is_none() || *grants_claim == narrow.grants_claim)
            && *link_ttl >= narrow.link_ttl
            && (*inline || !narrow.inline)
            && (*versions || !narrow.versions)
            && self.allows_all_methods_of(narrow);
        if !allows_all_requests || !narrow.allows_uploads() {
            return allows_all_requests;
        }
        // An allowance refuses a PUT that does not state its length.
        let narrow_needs_a_length =
            narrow.content_length_range.is_some() || narrow.upload_bytes_per_day.is_some();
        contains_range(content_length_range.as_ref(), narrow.content_length_range.as_ref())
            && (upload_bytes_per_day.is_none() || narrow_needs_a_length)
            && self.allows_all_types_of(other)
            && (key_template.is_none() || *key_template == narrow.key_template)
            // A staged upload has less room for metadata.
            && (staging.is_none() || narrow.staging.is_some())
            && self.imposed_metadata.is_subset(&other.imposed_metadata)
    }

    fn is_for_all_callers_of(&self, other: &Self) -> bool {
        let is_implied = |(claim, values): (&&str, &BTreeSet<&Scalar>)| {
            other.when.get(claim).is_some_and(|fewer| fewer.is_subset(values))
        };
        self.when.iter().all(is_implied) && other.issuers.is_subset(&self.issuers)
    }

    fn covers(&self, inner: &str) -> bool {
        let before = &self.prefixes[..self.prefixes.partition_point(|outer| *outer <= inner)];
        before.last().is_some_and(|outer| inner.starts_with(outer))
    }

    /// Each method must be allowed for at least as long, too.
    fn allows_all_methods_of(&self, other: &Rule) -> bool {
        other.methods.iter().all(|&method| {
            self.rule.allows(method) && self.rule.longest_ttl(method) >= other.longest_ttl(method)
        })
    }

    /// An empty set allows every type.
    fn allows_all_types_of(&self, other: &Self) -> bool {
        self.content_types.is_empty()
            || (!other.content_types.is_empty()
                && other.content_types.is_subset(&self.content_types))
    }
}

/// A missing range allows every size.
fn contains_range(
    outer: Option<&RangeInclusive<u64>>,
    inner: Option<&RangeInclusive<u64>>,
) -> bool {
    match (outer, inner) {
        (None, _) => true,
        (Some(_), None) => false,
        (Some(outer), Some(inner)) => outer.contains(inner.start()) && outer.contains(inner.end()),
    }
}
