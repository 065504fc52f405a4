//! The use cases. Each reads the same way: validate, authorize, sign.

pub mod audit;
mod batch;
pub mod budget;
mod call;
pub mod limits;
pub mod link;
pub mod metrics;
mod presign;
pub mod seal;
pub mod sign;
mod state;
mod store_calls;
pub mod uploads;
pub mod wire;

use audit::Decision;
pub use call::{Call, Resources};
pub use state::Service;
pub use uploads::Step;

use crate::base::problem::Problem;
use crate::policy::Method;

/// The most URLs that one call may ask for.
pub const MAX_BATCH: usize = 1000;
/// The most bytes of one request, alone or in a batch.
const MAX_REQUEST: usize = 64 << 10;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Operation {
    Presign,
    Batch,
    Upload(Step),
    Link,
}

impl Operation {
    /// What the audit line says of a call, however far it gets.
    fn decision(self) -> Decision {
        match self {
            Self::Upload(step) => Decision {
                method: (step != Step::Confirm).then(|| Method::Multipart.name()),
                step: Some(step.name()),
                ..Decision::default()
            },
            Self::Link => Decision {
                method: Some(Method::Get.name()),
                step: Some("link"),
                ..Decision::default()
            },
            _ => Decision::default(),
        }
    }

    pub fn max_body(self) -> usize {
        if self == Self::Batch { 4 << 20 } else { MAX_REQUEST }
    }

    /// Leaves the answer in `call`.
    pub async fn perform(self, call: &mut Call<'_>, body: &[u8]) -> Result<(), Problem> {
        match self {
            Self::Presign => presign::one(call, body).await,
            Self::Batch => batch::sign(call, body).await,
            Self::Link => link::create(call, body),
            // This future has tens of kilobytes, which every other request would otherwise hold too.
            Self::Upload(step) => Box::pin(step.take(call, body)).await,
        }
    }
}
