//! Deciding whether a link still holds when it is visited.
//!
//! The claims of the link's maker are not known any more, so the rule is not evaluated again. Only the
//! settings that hold for every caller are.

use std::borrow::Cow;

use super::bucket::{BucketConfig, Naming, ReservedNames};
use super::downloads;
use super::permit::Permit;
use super::request::{AccessRequest, Target};
use super::rule::Rule;
use crate::names::{ContentType, Filename, types_of_file};
use crate::sigv4;

/// What the policy needs to know about a link that is being visited.
pub struct LinkOrigin<'a> {
    /// The name of the rule that allowed the link.
    pub rule: &'a str,
    pub real_bucket: &'a str,
    /// The seconds since the link was made.
    pub age: u64,
    /// Whether a GET of the same address would be signed with a `Content-Disposition`.
    pub has_disposition: bool,
}

/// Fails with the reason why the link does not hold.
pub fn authorize_visit<'a>(
    bucket: Option<&'a BucketConfig>,
    reserved_names: &ReservedNames,
    origin: &LinkOrigin<'_>,
    request: &'a AccessRequest<'a>,
) -> Result<Permit<'a>, &'static str> {
    let bucket = bucket.ok_or("this link's bucket is no longer in the config")?;
    let Target::Key(key) = &request.target else { return Err("a link leads only to a file") };
    let key = key.as_str();
    let rule = bucket.rules.iter().find(|rule| rule.name == origin.rule);
    let rule = rule.ok_or("the rule that gave this link no longer exists")?;
    let Rule {
        link_ttl,
        inline,
        versions,
        max_ttl,
        default_ttl,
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
        cache_window: _,
        cdn: _,
        // This is tested below through `bucket.staging`, which has the prefixes of all rules.
        staging: _,
        // These are only about uploads.
        content_length_range: _,
        content_types: _,
        overwrite: _,
        key_template: _,
        headers: _,
        upload_bytes_per_day: _,
        public: _,
    } = rule;

    let link_ttl = link_ttl.ok_or("the rule that gave this link no longer allows links")?;
    if origin.age >= link_ttl {
        return Err("this link is older than its rule's link_ttl now allows");
    }
    if bucket.staging.contains(key) {
        return Err("this key lies where uploads wait to be confirmed");
    }
    if !versions && bucket.store.is_version_path(key) {
        return Err(
            "on this store such a key names an old version, and versions are not allowed here",
        );
    }
    if !inline && request.options.asks_for_inline() {
        return Err("the rule that gave this link no longer allows disposition inline");
    }
    let location = locate(bucket, reserved_names, origin.real_bucket);
    Ok(Permit {
        bucket,
        location: location.ok_or("this link's bucket name now stands for another bucket")?,
        rule,
        request,
        key: key.into(),
        sizes: 0..=0,
        // A player goes on using the URL that it was redirected to, for as long as it is open.
        default_ttl: if is_played(key, request) { *max_ttl } else { *default_ttl },
        hard_ttl_limit: (link_ttl - origin.age).min(request.terms.max_ttl),
        // A CDN's URL for a HEAD also serves a GET, which would then lack its disposition.
        cdn: downloads::cdn_for(rule, request, key, || !origin.has_disposition),
    })
}

/// Whether the key, or the name that the file is saved under, has the extension of audio or video. A name
/// after the link does not count, because the visitor chooses it.
fn is_played(key: &str, request: &AccessRequest<'_>) -> bool {
    /// Fragmented MP4 has no registered type for these.
    const MORE_EXTENSIONS: [&str; 3] = [".cmfa", ".cmfv", ".fmp4"];
    let disposition = request.options.disposition.as_ref();
    let saved_as = disposition.and_then(|disposition| disposition.filename.as_ref());
    let names = [Some(key), saved_as.map(Filename::as_str)];
    names.into_iter().flatten().any(|name| {
        types_of_file(name).first().is_some_and(ContentType::is_audio_or_video)
            || MORE_EXTENSIONS.iter().any(|extension| name.ends_with(extension))
    })
}

/// The real bucket called `name`, if `bucket` can still stand for it.
fn locate<'a>(
    bucket: &'a BucketConfig,
    reserved_names: &ReservedNames,
    name: &str,
) -> Option<Cow<'a, sigv4::Bucket>> {
    let location = match &bucket.naming {
        Naming::Fixed(location) => Cow::Borrowed(location),
        Naming::ByClaim(template) => {
            let name =
                template.recognize(name).filter(|name| !reserved_names.is_taken(template, name))?;
            Cow::Owned(bucket.store.bucket(&name))
        }
    };
    (location.name.as_str() == name).then_some(location)
}
