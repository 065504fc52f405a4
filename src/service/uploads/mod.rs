//! Uploads that take several requests: multipart uploads, and staged ones.
//!
//! The service keeps no state, so an upload travels in its handle. Every request but an abort puts the
//! same question to the policy again, and the upload stays bound by what the first decision required.

mod authorized;
mod confirm;
mod finish;
mod handle;
mod headers;
mod multipart;
mod parts;
mod problems;
mod receipt;
mod upload;

pub use authorized::AuthorizedUpload;
pub use finish::UploadsInProgress;
#[cfg(fuzzing)]
pub use handle::Handle;
pub use handle::LIFETIME;
pub use receipt::Receipts;

use super::Context;
use super::common::budget::STORE_DEADLINE;
use crate::base::problem::Problem;

/// One of the routes under `/multipart`, or `/confirm`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Step {
    Start,
    Parts,
    Status,
    Complete,
    Abort,
    Confirm,
}

impl Step {
    pub(super) async fn take(self, context: &mut Context<'_>, body: &[u8]) -> Result<(), Problem> {
        let store_slot = context.account.store_slot()?;
        match self {
            Self::Start => store_slot.run(STORE_DEADLINE, multipart::start(context, body)).await,
            Self::Parts => {
                store_slot.run(STORE_DEADLINE, multipart::sign_parts(context, body)).await
            }
            Self::Status => store_slot.run(STORE_DEADLINE, multipart::status(context, body)).await,
            Self::Abort => store_slot.run(STORE_DEADLINE, multipart::abort(context, body)).await,
            Self::Complete => {
                let upload = authorized::open_named(context, body)?;
                // This fails for the handle of a PUT or form, which has no parts.
                upload.parts()?;
                finish::finish(context, &upload, store_slot).await
            }
            Self::Confirm => {
                let upload = authorized::open_named(context, body)?;
                finish::finish(context, &upload, store_slot).await
            }
        }
    }

    /// As the audit log gives it.
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Start => "start",
            Self::Parts => "parts",
            Self::Status => "status",
            Self::Complete => "complete",
            Self::Abort => "abort",
            Self::Confirm => "confirm",
        }
    }
}
