//! Why a rule refused a request, in words for the caller.

use super::evaluation::{Check, Evaluation};
use super::request::Target;
use super::template::Template;
use crate::auth::Caller;
use crate::base::problem::{Code, Problem};
use crate::base::text::{listed, listed_of, quoted};
use crate::names::Method;

impl Evaluation<'_> {
    /// The denial for a `check` that has failed.
    pub fn problem(&self, check: Check) -> Problem {
        match check {
            Check::Issuer | Check::When => no_access(&self.bucket.alias),
            Check::Method => Code::MethodNotAllowed.because(format!(
                "method {} is not allowed in bucket {}",
                self.request.method.name(),
                quoted(&self.bucket.alias)
            )),
            Check::Prefix => Code::PrefixNotAllowed.because(self.why_outside()),
            Check::Grant => self.not_granted(),
            Check::Options => Code::OptionNotAllowed.because(self.forbidden_option().unwrap_or("")),
            Check::ContentType => Code::ContentTypeNotAllowed.because(self.why_wrong_type()),
            Check::Size => Code::SizeNotAllowed.because(self.why_wrong_size()),
            Check::Ttl => Code::TtlTooLong.because(format!(
                "expires_in {} is above the limit of {}",
                self.request.expires_in.unwrap_or_default(),
                self.max_ttl()
            )),
        }
    }

    /// The denial of a request for which the rule could generate several keys.
    pub fn ambiguity(&self) -> Problem {
        let places =
            if self.rule.grants_claim.is_some() { self.granted_places() } else { self.places() };
        let places = places.unwrap_or_default();
        Code::InvalidRequest
            .because(format!("several places fit; choose one with prefix: {places}"))
    }

    /// Lists the rule's prefixes, or its key template, with the caller's claims filled in. Gives `None` if
    /// the claims fill none of them.
    fn places(&self) -> Option<String> {
        let templates = match (&self.request.target, &self.rule.key_template) {
            (Target::KeyToGenerate { .. }, Some(template)) => std::slice::from_ref(template),
            _ => &self.rule.prefixes,
        };
        listed_places(templates, self.caller)
    }

    /// Lists the keys and prefixes that the token grants for this method. Gives `None` if there are none.
    pub fn granted_places(&self) -> Option<String> {
        let grants = self.grants(self.request.method).filter(|grants| grants.len() > 0)?;
        Some(listed_of(grants.len(), grants.texts().map(quoted)))
    }

    /// Names what the request is about, as the subject of a sentence.
    fn describe_target(&self) -> String {
        match &self.request.target {
            Target::Key(key) | Target::GeneratedKey { key, .. } => {
                format!("key {}", quoted(key.as_str()))
            }
            Target::Prefix(prefix) | Target::KeyToGenerate { prefix: Some(prefix), .. } => {
                format!("prefix {}", quoted(prefix.as_str()))
            }
            Target::KeyToGenerate { .. } => "the key that would be made".to_owned(),
            Target::Bucket => "the bucket".to_owned(),
        }
    }

    fn why_outside(&self) -> String {
        let subject = self.describe_target();
        if self.reaches_staging() {
            return format!("{subject} reaches where uploads wait to be confirmed");
        }
        if let Some(places) = self.places() {
            return format!("{subject} is outside {places}");
        }
        let templates = self.rule.prefixes.iter().chain(&self.rule.key_template);
        let mut claims = templates.flat_map(Template::claims);
        let hint = match claims.find(|claim| self.caller.claims().segments(claim).is_empty()) {
            Some(claim) => format!(": `{claim}` is missing, or cannot stand in a key"),
            None => String::new(),
        };
        format!("{subject} is not allowed: your token's claims give you no prefix{hint}")
    }

    fn not_granted(&self) -> Problem {
        let subject = self.describe_target();
        let method = self.request.method.name();
        let has_another_method =
            Method::ALL.into_iter().any(|other| self.grant_limit_for(other).is_some());
        if has_another_method || matches!(self.request.target, Target::Bucket) {
            let detail = format!("your token's grants do not allow {method} on {subject}");
            return Code::MethodNotAllowed.because(detail);
        }
        let places = self.granted_places().unwrap_or("nothing".into());
        let is_prefix = matches!(self.request.target, Target::Prefix(_));
        let hint = if is_prefix { "; only a grant of a prefix covers a prefix" } else { "" };
        Code::PrefixNotAllowed.because(format!(
            "{subject} is outside your token's grants, which for {method} cover {places}{hint}"
        ))
    }

    fn why_wrong_type(&self) -> String {
        let types = listed(&self.rule.content_types);
        let Some(given) = self.rule.content_type(self.request) else {
            return format!("content_type is required: one of {types}");
        };
        let given = quoted(given.as_str());
        if self.request.method.is_upload() {
            format!(
                "content_type {given} is not one of {types} (no wildcard covers HTML, SVG or XML)"
            )
        } else {
            format!("no download is served as {given}, which can carry script")
        }
    }

    fn why_wrong_size(&self) -> String {
        let (least, most) = self.sizes().into_inner();
        let method = self.request.method.name();
        match self.request.content_length {
            _ if least > most => {
                format!("one {method} takes at most {most} bytes, and the minimum here is {least}")
            }
            None => format!("content_length is required: from {least} to {most}"),
            Some(size) if size < least => {
                format!("content_length {size} is below the minimum of {least}")
            }
            Some(size) => format!("content_length {size} is above the limit of {most}"),
        }
    }
}

/// Lists the first few texts that `templates` stand for with the caller's claims. Gives `None` if there are none.
pub fn listed_places(templates: &[Template], caller: &Caller) -> Option<String> {
    let counts = templates.iter().map(|template| template.count(caller.claims()));
    let count = counts.fold(0, usize::saturating_add);
    let places = templates.iter().flat_map(|template| template.expand(caller.claims()));
    (count > 0).then(|| listed_of(count, places.map(|place| quoted(&place))))
}

/// A bucket that does not exist gets the same denial as one that is not for this caller, so that nobody
/// learns which buckets there are.
pub fn no_access(alias: &str) -> Problem {
    Code::BucketNotAllowed.because(format!("no rule gives you access to bucket {}", quoted(alias)))
}
