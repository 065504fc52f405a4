//! Deciding whether a link still holds when it is visited.
//!
//! The claims of the link's maker are not known any more, so the rule is not evaluated again. Only the
//! settings that hold for every caller are.

use std::borrow::Cow;

use super::bucket::{BucketConfig, Naming, RealNames};
use super::downloads;
use super::permit::Permit;
use super::request::{AccessRequest, Target};
use super::rule::Rule;
use crate::sigv4;

/// What a link says about the decision that made it.
pub struct LinkOrigin<'a> {
    /// The name of the rule that allowed the link.
    pub rule: &'a str,
    pub real_bucket: &'a str,
    /// The seconds since the link was made.
    pub age: u64,
}

/// Gives `None` if the link no longer holds.
pub fn authorize_visit<'a>(
    bucket: &'a BucketConfig,
    real_names: &RealNames,
    origin: &LinkOrigin<'_>,
    request: &'a AccessRequest<'a>,
) -> Option<Permit<'a>> {
    let Target::Key(key) = &request.target else { return None };
    let key = key.as_str();
    let rule = bucket.rules.iter().find(|rule| rule.name == origin.rule)?;
    let Rule {
        link_ttl,
        inline,
        versions,
        // These were tested when the link was made, against the maker's claims.
        issuers: _,
        when: _,
        prefixes: _,
        grants_claim: _,
        shared_subjects: _,
        // A rule with `link_ttl` always has a name and allows GET.
        name: _,
        is_named: _,
        line: _,
        methods: _,
        // These shape the URL that the visit is sent to, through the permit.
        max_ttl: _,
        default_ttl: _,
        cache_window: _,
        cdn: _,
        // These are only about uploads. The bucket knows the staging prefixes of all its rules.
        content_length: _,
        content_types: _,
        overwrite: _,
        key_template: _,
        headers: _,
        staging: _,
        upload_bytes_per_day: _,
        public: _,
    } = rule;

    let seconds_left = (*link_ttl)?.checked_sub(origin.age).filter(|left| *left > 0)?;
    let is_refused = bucket.staging.contains(key)
        || (!versions && bucket.store.is_version_path(key))
        || (!inline && request.options.asks_for_inline());
    if is_refused {
        return None;
    }
    Some(Permit {
        bucket,
        location: locate(bucket, real_names, origin.real_bucket)?,
        rule,
        request,
        key: key.into(),
        sizes: 0..=0,
        default_ttl: rule.default_ttl,
        hard_ttl_limit: seconds_left.min(request.terms.max_ttl),
        cdn: downloads::cdn_for(rule, request, key, || true),
    })
}

/// The real bucket called `name`, if `bucket` can still stand for it.
fn locate<'a>(
    bucket: &'a BucketConfig,
    real_names: &RealNames,
    name: &str,
) -> Option<Cow<'a, sigv4::Bucket>> {
    let location = match &bucket.naming {
        Naming::Fixed(location) => Cow::Borrowed(location),
        Naming::ByClaim(template) => {
            let name =
                template.recognize(name).filter(|name| !real_names.is_taken(template, name))?;
            Cow::Owned(bucket.store.bucket(&name))
        }
    };
    (location.name.as_str() == name).then_some(location)
}
