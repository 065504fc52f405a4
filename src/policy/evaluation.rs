//! Testing one request against one rule. Decisions and explanations both come from here.

use std::borrow::Cow;
use std::cell::OnceCell;
use std::ops::RangeInclusive;

use super::bucket::BucketConfig;
use super::candidates::Candidates;
use super::downloads;
use super::key_generation::KeyGenerator;
use super::request::{AccessRequest, Target};
use super::rule::Rule;
use super::template::{NewName, Template};
use crate::auth::{Caller, SelectedGrants};
use crate::base::problem::{Code, Problem};
use crate::cdn::Cdn;
use crate::names::{FORM_VARIABLE, Metadata, Method, ObjectKey};

/// Defines [`Check`] and `Check::ALL` from one list, so that no check can be defined and never made.
macro_rules! checks {
    ($($name:ident,)*) => {
        /// The checks that a rule makes, in their order. The later a rule fails, the closer it came to
        /// allowing the request.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        pub enum Check { $($name,)* }

        impl Check {
            pub const ALL: &[Self] = &[$(Self::$name,)*];
        }
    };
}

checks! {
    // These two are about the caller. Every check on the request comes after them.
    Issuer,
    When,
    Method,
    Prefix,
    // This asks whether a grant in the caller's token covers the request.
    Grant,
    Options,
    ContentType,
    Size,
    Ttl,
}

/// One rule, applied to one caller's request.
pub struct Evaluation<'a> {
    pub bucket: &'a BucketConfig,
    pub rule: &'a Rule,
    pub caller: &'a Caller,
    pub request: &'a AccessRequest<'a>,
    /// Generating keys is costly, and several checks need the result, so these two keep it.
    new_keys: OnceCell<Candidates>,
    granted_new_keys: OnceCell<Candidates>,
}

impl<'a> Evaluation<'a> {
    pub fn new(
        bucket: &'a BucketConfig,
        rule: &'a Rule,
        caller: &'a Caller,
        request: &'a AccessRequest<'a>,
    ) -> Self {
        Self {
            bucket,
            rule,
            caller,
            request,
            new_keys: OnceCell::new(),
            granted_new_keys: OnceCell::new(),
        }
    }

    pub fn passes_all(&self) -> bool {
        Check::ALL.iter().copied().all(|check| self.passes(check))
    }

    /// The first check on the request that fails. `Issuer` and `When` are skipped, because they are about
    /// the caller, and the authorizer has made them already.
    pub fn first_failure(&self) -> Option<Check> {
        Check::ALL.iter().copied().find(|check| *check >= Check::Method && !self.passes(*check))
    }

    pub fn passes(&self, check: Check) -> bool {
        let Rule {
            // A new setting goes under the check that enforces it.
            // `Issuer`, `When` and `Method`:
            issuers: _,
            when: _,
            methods: _,
            // `Prefix`:
            prefixes: _,
            key_template: _,
            staging: _,
            // `Grant`:
            grants_claim: _,
            // `Options`:
            headers: _,
            inline: _,
            versions: _,
            link_ttl: _,
            // `ContentType`:
            content_types: _,
            // `Size`:
            content_length_range: _,
            upload_bytes_per_day: _,
            // `Ttl`:
            max_ttl: _,
            cache_window: _,
            // These refuse no request. They shape what is signed, or serve messages and lints.
            default_ttl: _,
            overwrite: _,
            public: _,
            cdn: _,
            name: _,
            is_named: _,
            line: _,
            shared_subjects: _,
        } = self.rule;
        match check {
            Check::Issuer => self.rule.has_issuer_of(self.caller),
            Check::When => self.rule.when_holds_for(self.caller),
            Check::Method => self.rule.allows(self.request.method),
            Check::Prefix => !self.reaches_staging() && self.is_inside_prefixes(),
            Check::Grant => self.is_granted(),
            Check::Options => self.forbidden_option().is_none(),
            Check::ContentType => self.is_type_allowed(),
            Check::Size => self.is_size_allowed(),
            Check::Ttl => self.request.expires_in.is_none_or(|ttl| ttl <= self.max_ttl()),
        }
    }

    /// Whether the request would touch or show what waits under a staging prefix.
    pub fn reaches_staging(&self) -> bool {
        let areas = &self.bucket.staging;
        match &self.request.target {
            Target::Key(key) | Target::GeneratedKey { key, .. } => areas.contains(key.as_str()),
            Target::Prefix(prefix) => areas.is_exposed_by_listing(
                prefix.as_str(),
                self.request.options.delimiter == Some("/"),
            ),
            Target::KeyToGenerate { .. } => {
                self.granted_new_keys().only().is_some_and(|key| areas.contains(key))
            }
            Target::Bucket => false,
        }
    }

    fn is_inside_prefixes(&self) -> bool {
        let claims = self.caller.claims();
        let is_covered = |key| self.rule.prefixes.iter().any(|prefix| prefix.covers(claims, key));
        match &self.request.target {
            Target::Key(key) => is_covered(key.as_str()),
            Target::Prefix(prefix) => is_covered(prefix.as_str()),
            // Only a rule that could have generated the key may go on with its upload.
            Target::GeneratedKey { key, filename, uuid } => {
                let name = NewName { uuid, filename };
                let makes_it = |template: &Template| template.makes(claims, name, key.as_str());
                is_covered(key.as_str()) && self.rule.key_template.as_ref().is_none_or(makes_it)
            }
            Target::KeyToGenerate { .. } => *self.new_keys() != Candidates::None,
            Target::Bucket => true,
        }
    }

    fn is_granted(&self) -> bool {
        match self.request.target {
            Target::KeyToGenerate { .. } => *self.granted_new_keys() != Candidates::None,
            _ => self.grant_limit_for(self.request.method).is_some(),
        }
    }

    /// The caller's grants for `method` in this bucket. Gives `None` if the rule has no `grants_claim`.
    pub fn grants(&self, method: Method) -> Option<SelectedGrants<'a>> {
        let claim = self.rule.grants_claim.as_ref()?;
        let Some(all) = self.caller.grants(claim) else { return Some(SelectedGrants::default()) };
        Some(all.select(method, &self.bucket.alias, self.bucket.is_default))
    }

    /// The largest upload that the grants for `method` allow on the request's key or prefix. Gives `None`
    /// if no grant covers it, and no limit if the rule needs no grant.
    pub fn grant_limit_for(&self, method: Method) -> Option<u64> {
        let Some(grants) = self.grants(method) else { return Some(u64::MAX) };
        match &self.request.target {
            Target::Key(key) | Target::GeneratedKey { key, .. } => {
                grants.max_size_for_key(key.as_str())
            }
            Target::Prefix(prefix) => grants.max_size_for_prefix(prefix.as_str()),
            Target::KeyToGenerate { .. } => None,
            Target::Bucket => (grants.len() > 0).then_some(u64::MAX),
        }
    }

    /// The grants' limit on this upload's size. There is none if no grant covers it, or if no single key
    /// was generated, because the request is then refused for that reason.
    fn grant_limit_or_unlimited(&self) -> u64 {
        let size = match (self.grants(self.request.method), self.granted_new_keys().only()) {
            (Some(grants), Some(key)) => grants.max_size_for_key(key),
            _ => self.grant_limit_for(self.request.method),
        };
        size.unwrap_or(u64::MAX)
    }

    /// The keys that the rule could generate for a request that gives a `filename`.
    fn new_keys(&self) -> &Candidates {
        self.new_keys.get_or_init(|| {
            match KeyGenerator::new(self.rule, self.caller, self.request) {
                Some(generator) => generator.keys(),
                None => Candidates::None,
            }
        })
    }

    /// The same, but only keys that the caller's grants cover, if the rule needs a grant.
    fn granted_new_keys(&self) -> &Candidates {
        let generator = KeyGenerator::new(self.rule, self.caller, self.request);
        match generator.zip(self.grants(self.request.method)) {
            Some((generator, grants)) => self
                .granted_new_keys
                .get_or_init(|| generator.granted_keys(self.new_keys(), grants)),
            None => self.new_keys(),
        }
    }

    /// The message for the first option of the request that the rule does not allow.
    pub fn forbidden_option(&self) -> Option<&'static str> {
        let rule = self.rule;
        let options = &self.request.options;
        let chosen_key = match &self.request.target {
            Target::Key(key) => Some(key.as_str()),
            _ => None,
        };
        let names_old_version = |key| self.bucket.store.is_version_path(key);
        if options.is_link && rule.link_ttl.is_none() {
            Some("links are not allowed here, since the rule has no `link_ttl`")
        } else if chosen_key.is_some()
            && self.request.method.is_upload()
            && rule.key_template.is_some()
        {
            Some("the service picks the key of an upload here: send filename, and not key")
        } else if !rule.versions && options.version_id.is_some() {
            Some("version_id is not allowed here")
        } else if !rule.versions && chosen_key.is_some_and(names_old_version) {
            Some("on this store such a key names an old version, and versions are not allowed here")
        } else if !rule.inline && options.asks_for_inline() {
            Some("disposition inline is not allowed here")
        } else if rule.imposed_metadata().any(|name| options.metadata.holds(name)) {
            Some("metadata holds a name that the service sets itself")
        } else if rule.staging.is_some()
            && options.metadata.bytes() > Metadata::MAX_BYTES_WITH_STAMP
        {
            Some("metadata is past the limit of 1984 bytes for a staged upload")
        } else {
            None
        }
    }

    fn is_type_allowed(&self) -> bool {
        if !self.request.method.is_upload() {
            return self.request.content_type.is_none_or(|served_as| !served_as.can_run());
        }
        self.rule.content_types.is_empty()
            || self
                .rule
                .content_type(self.request)
                .is_some_and(|given| self.rule.lists_type(&given))
    }

    fn is_size_allowed(&self) -> bool {
        match (self.request.content_length, self.request.method) {
            (Some(length), _) => self.sizes().contains(&length),
            // A form is signed for the whole range.
            (None, Method::Post) => !self.sizes().is_empty(),
            // A PUT can be signed only for one exact length, so any limit needs that length.
            (None, Method::Put) => {
                self.rule.content_length_range.is_none()
                    && self.rule.upload_bytes_per_day.is_none()
                    && self.grant_limit_or_unlimited() == u64::MAX
            }
            (None, _) => true,
        }
    }

    /// The sizes that the rule, the grants and the store all allow.
    pub fn sizes(&self) -> RangeInclusive<u64> {
        // A staged upload is moved with one copy, which has the same limit as one PUT.
        let stays_in_parts =
            self.request.method == Method::Multipart && self.rule.staging.is_none();
        let store_limit = self.bucket.store.abilities.largest_upload(stays_in_parts);
        self.rule.sizes(store_limit.min(self.grant_limit_or_unlimited()))
    }

    /// The most that the request's `expires_in` may be.
    pub fn max_ttl(&self) -> u64 {
        if self.request.options.is_link {
            return self.rule.link_ttl.unwrap_or(0);
        }
        self.rule.terms(self.request.method).and(self.request.terms).max_ttl
    }

    /// The key to sign, once every check has passed. It is empty for a prefix or for the bucket itself.
    /// Gives `None` if the rule could generate several keys.
    pub fn key(&self) -> Option<Cow<'a, str>> {
        match &self.request.target {
            Target::Key(key) | Target::GeneratedKey { key, .. } => Some(key.as_str().into()),
            Target::Prefix(_) | Target::Bucket => Some("".into()),
            Target::KeyToGenerate { .. } => {
                self.granted_new_keys().only().map(|key| key.to_owned().into())
            }
        }
    }

    /// The CDN that serves this request for `key`, if any does.
    pub fn cdn(&self, key: &str) -> Option<&'a Cdn> {
        let may_get =
            || self.rule.allows(Method::Get) && self.grant_limit_for(Method::Get).is_some();
        downloads::cdn_for(self.rule, self.request, key, may_get)
    }

    /// Refuses a key that cannot be signed safely for this method.
    pub fn check_key(&self, key: &str) -> Result<(), Problem> {
        if let Target::KeyToGenerate { .. } = self.request.target {
            ObjectKey::new(key)?;
        }
        if self.request.method == Method::Post && key.contains(FORM_VARIABLE) {
            let detail = "key holds ${filename}, which the store would expand in a form upload";
            return Err(Code::InvalidKey.because(detail));
        }
        let method = self.request.method;
        let is_staged = method.is_upload() && self.rule.staging.is_some();
        if (is_staged || matches!(method, Method::Post | Method::Multipart))
            && key.ends_with(['/', '\\'])
        {
            let detail = "key ends in a slash, so some stores would put the file under another key";
            return Err(Code::InvalidKey.because(detail));
        }
        if method.is_upload() && self.rule.public && self.rule.cdn.is_some() && !Cdn::keeps_key(key)
        {
            let detail = "key has an empty segment or a backslash, so the CDN could not serve it";
            return Err(Code::InvalidKey.because(detail));
        }
        // The store would take the bytes under their temporary key, and then refuse every confirmation.
        let name_bytes = key.rsplit('/').next().map_or(0, str::len);
        if let Some(limit) = self.bucket.store.provider.max_name_bytes
            && name_bytes > limit
            && is_staged
        {
            return Err(Code::InvalidKey.because(format!(
                "the last segment of key is {name_bytes} bytes long; the limit on this store is {limit}"
            )));
        }
        Ok(())
    }
}
