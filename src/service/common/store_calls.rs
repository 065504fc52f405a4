//! What the use cases that call a store have in common.

use crate::base::problem::{Code, Problem};
use crate::policy::Permit;
use crate::store::{Object, StoreError, credentials};

/// The object under `key`, in the real bucket that `permit` is for.
pub fn object<'a>(permit: &'a Permit<'_>, key: &'a str) -> Object<'a> {
    Object { store: &permit.bucket().store, bucket: &permit.location().name, key }
}

/// Logs a failed call, and words it for the caller.
pub fn store_error(error: StoreError) -> Problem {
    if let StoreError::NoCredentials = error {
        return credentials::unavailable();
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
