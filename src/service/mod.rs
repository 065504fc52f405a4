//! The use cases. Each reads the same way: charge the caller, authorize, sign, record.

pub mod audit;
mod call;
pub mod handle;
pub mod metrics;
mod multipart;
mod presign;
pub mod rate_limit;
pub mod sign;
pub mod wire;

pub use call::{Call, Telemetry};
pub use multipart::Step;

use crate::auth::Authenticator;
use crate::base::problem::{Code, Problem};
use crate::policy::Policy;

/// The most URLs that one call may ask for.
pub const MAX_BATCH: usize = 1000;

/// All that one config decides. A reload replaces it whole.
pub struct Service {
    pub auth: Authenticator,
    pub policy: Policy,
    pub sealer: handle::Sealer,
    pub limiter: Option<rate_limit::Limiter>,
}

impl Service {
    /// Takes over what must outlive a reload, and starts the background work.
    pub async fn start(&mut self, previous: Option<&Self>) {
        let counts = previous.and_then(|previous| previous.limiter.as_ref());
        if let (Some(limiter), Some(before)) = (&mut self.limiter, counts) {
            limiter.inherit(before);
        }
        self.auth.start(previous.map(|previous| &previous.auth)).await;
    }

    /// Counts a call for `urls` URLs against the caller's rate limit. Every call costs at least one.
    async fn charge(&self, call: &Call<'_>, urls: usize) -> Result<(), Problem> {
        let limiter = self.limiter.as_ref();
        let most = limiter.map_or(MAX_BATCH, |limiter| MAX_BATCH.min(limiter.burst() as usize));
        if let Some(limiter) = limiter {
            let units = if urls > most { 1 } else { urls.max(1) as u64 };
            limiter.charge(call.caller.id(), units, &call.telemetry.metrics).await?;
        }
        if urls > most {
            let detail = format!("one call may ask for at most {most} URLs");
            return Err(Code::BatchTooLarge.because(detail));
        }
        Ok(())
    }
}
