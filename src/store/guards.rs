//! Guard headers, which keep the holder of an upload URL from adding headers of their own.
//!
//! Some stores obey `x-amz-*` headers that were not signed. We sign harmless headers that make a
//! request fail if a dangerous one is added to it.

use super::Store;

/// The name and value of a harmless header that makes a request fail if a dangerous one is added.
type GuardHeader = (&'static str, &'static str);

/// A plain PUT ignores these, and a copy fails on them. Signing them stops the holder of an upload
/// URL from adding `x-amz-copy-source`. Both are needed.
const COPY_GUARDS: [GuardHeader; 2] =
    [("x-amz-copy-source-if-match", "\"none\""), ("x-amz-copy-source-range", "none")];

/// The header that sets a canned ACL.
pub const ACL: &str = "x-amz-acl";

/// The headers that each give one permission of an ACL to a list of users.
const PERMISSION_HEADERS: [&str; 5] = [
    "x-amz-grant-full-control",
    "x-amz-grant-read",
    "x-amz-grant-read-acp",
    "x-amz-grant-write",
    "x-amz-grant-write-acp",
];

/// An empty list of users, as the value of a permission header.
const NOBODY: &str = ",";

impl Store {
    /// All the guard headers of a plain PUT that also has the `imposed` headers.
    pub fn guards(&self, imposed: &[(String, String)]) -> Vec<GuardHeader> {
        [self.copy_guards(), &self.acl_guards(imposed)].concat()
    }

    /// The headers that keep an upload from becoming a copy. They are signed into every URL that
    /// uploads an object or a part.
    pub fn copy_guards(&self) -> &'static [GuardHeader] {
        if self.guard_headers { &COPY_GUARDS } else { &[] }
    }

    /// The headers that keep a URL's holder from adding an ACL. They are signed, beside the
    /// `imposed` headers, into every URL that creates an object or a bucket.
    pub fn acl_guards(&self, imposed: &[(String, String)]) -> Vec<GuardHeader> {
        let is_imposed = |header: &str| imposed.iter().any(|(name, _)| name == header);
        let needs_guards = self.guard_headers && self.provider.pin_acl;
        // A store refuses a canned ACL together with a permission header. So one canned ACL, whether
        // it is imposed or ours, rules out all of those.
        if !needs_guards || is_imposed(ACL) {
            return Vec::new();
        }
        if !PERMISSION_HEADERS.into_iter().any(is_imposed) {
            return vec![(ACL, "private")];
        }
        // An imposed permission rules out a canned ACL, so give each of the others to nobody.
        let others = PERMISSION_HEADERS.into_iter().filter(|header| !is_imposed(header));
        others.map(|header| (header, NOBODY)).collect()
    }
}
