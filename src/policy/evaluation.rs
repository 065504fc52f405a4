//! One rule tried on one request. Decisions and explanations both come from here.

use std::borrow::Cow;
use std::cell::OnceCell;

use super::bucket::BucketConfig;
use super::request::{AccessRequest, Target};
use super::rule::Rule;
use super::template::{NewName, Template};
use crate::auth::{Caller, ClaimName, Selection};
use crate::base::problem::{Code, Problem};
use crate::names::{FORM_VARIABLE, Metadata, Method, ObjectKey};

/// In the order tried. The later a rule fails, the closer it came.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Check {
    Issuer,
    When,
    Method,
    Prefix,
    Grant,
    Options,
    ContentType,
    Size,
    Ttl,
}

impl Check {
    pub const ALL: [Self; 9] = [
        Self::Issuer,
        Self::When,
        Self::Method,
        Self::Prefix,
        Self::Grant,
        Self::Options,
        Self::ContentType,
        Self::Size,
        Self::Ttl,
    ];
}

pub struct Evaluation<'a> {
    pub bucket: &'a BucketConfig,
    pub rule: &'a Rule,
    pub caller: &'a Caller,
    pub request: &'a AccessRequest<'a>,
    new_keys: OnceCell<Vec<String>>,
    granted_keys: OnceCell<Vec<String>>,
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
            granted_keys: OnceCell::new(),
        }
    }

    pub fn passes_all(&self) -> bool {
        Check::ALL.into_iter().all(|check| self.passes(check))
    }

    /// Of the checks on the request, for a rule that is known to be for the caller.
    pub fn first_failure(&self) -> Option<Check> {
        Check::ALL
            .into_iter()
            .skip_while(|check| *check < Check::Method)
            .find(|check| !self.passes(*check))
    }

    pub fn passes(&self, check: Check) -> bool {
        let Self { rule, caller, request, .. } = *self;
        match check {
            Check::Issuer => rule.has_issuer_of(caller),
            Check::When => rule.when_holds_for(caller),
            Check::Method => rule.allows(request.method),
            Check::Prefix if self.reaches_staging() => false,
            Check::Prefix => match &request.target {
                Target::Key(key) => self.covers(key.as_str()),
                // Only a rule that could have made the key may go on with its upload.
                Target::MadeKey { key, filename, uuid } => {
                    let (key, name) = (key.as_str(), NewName { uuid, filename });
                    let makes = |template: &Template| template.makes(caller.claims(), name, key);
                    self.covers(key) && rule.key_template.as_ref().is_none_or(makes)
                }
                Target::Listing(prefix) => self.covers(prefix.as_str()),
                Target::NewKey { .. } => !self.new_keys().is_empty(),
                Target::Bucket => true,
            },
            Check::Grant => match request.target {
                Target::NewKey { .. } => !self.granted_keys().is_empty(),
                _ => self.granted(request.method).is_some(),
            },
            Check::Options => self.forbidden_option().is_none(),
            Check::ContentType if !request.method.is_upload() => {
                request.content_type.is_none_or(|served_as| !served_as.can_run())
            }
            Check::ContentType => {
                rule.content_types.is_empty()
                    || rule.content_type(request).is_some_and(|given| rule.lists_type(&given))
            }
            Check::Size => match request.content_length {
                Some(length) => self.sizes().contains(&length),
                // A form carries the range itself; a PUT can only be held to one exact length.
                None if request.method == Method::Post => !self.sizes().is_empty(),
                None if request.method == Method::Put => {
                    rule.content_length.is_none()
                        && rule.upload_bytes_per_day.is_none()
                        && self.granted_size() == u64::MAX
                }
                None => true,
            },
            Check::Ttl => request.expires_in.is_none_or(|ttl| ttl <= self.max_ttl()),
        }
    }

    /// A bound on the work of this trial. One unit is about one comparison of two short texts.
    pub fn cost(&self) -> usize {
        let Self { rule, caller, request, .. } = *self;
        if !rule.allows(request.method) {
            return 1;
        }
        let look_up = |claim: &ClaimName| {
            4 + 2 * (caller.claims().segments(claim).len() + 1).ilog2() as usize
        };
        let reading = |template: &Template| {
            1 + template.source().len() / 64 + template.claims().map(look_up).sum::<usize>()
        };
        let with_prefix = |prefix: &Template| match (&request.target, &rule.key_template) {
            (Target::NewKey { .. }, Some(template)) => {
                // Where the prefix has other claims than the template, their values are compared.
                let compared = prefix.claims().next().is_some()
                    && !template.source().starts_with(prefix.source());
                let values = template.claims().map(|claim| caller.claims().segments(claim).len());
                32 + 4 * (reading(prefix) + reading(template))
                    + if compared { 32 * values.sum::<usize>() } else { 0 }
            }
            (Target::NewKey { .. }, None) => 32 + 4 * reading(prefix),
            _ => reading(prefix),
        };
        let prefixes = rule.prefixes.iter().map(with_prefix).sum::<usize>();
        let of_grants = match (self.grants(request.method), &request.target) {
            (None, _) => 0,
            (Some(grants), Target::NewKey { prefix, .. }) => {
                let start = prefix.unwrap_or_default().as_str();
                (1 + grants.under(start).len()) * (prefixes + 64 + start.len())
            }
            (Some(_), Target::Key(key) | Target::MadeKey { key, .. }) => 32 + key.as_str().len(),
            (Some(_), Target::Listing(prefix)) => 32 + prefix.as_str().len(),
            (Some(_), Target::Bucket) => 32,
        };
        let types = rule.content_types.len() * (1 + request.inferred_types.len());
        1 + prefixes + of_grants + types + 8 * rule.headers.len()
    }

    pub fn reaches_staging(&self) -> bool {
        let areas = &self.bucket.staging;
        match &self.request.target {
            Target::Key(key) | Target::MadeKey { key, .. } => areas.hold(key.as_str()),
            Target::Listing(prefix) => {
                areas.show_in(prefix.as_str(), self.request.options.delimiter == Some("/"))
            }
            Target::NewKey { .. } => matches!(self.granted_keys(), [key] if areas.hold(key)),
            Target::Bucket => false,
        }
    }

    /// The caller's grants for `method` in this bucket, if the rule asks for grants.
    pub fn grants(&self, method: Method) -> Option<Selection<'a>> {
        let listed = self.caller.grants(self.rule.grants_claim.as_ref()?);
        Some(
            listed
                .map(|all| all.select(method, &self.bucket.alias, self.bucket.is_default))
                .unwrap_or_default(),
        )
    }

    /// The largest upload that the grants allow, if they cover the given key or prefix for `method`.
    pub fn granted(&self, method: Method) -> Option<u64> {
        let Some(grants) = self.grants(method) else { return Some(u64::MAX) };
        match &self.request.target {
            Target::Key(key) | Target::MadeKey { key, .. } => grants.of_key(key.as_str()),
            Target::Listing(prefix) => grants.of_folder(prefix.as_str()),
            Target::NewKey { .. } => None,
            Target::Bucket => (grants.len() > 0).then_some(u64::MAX),
        }
    }

    /// Where another check fails or no one key is meant, the grants set no limit.
    fn granted_size(&self) -> u64 {
        let size = match (self.grants(self.request.method), self.granted_keys()) {
            (Some(grants), [key]) => grants.of_key(key),
            _ => self.granted(self.request.method),
        };
        size.unwrap_or(u64::MAX)
    }

    fn covers(&self, key: &str) -> bool {
        self.rule.prefixes.iter().any(|prefix| prefix.covers(self.caller.claims(), key))
    }

    /// The keys inside its prefixes that this rule could make for the request: none, the only one,
    /// or two of several.
    fn new_keys(&self) -> &[String] {
        self.new_keys.get_or_init(|| match &self.request.target {
            Target::NewKey { prefix, .. } => self.keys_from(prefix.map(|asked| asked.as_str())),
            _ => Vec::new(),
        })
    }

    /// The same, of those that the caller's grants cover. A grant can stand in for the request's `prefix`.
    pub fn granted_keys(&self) -> &[String] {
        let (Some(grants), Target::NewKey { prefix: asked, .. }) =
            (self.grants(self.request.method), &self.request.target)
        else {
            return self.new_keys();
        };
        self.granted_keys.get_or_init(|| {
            let inside = grants.under(asked.unwrap_or_default().as_str()).texts();
            let inside = inside.filter(|start| {
                self.rule.key_template.is_some() || (asked.is_none() && start.ends_with('/'))
            });
            let keys = self
                .new_keys()
                .iter()
                .cloned()
                .chain(inside.flat_map(|start| self.keys_from(Some(start))));
            first_two(
                keys.chain(self.own_keys_within(grants)).filter(|key| grants.of_key(key).is_some()),
            )
        })
    }

    /// Without a template or a `prefix`: the keys under the rule's own prefixes that lie in a wider grant.
    fn own_keys_within(&self, grants: Selection<'a>) -> impl Iterator<Item = String> {
        let name = match (&self.request.target, &self.rule.key_template) {
            (Target::NewKey { filename, uuid, prefix: None }, None) => {
                Some(NewName { uuid, filename: filename.as_str() })
            }
            _ => None,
        };
        let folders =
            name.into_iter().flat_map(move |name| grants.texts().map(move |start| (name, start)));
        folders.flat_map(move |(name, start)| {
            let own = self
                .rule
                .prefixes
                .iter()
                .flat_map(move |prefix| prefix.fill(self.caller.claims(), name, start, None));
            own.map(move |prefix| name.under(&prefix))
        })
    }

    fn keys_from(&self, start: Option<&str>) -> Vec<String> {
        let Target::NewKey { filename, uuid, .. } = &self.request.target else { return Vec::new() };
        let (profile, prefixes) = (self.caller.claims(), self.rule.prefixes.iter());
        let name = NewName { uuid, filename: filename.as_str() };
        match (&self.rule.key_template, start) {
            (Some(template), _) => first_two(prefixes.flat_map(|prefix| {
                template.fill(profile, name, start.unwrap_or_default(), Some(prefix))
            })),
            (None, Some(start)) => {
                Vec::from_iter(Some(name.under(start)).filter(|key| self.covers(key)))
            }
            (None, None) => first_two(
                prefixes
                    .flat_map(|prefix| prefix.expand(profile).take(2))
                    .map(|prefix| name.under(&prefix)),
            ),
        }
    }

    pub fn forbidden_option(&self) -> Option<&'static str> {
        let Self { rule, request, .. } = *self;
        let (options, chosen) = (&request.options, matches!(request.target, Target::Key(_)));
        if options.is_link && rule.link_ttl.is_none() {
            Some("lasting links are not allowed here")
        } else if chosen && request.method.is_upload() && rule.key_template.is_some() {
            Some("the service picks the key of an upload here: send filename, and not key")
        } else if options.version_id.is_some() && !rule.versions {
            Some("version_id is not allowed here")
        } else if !rule.versions
            && matches!(&request.target, Target::Key(key) if self.bucket.store.is_version_path(key.as_str()))
        {
            Some("on this store such a key names an old version, and versions are not allowed here")
        } else if !rule.inline && options.disposition.as_ref().is_some_and(|asked| asked.inline) {
            Some("disposition inline is not allowed here")
        } else if rule.imposed_metadata().any(|name| options.metadata.holds(name)) {
            Some("metadata holds a name that the service sets itself")
        } else if rule.staging.is_some() && options.metadata.bytes() > Metadata::BESIDE_STAMP {
            Some("metadata is past the limit of 1984 bytes for a staged upload")
        } else {
            None
        }
    }

    /// The sizes that the rule, the grant and the store all take.
    pub fn sizes(&self) -> std::ops::RangeInclusive<u64> {
        let can = &self.bucket.store.abilities;
        self.rule.sizes(
            can.largest_upload(
                self.request.method == Method::Multipart && self.rule.staging.is_none(),
            )
            .min(self.granted_size()),
        )
    }

    pub fn max_ttl(&self) -> u64 {
        if self.request.options.is_link {
            return self.rule.link_ttl.unwrap_or(0);
        }
        self.rule.terms(self.request.method).and(self.request.terms).max_ttl
    }

    /// The key to sign, once every check has passed. `None` if the rule could make several.
    pub fn key(&self) -> Option<Cow<'a, str>> {
        match (&self.request.target, self.granted_keys()) {
            (Target::Key(key) | Target::MadeKey { key, .. }, _) => Some(key.as_str().into()),
            (Target::Listing(_) | Target::Bucket, _) => Some("".into()),
            (Target::NewKey { .. }, [key]) => Some(key.clone().into()),
            (Target::NewKey { .. }, _) => None,
        }
    }

    /// Refuses a key that cannot be signed safely for this method.
    pub fn check_key(&self, key: &str) -> Result<(), Problem> {
        if let Target::NewKey { .. } = self.request.target {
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

/// The first of `keys`, and the next that differs from it.
fn first_two(mut keys: impl Iterator<Item = String>) -> Vec<String> {
    let first = keys.next();
    let second = keys.find(|key| Some(key) != first.as_ref());
    first.into_iter().chain(second).collect()
}
