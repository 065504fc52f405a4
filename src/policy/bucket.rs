//! A configured bucket, and the real one that it stands for.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use compact_str::CompactString;

use super::rule::Rule;
use super::staging::StagingAreas;
use super::template::Template;
use crate::auth::{CallerClaims, ClaimName};
use crate::names::BucketName;
use crate::sigv4;
use crate::store::{Store, StoreAddressing};

pub struct BucketConfig {
    /// The name that clients ask for.
    pub alias: CompactString,
    pub store: Arc<Store>,
    pub naming: Naming,
    pub rules: Vec<Rule>,
    /// Whether a request or a grant that names no bucket means this one.
    pub(super) is_default: bool,
    /// Those of every alias of the real bucket.
    pub(super) staging: StagingAreas,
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
}

impl Naming {
    pub fn parse(name: &str, store: &Store) -> Result<Self, String> {
        let invalid =
            || format!("must be {}; in lower case, it may hold one {{claim}}", BucketName::RULES);
        let Some((before, rest)) = name.split_once('{') else {
            return Ok(Self::Fixed(store.bucket(&BucketName::new(name).ok_or_else(invalid)?)));
        };
        let (claim, after) = rest.split_once('}').ok_or_else(invalid)?;
        let valid = ["x", "xxx"]
            .iter()
            .any(|x| BucketName::portable(&format!("{before}{x}{after}")).is_some());
        if !valid || matches!(claim, "" | "uuid" | "filename") {
            return Err(invalid());
        }
        let (before, after, claim) = (before.to_owned(), after.to_owned(), ClaimName::new(claim));
        Ok(Self::ByClaim(NameTemplate { before, claim, after }))
    }
}

impl NameTemplate {
    pub fn claim(&self) -> &ClaimName {
        &self.claim
    }

    /// `name`, if this could have made it.
    pub(super) fn refill(&self, name: &str) -> Option<BucketName> {
        self.fill(name.strip_prefix(&self.before)?.strip_suffix(&self.after)?)
    }

    /// The real name for a claim with this `value`.
    pub fn fill(&self, value: &str) -> Option<BucketName> {
        let allowed = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '-';
        BucketName::portable(&format!("{}{value}{}", self.before, self.after))
            .filter(|_| !value.is_empty() && value.chars().all(allowed))
    }
}

impl BucketConfig {
    pub fn new(alias: &str, store: Arc<Store>, naming: Naming, rules: Vec<Rule>) -> Self {
        Self {
            alias: alias.into(),
            store,
            naming,
            rules,
            is_default: false,
            staging: StagingAreas::default(),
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

    /// Equal for two buckets that stand for one real bucket, at one of their addresses.
    pub fn identities(&self) -> impl Iterator<Item = String> {
        let by_name =
            self.store.endpoints().map(|endpoint| format!("{endpoint} {}", self.name_shape()));
        by_name.chain(
            (self.store.addressing == StoreAddressing::Bucket)
                .then(|| self.store.endpoint.to_string()),
        )
    }

    pub fn is_twin_of(&self, other: &Self) -> bool {
        self.identities().any(|own| other.identities().any(|theirs| own == theirs))
    }

    pub(super) fn claims(&self) -> impl Iterator<Item = &ClaimName> {
        let of_rules = self.rules.iter().flat_map(|rule| {
            let templates = rule.prefixes.iter().chain(&rule.key_template);
            templates.flat_map(Template::claims).chain(rule.when.names())
        });
        of_rules.chain(self.name_template().map(NameTemplate::claim))
    }
}

/// Tells each bucket its staging prefixes. Buckets of one name count as one on any store, since two
/// endpoints can lead to the same.
pub fn share_staging(buckets: &mut [BucketConfig]) {
    let mut by_name = HashMap::<_, Vec<_>>::new();
    for bucket in &*buckets {
        by_name
            .entry(bucket.name_shape())
            .or_default()
            .extend(bucket.rules.iter().filter_map(|rule| rule.staging.clone()));
    }
    let by_name: HashMap<_, _> =
        by_name.into_iter().map(|(name, prefixes)| (name, StagingAreas::new(prefixes))).collect();
    for bucket in buckets {
        bucket.staging = by_name.get(&bucket.name_shape()).cloned().unwrap_or_default();
    }
}

/// The real names that the config's buckets have or can make.
#[derive(Default)]
pub struct RealNames {
    fixed: HashSet<BucketName>,
    /// The texts after the claim, by the text before it.
    templates: HashMap<String, HashSet<String>>,
}

impl RealNames {
    pub fn of(buckets: &[BucketConfig]) -> Self {
        let mut names = Self::default();
        names.fixed.extend(buckets.iter().filter_map(BucketConfig::fixed_name).cloned());
        for template in buckets.iter().filter_map(BucketConfig::name_template) {
            names
                .templates
                .entry(template.before.clone())
                .or_default()
                .insert(template.after.clone());
        }
        names
    }

    /// The real bucket for a caller with this profile, or why there is none.
    pub fn locate<'a>(
        &self,
        bucket: &'a BucketConfig,
        profile: &CallerClaims,
    ) -> Result<Cow<'a, sigv4::Bucket>, &'static str> {
        let template = match &bucket.naming {
            Naming::Fixed(location) => return Ok(Cow::Borrowed(location)),
            Naming::ByClaim(template) => template,
        };
        let value = profile.get(&template.claim).and_then(|claim| claim.text());
        let value = value.ok_or("the claim in its name is missing, or is not one value")?;
        let name = template.fill(&value).ok_or("the claim in its name makes no valid name")?;
        if self.is_taken(template, &name) {
            return Err("the claim in its name makes the name of another configured bucket");
        }
        Ok(Cow::Owned(bucket.store.bucket(&name)))
    }

    /// Whether a `name` that `template` makes belongs to another configured bucket.
    pub fn is_taken(&self, template: &NameTemplate, name: &BucketName) -> bool {
        self.fixed.contains(name) || self.has_rival(template, name.as_str())
    }

    /// With `acme-{org}` and `acme-{org}-logs`, an org named `x-logs` must not get the logs of `x`.
    /// A name belongs to the template with the most fixed text; on a tie, to neither.
    fn has_rival(&self, own: &NameTemplate, name: &str) -> bool {
        let own_length = name.len() - own.before.len() - own.after.len();
        (0..name.len()).any(|start| {
            let Some(afters) = self.templates.get(&name[..start]) else { return false };
            let mut ends = start + 1..=name.len().min(start + own_length);
            ends.any(|end| {
                (start, end - start) != (own.before.len(), own_length)
                    && afters.contains(&name[end..])
            })
        })
    }
}
