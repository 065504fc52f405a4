//! What the use cases that call a store have in common.

use crate::base::problem::{Code, Problem};
use crate::policy::Grant;
use crate::store::{Object, StoreError, keys};

/// The object under `key`, in the real bucket that `grant` is for.
pub fn object<'a>(grant: &'a Grant<'_>, key: &'a str) -> Object<'a> {
    Object { store: &grant.bucket().store, bucket: &grant.location().name, key }
}

/// Logs a failed call, and words it for the caller.
pub fn store_error(error: StoreError) -> Problem {
    if let StoreError::NoKeys = error {
        return keys::unavailable();
    }
    tracing::warn!(%error, "a call to the store failed");
    Code::StoreError.because(match error {
        // Addresses inside the network are no business of the caller's.
        StoreError::Unreachable(_) | StoreError::Interrupted(_) => {
            "the store did not answer".into()
        }
        error => error.to_string(),
    })
}
