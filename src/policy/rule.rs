//! One rule of a bucket.

use std::ops::RangeInclusive;
use std::sync::Arc;

use super::request::{AccessRequest, Terms};
use super::template::Template;
use crate::auth::{Caller, ClaimName, Conditions};
use crate::cdn::Cdn;
use crate::names::{ContentType, Metadata, Method, TypePattern};

/// One of a bucket's rules. `docs/reference/rules.md` describes each setting. Durations are in seconds.
///
/// Five places take a rule apart without `..`, so a new field does not compile until each has dealt with
/// it: `evaluation.rs`, `cost.rs`, `explain.rs`, `lint/shadow.rs` and `link.rs`.
#[derive(Debug)]
pub struct Rule {
    pub name: String,
    /// Whether the config gives the name. Otherwise it is `rule-N`.
    pub is_named: bool,
    /// The line of the config file on which the rule starts.
    pub line: usize,
    /// The names of the issuers whose callers the rule is for.
    pub issuers: Vec<String>,
    pub when: Conditions,
    pub methods: Vec<Method>,
    pub prefixes: Vec<Template>,
    pub max_ttl: u64,
    pub default_ttl: u64,
    pub content_length_range: Option<RangeInclusive<u64>>,
    /// An empty list allows every type.
    pub content_types: Vec<TypePattern>,
    pub overwrite: bool,
    pub key_template: Option<Template>,
    /// The headers that are imposed on every upload, with names in lower case.
    pub headers: Vec<(String, String)>,
    pub inline: bool,
    pub versions: bool,
    pub cache_window: Option<u64>,
    pub shared_subjects: bool,
    pub grants_claim: Option<ClaimName>,
    pub link_ttl: Option<u64>,
    pub staging: Option<String>,
    pub upload_bytes_per_day: Option<u64>,
    /// Whether anyone may read what this rule uploads. The operator makes that so, and not the service.
    pub public: bool,
    pub cdn: Option<Arc<Cdn>>,
}

impl Rule {
    pub fn has_issuer_of(&self, caller: &Caller) -> bool {
        self.issuers.iter().any(|name| name == caller.issuer_name())
    }

    /// Whether the caller has the claims that `when` asks for.
    pub fn when_holds_for(&self, caller: &Caller) -> bool {
        self.when.unmet(caller.claims()).next().is_none()
    }

    pub fn allows(&self, method: Method) -> bool {
        self.methods.contains(&method)
    }

    pub fn allows_uploads(&self) -> bool {
        self.methods.iter().any(|method| method.is_upload())
    }

    /// Whether `headers` has this header.
    pub fn imposes(&self, header: &str) -> bool {
        self.headers.iter().any(|(name, _)| name == header)
    }

    /// The imposed `x-amz-meta-*` headers. A caller's own metadata may not have these names.
    pub fn imposed_metadata(&self) -> impl Iterator<Item = &str> {
        self.headers.iter().map(|(name, _)| name.as_str()).filter(|name| Metadata::is_header(name))
    }

    /// Whether `content_types` has an entry that covers this type.
    pub fn lists_type(&self, content_type: &ContentType<'_>) -> bool {
        self.content_types.iter().any(|pattern| pattern.matches(content_type))
    }

    /// The type that an upload gets under this rule, or that a download is served as. If the rule
    /// lists none of the request's possible types, this is the one that the denial names.
    pub fn content_type<'a>(&self, request: &AccessRequest<'a>) -> Option<ContentType<'a>> {
        if self.content_types.is_empty() || request.inferred_types.is_empty() {
            return request.content_type;
        }
        let mut possible = request.content_type.iter().chain(&request.inferred_types).copied();
        let first = possible.clone().next();
        possible.find(|content_type| self.lists_type(content_type)).or(first)
    }

    pub fn terms(&self, method: Method) -> Terms {
        Terms { overwrite: self.overwrite, max_ttl: self.longest_ttl(method) }
    }

    /// The shapes of the keys that this rule's files have: its `key_template`, or else its prefixes.
    pub fn file_templates(&self) -> &[Template] {
        match &self.key_template {
            Some(template) => std::slice::from_ref(template),
            None => &self.prefixes,
        }
    }

    /// Whether no two uploads can get the same key.
    pub fn makes_unique_keys(&self) -> bool {
        self.key_template.as_ref().is_some_and(Template::has_uuid)
    }

    /// The sizes that this rule allows, up to a further limit of `most` bytes.
    pub fn sizes(&self, most: u64) -> RangeInclusive<u64> {
        match &self.content_length_range {
            Some(range) => *range.start()..=most.min(*range.end()),
            None => 0..=most,
        }
    }

    /// The rule's `cache_window`, if it applies to `method`.
    pub fn cache_window_for(&self, method: Method) -> Option<u64> {
        if method == Method::Get { self.cache_window } else { None }
    }

    /// The most that `expires_in` may be. A cacheable URL lasts one window longer than that, and must
    /// still end within `max_ttl`.
    pub fn longest_ttl(&self, method: Method) -> u64 {
        self.max_ttl.saturating_sub(self.cache_window_for(method).unwrap_or(0))
    }
}
