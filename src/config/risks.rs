//! Warns where a rule relies on something that its store is known not to do.
//!
//! The provider table says which risks a store has. This file says which rules each risk affects.

use super::reader::Node;
use crate::base::text::listed;
use crate::policy::{Method, Rule};
use crate::store::{Risk, Store};

/// Reads a store's `accepted_risks`.
pub fn accepted(list: &Node<'_>) -> Vec<Risk> {
    let mut accepted = Vec::new();
    for node in list.items() {
        let Some(id) = node.string() else {
            // The id may come from a variable that was not read, and then it could be any.
            accepted.extend(Risk::ALL);
            continue;
        };
        match Risk::ALL.iter().find(|risk| risk.id() == id) {
            Some(risk) => accepted.push(*risk),
            None => {
                let ids = Risk::ALL.iter().map(|risk| risk.id());
                node.error(format!("must be one of {}", listed(ids)));
            }
        }
    }
    accepted
}

/// One warning for each risk of `store` that affects `rule` and has not been accepted.
pub fn warnings(rule: &Rule, store: &Store) -> impl Iterator<Item = String> {
    let needs_warning = |risk: &Risk| {
        store.provider.has_risk(*risk)
            && !store.accepted_risks.contains(risk)
            && affects(*risk, rule, store)
    };
    Risk::ALL.iter().copied().filter(needs_warning).map(|risk| {
        format!(
            "{}. Once that is dealt with, add \"{}\" to stores.{}.accepted_risks",
            warning(risk),
            risk.id(),
            store.name
        )
    })
}

fn affects(risk: Risk, rule: &Rule, store: &Store) -> bool {
    let has_temporary_credentials = store.sure_ttl.is_some();
    match risk {
        Risk::UnsignedUploads => true,
        Risk::ForceDelete => rule.allows(Method::Delete),
        Risk::MultipartTags => {
            allows_unstaged(rule, Method::Multipart) && rule.imposes("x-amz-tagging")
        }
        Risk::MergedMetadata => {
            allows_unstaged(rule, Method::Put) && rule.imposed_metadata().next().is_some()
        }
        Risk::FormCacheControl => {
            allows_unstaged(rule, Method::Post) && rule.imposes("cache-control")
        }
        Risk::FormStorageClass => {
            allows_unstaged(rule, Method::Post) && imposes_other_storage_class(rule)
        }
        Risk::ObjectLock => allows_put_or_parts(rule) && imposes_object_lock(rule),
        Risk::NoGuards => allows_put_or_parts(rule) && !store.guard_headers,
        Risk::ShortenedUrls => store.sure_ttl.is_some_and(|sure_ttl| rule.max_ttl > sure_ttl),
        Risk::ChangingUrls => has_temporary_credentials && rule.cache_window.is_some(),
        Risk::TemporaryForms => has_temporary_credentials && rule.allows(Method::Post),
    }
}

/// Risks to an upload's headers spare a staged upload, which gets its headers from the service and
/// not from the client's request.
fn allows_unstaged(rule: &Rule, method: Method) -> bool {
    rule.allows(method) && rule.staging.is_none()
}

fn allows_put_or_parts(rule: &Rule) -> bool {
    rule.allows(Method::Put) || rule.allows(Method::Multipart)
}

fn imposes_other_storage_class(rule: &Rule) -> bool {
    rule.headers.iter().any(|(name, value)| name == "x-amz-storage-class" && value != "STANDARD")
}

fn imposes_object_lock(rule: &Rule) -> bool {
    rule.headers.iter().any(|(name, _)| name.starts_with("x-amz-object-lock-"))
}

fn warning(risk: Risk) -> &'static str {
    match risk {
        Risk::UnsignedUploads => {
            "open-source MinIO takes uploads from anyone who has seen one of its presigned URLs \
             (CVE-2026-41145, CVE-2026-40344); run a patched build, or a proxy that refuses \
             STREAMING-UNSIGNED-PAYLOAD-TRAILER"
        }
        Risk::ForceDelete => {
            "MinIO lets the holder of a DELETE URL add x-minio-force-delete, which removes all \
             versions and all keys below that one; have a proxy drop the header"
        }
        Risk::MultipartTags => "Ceph 16 drops imposed tags from a multipart upload",
        Risk::MergedMetadata => {
            "Ceph 16 lets an uploader add to imposed metadata, with an unsigned x-goog-meta-* or \
             x-account-meta-* of that name; compare such a value whole"
        }
        Risk::FormCacheControl => "Ceph 16 drops an imposed cache-control from a form upload",
        Risk::FormStorageClass => "Yandex's forms write only to standard storage; use PUT",
        Risk::ObjectLock => {
            "under Object Lock the store wants a Content-MD5 with every PUT and part; have clients \
             send `content_md5` (`checksum: true` in the JavaScript client)"
        }
        Risk::NoGuards => {
            "without `guard_headers`, an uploader may be able to copy other objects here, as on \
             Ceph, which Spaces is built on; `presignd doctor` tries it"
        }
        Risk::ShortenedUrls => {
            "`max_ttl` is more than the store's temporary credentials are sure to have left, so long URLs \
             will be shortened; lower it, raise `credentials_lifetime`, or use `link_ttl`"
        }
        Risk::ChangingUrls => {
            "with temporary credentials, `cache_window` gives one URL for each replica and renewal, not \
             for each window"
        }
        Risk::TemporaryForms => {
            "SeaweedFS refuses a form that is signed with temporary credentials; use PUT"
        }
    }
}
