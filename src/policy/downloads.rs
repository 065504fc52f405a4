//! Choosing whether a download goes through the rule's CDN or straight to the store.

use super::request::AccessRequest;
use super::rule::Rule;
use crate::cdn::Cdn;
use crate::names::Method;

/// The CDN whose URL answers an allowed request for `key`. A CDN's URL signs nothing but the key and the
/// expiry, so a request that needs more than that is signed for the store.
///
/// Such a URL does not sign the method either. So a HEAD gets one only if the caller `may_get` the file too.
pub fn cdn_for<'a>(
    rule: &'a Rule,
    request: &AccessRequest<'_>,
    key: &str,
    may_get: impl FnOnce() -> bool,
) -> Option<&'a Cdn> {
    let cdn = rule.cdn.as_deref()?;
    let options = &request.options;
    let needs_the_store = options.version_id.is_some()
        || options.disposition.is_some()
        || request.content_type.is_some()
        || !rule.inline
        || !Cdn::keeps_key(key);
    let is_download = match request.method {
        Method::Get => true,
        Method::Head => may_get(),
        _ => false,
    };
    (is_download && !needs_the_store).then_some(cdn)
}
