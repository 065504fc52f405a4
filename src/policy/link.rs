//! Whether a link that a rule once gave still holds. The caller's claims are not known any more, so the
//! rule is not tried again: only what it says of links, and of any key, is.

use std::borrow::Cow;

use super::bucket::{BucketConfig, Naming, RealNames};
use super::permit::Permit;
use super::request::{AccessRequest, Target};
use crate::base::problem::{Code, Problem};

/// From a link that has been opened.
pub struct LinkOrigin<'a> {
    pub rule: &'a str,
    pub real_bucket: &'a str,
    /// In seconds.
    pub age: u64,
}

pub fn authorize_visit<'a>(
    bucket: Option<&'a BucketConfig>,
    names: &RealNames,
    origin: &LinkOrigin<'_>,
    request: &'a AccessRequest<'a>,
) -> Result<Permit<'a>, Problem> {
    let standing = || {
        let (bucket, Target::Key(key)) = (bucket?, &request.target) else { return None };
        let rule = bucket.rules.iter().find(|rule| rule.name == origin.rule)?;
        let left = rule.link_ttl?.checked_sub(origin.age).filter(|left| *left > 0)?;
        let location = match &bucket.naming {
            Naming::Fixed(location) => Cow::Borrowed(location),
            Naming::ByClaim(template) => {
                let name = template
                    .refill(origin.real_bucket)
                    .filter(|name| !names.is_taken(template, name));
                Cow::Owned(bucket.store.bucket(&name?))
            }
        };
        let (key, asks_inline) =
            (key.as_str(), request.options.disposition.as_ref().is_some_and(|asked| asked.inline));
        let holds = location.name.as_str() == origin.real_bucket
            && !bucket.staging.hold(key)
            && (rule.versions || !bucket.store.is_version_path(key))
            && (rule.inline || !asks_inline);
        holds.then(|| Permit {
            bucket,
            location,
            rule,
            request,
            key: key.into(),
            sizes: 0..=0,
            hard_ttl_limit: left.min(request.terms.max_ttl),
        })
    };
    standing().ok_or_else(|| {
        Code::InvalidLink.because("the rule that gave this link no longer allows it")
    })
}
