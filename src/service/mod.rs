//! The use cases: presigning, uploads and links. Each one validates a request, asks the policy, and signs.

pub mod common;
mod context;
pub mod links;
mod presign;
mod state;
pub mod uploads;
pub mod wire;

pub use context::{Context, Resources};
pub use state::Service;
pub use uploads::Step;

use crate::base::problem::Problem;
use crate::policy::Method;

/// The most URLs that one request may ask for.
pub const MAX_BATCH: usize = 1000;
/// The most bytes of one request's JSON, whether it comes alone or in a batch.
const MAX_REQUEST_BYTES: usize = 64 << 10;
const MAX_BATCH_BYTES: usize = 4 << 20;

/// What an authenticated request asks for. Each API route has one.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Operation {
    Presign,
    Batch,
    Upload(Step),
    Link,
}

impl Operation {
    /// The `method` of the audit line, where the route alone decides it.
    pub fn method(self) -> Option<Method> {
        match self {
            Self::Presign | Self::Batch | Self::Upload(Step::Confirm) => None,
            Self::Upload(_) => Some(Method::Multipart),
            Self::Link => Some(Method::Get),
        }
    }

    /// The `step` of the audit line.
    pub fn step(self) -> Option<&'static str> {
        match self {
            Self::Presign | Self::Batch => None,
            Self::Upload(step) => Some(step.name()),
            Self::Link => Some("link"),
        }
    }

    pub fn max_body_bytes(self) -> usize {
        if self == Self::Batch { MAX_BATCH_BYTES } else { MAX_REQUEST_BYTES }
    }

    /// Runs the use case, which writes its JSON to `context.answer`.
    pub async fn perform(self, context: &mut Context<'_>, body: &[u8]) -> Result<(), Problem> {
        match self {
            Self::Presign => presign::single(context, body).await,
            Self::Batch => presign::batch(context, body).await,
            Self::Link => links::create(context, body),
            // This future has tens of kilobytes, which every other request would otherwise hold too.
            Self::Upload(step) => Box::pin(step.take(context, body)).await,
        }
    }
}
