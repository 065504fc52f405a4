//! One rule tried on one request. Decisions and explanations both come from here.

use std::borrow::Cow;
use std::cell::OnceCell;

use super::{Bucket, Method, Request, Rule, Target, Template};
use crate::auth::Caller;
use crate::base::problem::{Code, Problem};
use crate::base::text::{listed, quoted};
use crate::names::{FORM_VARIABLE, ObjectKey};
use crate::store::MAX_PUT;

/// In the order tried. The later a rule fails, the closer it came.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Check {
    Issuer,
    When,
    Method,
    Prefix,
    Options,
    ContentType,
    Size,
    Ttl,
}

impl Check {
    pub const ALL: [Self; 8] = [
        Self::Issuer,
        Self::When,
        Self::Method,
        Self::Prefix,
        Self::Options,
        Self::ContentType,
        Self::Size,
        Self::Ttl,
    ];
}

pub struct Trial<'a> {
    bucket: &'a Bucket,
    pub rule: &'a Rule,
    pub caller: &'a Caller,
    pub request: &'a Request<'a>,
    new_keys: OnceCell<Vec<String>>,
}

impl<'a> Trial<'a> {
    pub fn new(
        bucket: &'a Bucket,
        rule: &'a Rule,
        caller: &'a Caller,
        request: &'a Request<'a>,
    ) -> Self {
        Self { bucket, rule, caller, request, new_keys: OnceCell::new() }
    }

    pub fn first_failure(&self) -> Option<Check> {
        Check::ALL.into_iter().find(|check| !self.passes(*check))
    }

    #[inline(always)]
    pub fn passes(&self, check: Check) -> bool {
        let Self { rule, caller, request, .. } = *self;
        match check {
            Check::Issuer => rule.issuers.iter().any(|name| name == caller.issuer_name()),
            Check::When => rule.when.unmet(caller.claims()).next().is_none(),
            Check::Method => rule.allows(request.method),
            Check::Prefix => match &request.target {
                Target::Key(key) => self.covers(key.as_str()),
                // Only a rule that could have made the key may go on with its upload.
                Target::MadeKey { key, filename, uuid } => {
                    let key = key.as_str();
                    let makes = |template: &Template| {
                        template
                            .fill(caller.claims(), uuid, filename, key)
                            .iter()
                            .any(|made| made == key)
                    };
                    self.covers(key) && rule.key_template.as_deref().is_none_or(makes)
                }
                Target::Listing(prefix) => self.covers(prefix.as_str()),
                Target::NewKey { .. } => !self.new_keys().is_empty(),
                Target::Bucket => true,
            },
            Check::Options => self.forbidden_option().is_none(),
            Check::ContentType if !request.method.is_upload() => true,
            Check::ContentType => {
                let listed = |given| rule.content_types.iter().any(|entry| entry.matches(given));
                rule.content_types.is_empty() || request.content_type.as_ref().is_some_and(listed)
            }
            Check::Size => match request.content_length {
                Some(length) => self.sizes().contains(&length),
                // A form carries the range itself; a PUT can only be held to one exact length.
                None => request.method != Method::Put || rule.content_length.is_none(),
            },
            Check::Ttl => {
                request.expires_in.is_none_or(|ttl| ttl <= rule.longest_ttl(request.method))
            }
        }
    }

    fn covers(&self, key: &str) -> bool {
        self.rule.prefixes.iter().any(|prefix| prefix.covers(self.caller.claims(), key))
    }

    /// The keys inside its prefixes that this rule could make for the request.
    fn new_keys(&self) -> &[String] {
        self.new_keys.get_or_init(|| {
            let Target::NewKey { filename, uuid, prefix } = &self.request.target else {
                return Vec::new();
            };
            let (claims, filename) = (self.caller.claims(), filename.as_str());
            let under = |prefix: &str| format!("{prefix}{uuid}/{filename}");
            let mut keys = match (&self.rule.key_template, prefix) {
                (Some(template), _) => {
                    template.fill(claims, uuid, filename, prefix.unwrap_or_default().as_str())
                }
                (None, Some(prefix)) => vec![under(prefix.as_str())],
                (None, None) => self.prefixes().iter().map(|prefix| under(prefix)).collect(),
            };
            keys.retain(|key| self.covers(key));
            keys.sort_unstable();
            keys.dedup();
            keys
        })
    }

    /// The rule's prefixes, with the caller's claims filled in.
    pub fn prefixes(&self) -> Vec<String> {
        self.rule.prefixes.iter().flat_map(|prefix| prefix.expand(self.caller.claims())).collect()
    }

    fn forbidden_option(&self) -> Option<&'static str> {
        let Self { rule, request, .. } = *self;
        let (options, chosen) = (&request.options, matches!(request.target, Target::Key(_)));
        if chosen && request.method.is_upload() && rule.key_template.is_some() {
            Some("the service picks the key of an upload here: send filename, and not key")
        } else if options.version_id.is_some() && !rule.versions {
            Some("version_id is not allowed here")
        } else if !rule.inline && options.disposition.as_ref().is_some_and(|asked| asked.inline) {
            Some("disposition inline is not allowed here")
        } else if rule.headers.iter().any(|(name, _)| options.metadata.holds(name)) {
            Some("metadata holds a name that the service sets itself")
        } else {
            None
        }
    }

    /// The sizes that both the rule and the store take.
    pub fn sizes(&self) -> std::ops::RangeInclusive<u64> {
        let most = match self.request.method {
            Method::Multipart => self.bucket.store.abilities.max_object_size,
            _ => MAX_PUT,
        };
        self.rule.sizes(most)
    }

    /// The key to sign, once every check has passed.
    pub fn key(&self) -> Result<Cow<'a, str>, Problem> {
        let key = match (&self.request.target, &self.new_keys.get().map(Vec::as_slice)) {
            (Target::Key(key) | Target::MadeKey { key, .. }, _) => Cow::from(key.as_str()),
            (Target::Listing(_) | Target::Bucket, _) => Cow::from(""),
            (Target::NewKey { .. }, Some([key])) => ObjectKey::new(key)?.as_str().to_owned().into(),
            (Target::NewKey { .. }, _) => {
                let places = match &self.rule.key_template {
                    Some(template) => template.expand(self.caller.claims()),
                    None => self.prefixes(),
                };
                let places = listed(places.iter().map(|place| quoted(place)));
                let detail = format!("several places fit; choose one with prefix: {places}");
                return Err(Code::InvalidRequest.because(detail));
            }
        };
        if self.request.method == Method::Post && key.contains(FORM_VARIABLE) {
            let detail = "key holds ${filename}, which the store would expand in a form upload";
            return Err(Code::InvalidKey.because(detail));
        }
        Ok(key)
    }

    /// Why `check` failed, in words for the caller.
    pub fn problem(&self, check: Check) -> Problem {
        let Self { rule, request, .. } = *self;
        match check {
            Check::Issuer | Check::When => super::no_access(&self.bucket.alias),
            Check::Method => Code::MethodNotAllowed.because(format!(
                "method {} is not allowed in bucket {}",
                request.method.name(),
                quoted(&self.bucket.alias)
            )),
            Check::Prefix => Code::PrefixNotAllowed.because(self.outside()),
            Check::Options => Code::OptionNotAllowed.because(self.forbidden_option().unwrap_or("")),
            Check::ContentType => {
                let types = listed(&rule.content_types);
                Code::ContentTypeNotAllowed.because(match request.content_type {
                    None => format!("content_type is required: one of {types}"),
                    Some(given) => format!(
                        "content_type {} is not one of {types} (no wildcard covers HTML, SVG or XML)",
                        quoted(given.as_str())
                    ),
                })
            }
            Check::Size => {
                let (least, most) = self.sizes().into_inner();
                Code::SizeNotAllowed.because(match request.content_length {
                    None => format!("content_length is required: from {least} to {most}"),
                    Some(n) if n < least => {
                        format!("content_length {n} is below the minimum of {least}")
                    }
                    Some(n) => format!("content_length {n} is above the limit of {most}"),
                })
            }
            Check::Ttl => Code::TtlTooLong.because(format!(
                "expires_in {} is above the limit of {}",
                rule.ttl(request.method, request.expires_in),
                rule.longest_ttl(request.method)
            )),
        }
    }

    fn outside(&self) -> String {
        let what = match &self.request.target {
            Target::Key(key) | Target::MadeKey { key, .. } => {
                format!("key {}", quoted(key.as_str()))
            }
            Target::Listing(prefix) | Target::NewKey { prefix: Some(prefix), .. } => {
                format!("prefix {}", quoted(prefix.as_str()))
            }
            Target::NewKey { .. } | Target::Bucket => "the key that would be made".to_owned(),
        };
        let places = match (&self.request.target, &self.rule.key_template) {
            (Target::NewKey { .. }, Some(template)) => template.expand(self.caller.claims()),
            _ => self.prefixes(),
        };
        if places.is_empty() {
            return format!("{what} is not allowed: your token's claims give you no prefix");
        }
        format!("{what} is outside {}", listed(places.iter().map(|place| quoted(place))))
    }
}
