//! Moving a staged upload to its final key.
//!
//! A client can replace its staged object at any time, other confirmations can run on other replicas,
//! and any call can be lost. So a confirmation keeps nothing that it could not read from the store. It
//! goes round these steps, and each look decides the next one:
//!
//! 1. **Look** at the final key and the upload's temporary objects, all at once.
//! 2. **Check** the size and the first bytes.
//! 3. **Freeze** the bytes: copy them to a key for which no URL exists, write a **claim** that names
//!    that copy, and look again. Only one claim can be written, so all confirmations go on with the same
//!    bytes. This step is skipped unless the client could swap the bytes during the final copy.
//! 4. **Publish** the checked bytes with one copy to the final key. Where the store honours conditions,
//!    the copy fails if either object has changed since the look. Any failure leads back to a look.
//! 5. **Clear** the temporary objects. Success is reported only after that, so that no repeat can bring
//!    back a file that is deleted later.
//!
//! The published file gets the upload's [`Stamp`](super::Stamp). By that, a repeat recognises its own
//! file, and another upload learns which of the two was started later. A lifecycle rule clears whatever
//! a crash leaves behind.

mod claim;
mod clear;
mod headers;
mod objects;
mod plan;
mod protocol;
mod view;

#[cfg(fuzzing)]
pub use claim::Claim;
pub use clear::delete_all;
pub use headers::{FileHeaders, STORAGE_CLASS, is_encryption};
#[cfg(test)]
pub use objects::{CopyRequest, Headers, Objects};
pub use objects::{Features, StoreObjects};
pub use plan::{Confirmation, StagedBy};
pub use protocol::ConfirmationOutcome;
