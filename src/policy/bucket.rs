//! A configured bucket, and the real one that it stands for.

use std::sync::Arc;

use compact_str::CompactString;
use smallvec::SmallVec;

use super::screen::Screen;
use super::template::scalar;
use super::{Location, Policy, Rule, Template};
use crate::auth::{ClaimName, Claims};
use crate::names::BucketName;
use crate::sigv4;
use crate::store::Store;

pub struct Bucket {
    /// The name that clients ask for.
    pub alias: CompactString,
    pub store: Arc<Store>,
    pub naming: Naming,
    pub rules: Vec<Rule>,
    pub(super) screens: SmallVec<[Screen; 12]>,
}

pub enum Naming {
    Fixed(sigv4::Bucket),
    ByClaim(NameTemplate),
}

/// A real name that holds a claim: `before{claim}after`.
#[derive(Clone)]
pub struct NameTemplate {
    before: String,
    claim: ClaimName,
    after: String,
    /// The text around the claim in other names that have the better right to what both can make.
    rivals: Vec<(String, String)>,
}

impl Naming {
    pub fn parse(name: &str, store: &Store) -> Result<Self, String> {
        let invalid = || format!("must be {}; it may hold one {{claim}}", BucketName::RULES);
        let Some((before, rest)) = name.split_once('{') else {
            return Ok(Self::Fixed(store.bucket(&BucketName::new(name).ok_or_else(invalid)?)));
        };
        let (claim, after) = rest.split_once('}').ok_or_else(invalid)?;
        let valid =
            ["x", "xxx"].iter().any(|x| BucketName::new(&format!("{before}{x}{after}")).is_some());
        if !valid || matches!(claim, "" | "uuid" | "filename") {
            return Err(invalid());
        }
        let (before, after, claim) = (before.to_owned(), after.to_owned(), ClaimName::new(claim));
        Ok(Self::ByClaim(NameTemplate { before, claim, after, rivals: Vec::new() }))
    }
}

impl NameTemplate {
    pub fn claim(&self) -> &ClaimName {
        &self.claim
    }

    /// The real name for a claim with this `value`.
    pub fn fill(&self, value: &str) -> Option<BucketName> {
        let allowed = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '-';
        BucketName::new(&format!("{}{value}{}", self.before, self.after))
            .filter(|_| !value.is_empty() && value.chars().all(allowed))
    }
}

impl Bucket {
    pub fn new(alias: &str, store: Arc<Store>, naming: Naming, rules: Vec<Rule>) -> Self {
        Self {
            alias: alias.into(),
            store,
            naming,
            screens: rules.iter().map(Screen::of).collect(),
            rules,
        }
    }

    pub fn fixed_name(&self) -> Option<&BucketName> {
        if let Naming::Fixed(location) = &self.naming { Some(&location.name) } else { None }
    }

    pub fn name_template(&self) -> Option<&NameTemplate> {
        if let Naming::ByClaim(template) = &self.naming { Some(template) } else { None }
    }

    /// The real name, with `{}` for a claim.
    pub fn name_shape(&self) -> String {
        match &self.naming {
            Naming::Fixed(location) => location.name.as_str().to_owned(),
            Naming::ByClaim(template) => format!("{}{{}}{}", template.before, template.after),
        }
    }

    /// Whether both stand for one real bucket.
    pub fn is_twin_of(&self, other: &Self) -> bool {
        self.store.endpoints().any(|own| other.store.endpoints().any(|theirs| own == theirs))
            && self.name_shape() == other.name_shape()
    }

    pub(super) fn claims(&self) -> impl Iterator<Item = &ClaimName> {
        let of_rules = self.rules.iter().flat_map(|rule| {
            let templates = rule.prefixes.iter().chain(rule.key_template.as_deref());
            templates.flat_map(Template::claims).chain(rule.when.0.iter().map(|(name, _)| name))
        });
        of_rules.chain(self.name_template().map(NameTemplate::claim))
    }
}

/// With `acme-{org}` and `acme-{org}-logs`, an org named `x-logs` must not get the logs of `x`.
/// A name belongs to the template with the most fixed text; on a tie, to neither.
pub fn find_rivals(buckets: &mut [Bucket]) {
    let templates = buckets.iter().filter_map(Bucket::name_template);
    let all: Vec<_> = templates.map(|t| (t.before.clone(), t.after.clone())).collect();
    for bucket in buckets {
        let Naming::ByClaim(own) = &mut bucket.naming else { continue };
        let is_rival = |(before, after): &&(String, String)| {
            (before, after) != (&own.before, &own.after)
                && before.len() + after.len() >= own.before.len() + own.after.len()
                && (before.starts_with(&own.before) || own.before.starts_with(before))
                && (after.ends_with(&own.after) || own.after.ends_with(after))
        };
        own.rivals = all.iter().filter(is_rival).cloned().collect();
    }
}

impl Policy {
    /// The real bucket for a caller with these claims, or why there is none.
    pub(super) fn locate<'a>(
        &self,
        bucket: &'a Bucket,
        claims: &Claims,
    ) -> Result<Location<'a>, &'static str> {
        let template = match &bucket.naming {
            Naming::Fixed(location) => return Ok(Location::Fixed(location)),
            Naming::ByClaim(template) => template,
        };
        let value = claims.get(&template.claim).and_then(scalar);
        let value = value.ok_or("the claim in its name is missing, or is not one value")?;
        let name = template.fill(&value).ok_or("the claim in its name makes no valid name")?;
        let makes = |(before, after): &(String, String)| {
            let middle =
                name.as_str().strip_prefix(before).and_then(|rest| rest.strip_suffix(after));
            middle.is_some_and(|middle| !middle.is_empty())
        };
        if self.fixed_names.contains(name.as_str()) || template.rivals.iter().any(makes) {
            return Err("the claim in its name makes the name of another configured bucket");
        }
        Ok(Location::Made(Box::new(bucket.store.bucket(&name))))
    }
}
