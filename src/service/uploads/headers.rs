//! The headers of a staged file: those that go with its bytes, and those that it gets when it is confirmed.

use crate::base::text::borrowed;
use crate::names::ContentType;
use crate::policy::Permit;
use crate::service::common::sign::{self, PairList};
use crate::store::staging::is_encryption;

/// The headers of a staged PUT or form. All others wait for the confirmation.
pub fn sent_by_the_client<'a>(permit: &Permit<'a>) -> PairList<'a> {
    let mut headers = sign::object_headers(permit);
    headers.retain(|(name, _)| *name == "content-type" || is_encryption(name));
    headers
}

/// The headers that the upload began with, and those that its rule imposes `today`. Where both set the
/// same thing, today's value wins.
pub fn merged<'a>(
    began_with: &'a [(String, String)],
    today: &'a [(String, String)],
) -> PairList<'a> {
    let is_overridden = |name: &str| today.iter().any(|(other, _)| subject(other) == subject(name));
    let mut headers = borrowed(began_with);
    headers.retain(|(name, _)| !is_overridden(name));
    headers.extend(borrowed(today));
    with_a_type(headers)
}

/// What a header sets. The canned ACL and the `x-amz-grant-*` headers set one thing between them, and so
/// do the encryption headers. A store refuses a mix of old and new ones, or would leave an old permission
/// in force.
fn subject(header: &str) -> &str {
    if header == "x-amz-acl" || header.starts_with("x-amz-grant-") {
        "access"
    } else if is_encryption(header) {
        "encryption"
    } else {
        header
    }
}

/// Gives a file without a type one that says nothing, so that the store does not guess one.
pub fn with_a_type(mut headers: PairList<'_>) -> PairList<'_> {
    if headers.iter().all(|(name, _)| *name != "content-type") {
        headers.push(("content-type", ContentType::UNKNOWN.as_str()));
    }
    headers
}

pub fn owned(headers: PairList<'_>) -> Vec<(String, String)> {
    headers.into_iter().map(|(name, value)| (name.to_owned(), value.to_owned())).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn todays_headers_win_over_all_that_set_the_same_thing() {
        let began_with = owned(vec![
            ("content-type", "image/png"),
            ("cache-control", "old"),
            ("x-amz-meta-scan", "pending"),
            ("x-amz-grant-read", "everyone"),
            ("x-amz-server-side-encryption", "aws:kms"),
            ("x-amz-server-side-encryption-aws-kms-key-id", "1"),
        ]);
        let today = vec![
            ("cache-control", "new"),
            ("x-amz-acl", "private"),
            ("x-amz-server-side-encryption", "AES256"),
        ];
        let kept = [("content-type", "image/png"), ("x-amz-meta-scan", "pending")];
        assert_eq!(merged(&began_with, &owned(today.clone())), [&kept, &today[..]].concat());
    }
}
