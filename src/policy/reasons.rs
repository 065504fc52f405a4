//! Why a rule refused, in words for the caller.

use super::evaluation::{Check, Evaluation};
use super::request::Target;
use super::template::Template;
use crate::auth::Caller;
use crate::base::problem::{Code, Problem};
use crate::base::text::{listed, listed_of, quoted};
use crate::names::Method;

impl Evaluation<'_> {
    /// Where the caller may go, with their claims filled in. `None` if that is nowhere.
    fn places(&self) -> Option<String> {
        let templates = match (&self.request.target, &self.rule.key_template) {
            (Target::NewKey { .. }, Some(template)) => std::slice::from_ref(template),
            _ => &self.rule.prefixes,
        };
        listed_places(templates, self.caller)
    }

    /// The denial of a request for which the rule could make several keys.
    pub fn ambiguity(&self) -> Problem {
        let places =
            if self.rule.grants_claim.is_some() { self.granted_places() } else { self.places() };
        Code::InvalidRequest.because(format!(
            "several places fit; choose one with prefix: {}",
            places.unwrap_or_default()
        ))
    }

    /// What the token grants for this method. `None` if that is nothing.
    pub fn granted_places(&self) -> Option<String> {
        let grants = self.grants(self.request.method).filter(|grants| grants.len() > 0)?;
        Some(listed_of(grants.len(), grants.texts().map(quoted)))
    }

    fn not_granted(&self) -> Problem {
        let (what, method) = (self.subject(), self.request.method);
        if Method::ALL.into_iter().any(|other| self.granted(other).is_some())
            || matches!(self.request.target, Target::Bucket)
        {
            return Code::MethodNotAllowed
                .because(format!("your token's grants do not allow {} on {what}", method.name()));
        }
        let places = self.granted_places().unwrap_or("nothing".into());
        let is_prefix = matches!(self.request.target, Target::Listing(_));
        let hint = if is_prefix { "; only a grant of a prefix covers a prefix" } else { "" };
        Code::PrefixNotAllowed.because(format!(
            "{what} is outside your token's grants, which for {} cover {places}{hint}",
            method.name()
        ))
    }

    /// Why `check` failed, in words for the caller.
    pub fn problem(&self, check: Check) -> Problem {
        let Self { rule, request, .. } = *self;
        match check {
            Check::Issuer | Check::When => no_access(&self.bucket.alias),
            Check::Method => Code::MethodNotAllowed.because(format!(
                "method {} is not allowed in bucket {}",
                request.method.name(),
                quoted(&self.bucket.alias)
            )),
            Check::Prefix => Code::PrefixNotAllowed.because(self.outside()),
            Check::Grant => self.not_granted(),
            Check::Options => Code::OptionNotAllowed.because(self.forbidden_option().unwrap_or("")),
            Check::ContentType => {
                let types = listed(&rule.content_types);
                Code::ContentTypeNotAllowed.because(match rule.content_type(request) {
                    None => format!("content_type is required: one of {types}"),
                    Some(given) if !request.method.is_upload() => format!("no download is served as {}, which can carry script", quoted(given.as_str())),
                    Some(given) => format!(
                        "content_type {} is not one of {types} (no wildcard covers HTML, SVG or XML)",
                        quoted(given.as_str())
                    ),
                })
            }
            Check::Size => {
                let (least, most) = self.sizes().into_inner();
                Code::SizeNotAllowed.because(match request.content_length {
                    _ if least > most => format!(
                        "one {} takes at most {most} bytes, and the minimum here is {least}",
                        request.method.name()
                    ),
                    None => format!("content_length is required: from {least} to {most}"),
                    Some(n) if n < least => {
                        format!("content_length {n} is below the minimum of {least}")
                    }
                    Some(n) => format!("content_length {n} is above the limit of {most}"),
                })
            }
            Check::Ttl => Code::TtlTooLong.because(format!(
                "expires_in {} is above the limit of {}",
                request.expires_in.unwrap_or_default(),
                self.max_ttl()
            )),
        }
    }

    fn subject(&self) -> String {
        match &self.request.target {
            Target::Key(key) | Target::MadeKey { key, .. } => {
                format!("key {}", quoted(key.as_str()))
            }
            Target::Listing(prefix) | Target::NewKey { prefix: Some(prefix), .. } => {
                format!("prefix {}", quoted(prefix.as_str()))
            }
            Target::NewKey { .. } => "the key that would be made".to_owned(),
            Target::Bucket => "the bucket".to_owned(),
        }
    }

    fn outside(&self) -> String {
        let what = self.subject();
        if self.reaches_staging() {
            return format!("{what} reaches where uploads wait to be confirmed");
        }
        match self.places() {
            Some(places) => format!("{what} is outside {places}"),
            None => {
                let mut claims = self
                    .rule
                    .prefixes
                    .iter()
                    .chain(&self.rule.key_template)
                    .flat_map(Template::claims);
                let lacking = claims.find(|claim| self.caller.claims().segments(claim).is_empty());
                let lacking = lacking
                    .map(|claim| format!(": `{claim}` is missing, or cannot stand in a key"));
                format!(
                    "{what} is not allowed: your token's claims give you no prefix{}",
                    lacking.unwrap_or_default()
                )
            }
        }
    }
}

/// The first few texts that `templates` stand for. `None` if there are none.
pub fn listed_places(templates: &[Template], caller: &Caller) -> Option<String> {
    let counts = templates.iter().map(|template| template.count(caller.claims()));
    let count = counts.fold(0, usize::saturating_add);
    let places = templates.iter().flat_map(|template| template.expand(caller.claims()));
    (count > 0).then(|| listed_of(count, places.map(|place| quoted(&place))))
}

/// The same for a bucket that does not exist and one that is not for this caller.
pub fn no_access(alias: &str) -> Problem {
    Code::BucketNotAllowed.because(format!("no rule gives you access to bucket {}", quoted(alias)))
}
