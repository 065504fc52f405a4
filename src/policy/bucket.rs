//! A bucket in the config, and the real bucket on a store that it stands for.
//!
//! Clients know a bucket by its alias. Its real name is either fixed, or made from a claim of the caller.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::rule::Rule;
use super::staging::StagingAreas;
use super::template::Template;
use crate::auth::{CallerClaims, ClaimName};
use crate::cdn::Cdn;
use crate::names::BucketName;
use crate::sigv4;
use crate::store::{Store, StoreAddressing};

/// One `[buckets.<alias>]` table of the config.
pub struct BucketConfig {
    /// The name that clients ask for.
    pub alias: String,
    pub store: Arc<Store>,
    pub naming: Naming,
    pub rules: Vec<Rule>,
    /// Whether a request or a grant that names no bucket means this one.
    pub(super) is_default: bool,
    /// The staging prefixes of all aliases of the real bucket, and not only of this one.
    pub(super) staging: StagingAreas,
}

/// How a configured bucket gets its real name.
pub enum Naming {
    /// All callers use the same real bucket.
    Fixed(sigv4::Bucket),
    /// The name depends on a claim in the caller's token.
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
    /// Parses a bucket's `name` setting.
    pub fn parse(name: &str, store: &Store) -> Result<Self, String> {
        if let Some(advice) = BucketName::advice_for_arn(name) {
            return Err(advice.into());
        }
        let naming = if name.contains('{') {
            NameTemplate::parse(name).map(Self::ByClaim)
        } else {
            BucketName::new(name).map(|name| Self::Fixed(store.bucket(&name)))
        };
        naming.ok_or_else(|| {
            format!("must be {}; in lower case, it may hold one {{claim}}", BucketName::RULES)
        })
    }
}

impl NameTemplate {
    fn parse(text: &str) -> Option<Self> {
        let (before, rest) = text.split_once('{')?;
        let (claim, after) = rest.split_once('}')?;
        if matches!(claim, "" | "uuid" | "filename") {
            return None;
        }
        let template = Self {
            before: before.to_owned(),
            claim: ClaimName::new(claim),
            after: after.to_owned(),
        };
        // Some value must make a valid name. One character suits a template that is near the longest
        // name, and three suit one that is shorter than the shortest.
        let can_be_filled = template.fill("x").is_some() || template.fill("xxx").is_some();
        can_be_filled.then_some(template)
    }

    pub fn claim(&self) -> &ClaimName {
        &self.claim
    }

    /// Accepts `name` only if some value of the claim would make it.
    pub(super) fn recognize(&self, name: &str) -> Option<BucketName> {
        let value = name.strip_prefix(&self.before)?.strip_suffix(&self.after)?;
        self.fill(value)
    }

    /// The real name for a caller whose claim has this `value`, if that makes a valid one.
    pub fn fill(&self, value: &str) -> Option<BucketName> {
        let is_allowed = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '-';
        if value.is_empty() || !value.chars().all(is_allowed) {
            return None;
        }
        BucketName::portable(&format!("{}{value}{}", self.before, self.after))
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
        match &self.naming {
            Naming::Fixed(location) => Some(&location.name),
            Naming::ByClaim(_) => None,
        }
    }

    pub fn name_template(&self) -> Option<&NameTemplate> {
        match &self.naming {
            Naming::Fixed(_) => None,
            Naming::ByClaim(template) => Some(template),
        }
    }

    /// The real name, with `{}` in place of a claim.
    pub fn name_shape(&self) -> String {
        match &self.naming {
            Naming::Fixed(location) => location.name.as_str().to_owned(),
            Naming::ByClaim(template) => format!("{}{{}}{}", template.before, template.after),
        }
    }

    /// Strings that identify the real bucket, one for each address that it has. Two configured buckets
    /// stand for the same real one if they have any of these in common.
    pub fn identities(&self) -> impl Iterator<Item = String> {
        let store = &self.store;
        let by_name = store.endpoints().map(|endpoint| format!("{endpoint} {}", self.name_shape()));
        // An endpoint that is itself a bucket identifies it, whatever name the config gives it.
        let endpoint_is_bucket = store.addressing == StoreAddressing::Bucket;
        let by_endpoint = endpoint_is_bucket.then(|| store.endpoint.to_string());
        by_name.chain(by_endpoint)
    }

    pub fn has_same_real_bucket(&self, other: &Self) -> bool {
        self.identities().any(|own| other.identities().any(|theirs| own == theirs))
    }

    /// The CDN of each rule that has one.
    pub fn cdns(&self) -> impl Iterator<Item = &Cdn> {
        self.rules.iter().filter_map(|rule| rule.cdn.as_deref())
    }

    /// Whether a public rule could have uploaded `key` to the real bucket called `real_name`.
    pub fn is_public(&self, real_name: &str, key: &str) -> bool {
        let is_this_bucket = match &self.naming {
            Naming::Fixed(location) => location.name.as_str() == real_name,
            Naming::ByClaim(template) => template.recognize(real_name).is_some(),
        };
        let public_rules = self.rules.iter().filter(|rule| rule.public);
        let mut templates = public_rules.flat_map(Rule::file_templates);
        is_this_bucket
            && !self.staging.contains(key)
            && templates.any(|template| template.covers_for_anyone(key))
    }

    /// The claims that the bucket's name, and its rules' templates and conditions, refer to.
    pub(super) fn claims(&self) -> impl Iterator<Item = &ClaimName> {
        let in_rules = self.rules.iter().flat_map(|rule| {
            let templates = rule.prefixes.iter().chain(&rule.key_template);
            templates.flat_map(Template::claims).chain(rule.when.names())
        });
        let in_name = self.name_template().map(NameTemplate::claim);
        in_rules.chain(in_name)
    }
}

/// Gives each bucket the staging prefixes of all buckets with the same real name. That holds even
/// across stores, since two endpoints can lead to the same store.
pub fn share_staging(buckets: &mut [BucketConfig]) {
    let mut prefixes_by_name: HashMap<String, Vec<String>> = HashMap::new();
    for bucket in buckets.iter() {
        let prefixes = bucket.rules.iter().filter_map(|rule| rule.staging.clone());
        prefixes_by_name.entry(bucket.name_shape()).or_default().extend(prefixes);
    }
    let areas_by_name: HashMap<String, StagingAreas> = prefixes_by_name
        .into_iter()
        .map(|(name, prefixes)| (name, StagingAreas::new(prefixes)))
        .collect();
    for bucket in buckets {
        bucket.staging = areas_by_name.get(&bucket.name_shape()).cloned().unwrap_or_default();
    }
}

/// The real names that the config's buckets have or can make. They keep a caller's claim from making
/// the name of another configured bucket.
#[derive(Default)]
pub struct ReservedNames {
    fixed: HashSet<BucketName>,
    /// The name templates. Each text before a claim maps to the texts that can come after the claim.
    suffixes_by_prefix: HashMap<String, HashSet<String>>,
}

impl ReservedNames {
    pub fn of(buckets: &[BucketConfig]) -> Self {
        let mut names = Self::default();
        for bucket in buckets {
            match &bucket.naming {
                Naming::Fixed(location) => {
                    names.fixed.insert(location.name.clone());
                }
                Naming::ByClaim(template) => {
                    let suffixes =
                        names.suffixes_by_prefix.entry(template.before.clone()).or_default();
                    suffixes.insert(template.after.clone());
                }
            }
        }
        names
    }

    /// Gives the real bucket for a caller with these claims, or the reason why there is none.
    pub fn locate<'a>(
        &self,
        bucket: &'a BucketConfig,
        claims: &CallerClaims,
    ) -> Result<Cow<'a, sigv4::Bucket>, &'static str> {
        let template = match &bucket.naming {
            Naming::Fixed(location) => return Ok(Cow::Borrowed(location)),
            Naming::ByClaim(template) => template,
        };
        let value = claims.get(&template.claim).and_then(|claim| claim.text());
        let value = value.ok_or("the claim in its name is missing, or is not one value")?;
        let name = template.fill(&value).ok_or("the claim in its name makes no valid name")?;
        if self.is_taken(template, &name) {
            return Err("the claim in its name makes the name of another configured bucket");
        }
        Ok(Cow::Owned(bucket.store.bucket(&name)))
    }

    /// Whether a `name` that `template` makes belongs to another configured bucket.
    pub fn is_taken(&self, template: &NameTemplate, name: &BucketName) -> bool {
        self.fixed.contains(name) || self.fits_another_template(template, name.as_str())
    }

    /// Whether a template other than `own` makes `name` with at least as much fixed text.
    ///
    /// With `acme-{org}` and `acme-{org}-logs`, an org named `x-logs` must not get the logs of `x`. So a
    /// name belongs to the template with the most fixed text, and on a tie to neither.
    fn fits_another_template(&self, own: &NameTemplate, name: &str) -> bool {
        let own_value = own.before.len()..name.len() - own.after.len();
        // Try each span of `name` as the claim's value, up to the length of our own value.
        for start in 0..name.len() {
            let Some(suffixes) = self.suffixes_by_prefix.get(&name[..start]) else { continue };
            let last_end = name.len().min(start + own_value.len());
            for end in start + 1..=last_end {
                if (start..end) != own_value && suffixes.contains(&name[end..]) {
                    return true;
                }
            }
        }
        false
    }
}
