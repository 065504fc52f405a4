//! The rate limit, by the generic cell rate algorithm: each caller has one number, the time at
//! which their allowance will be full again. Each unit moves it ahead by one interval.

mod local;
mod shared;

use std::sync::Arc;
use std::time::Duration;

pub use shared::Shared;

use super::metrics::Metrics;
use crate::auth::CallerId;
use crate::base::problem::{Code, Problem};

/// One charge, in nanoseconds.
#[derive(Clone, Copy)]
struct Charge {
    cost: u64,
    /// How far ahead of now a caller's time may be: the burst.
    capacity: u64,
}

pub struct Limiter {
    per_minute: u64,
    burst: u64,
    local: Arc<local::Local>,
    shared: Option<Shared>,
}

impl Limiter {
    /// The most that `per_minute` and `burst` may be, so that the sums fit.
    pub const MAX: u64 = 100_000_000;

    pub fn new(per_minute: u64, burst: u64, shared: Option<Shared>) -> Self {
        Self { per_minute, burst, local: Arc::default(), shared }
    }

    pub fn burst(&self) -> u64 {
        self.burst
    }

    /// A reload hands out no fresh allowance, unless it changes the limit.
    pub fn inherit(&mut self, previous: &Self) {
        if (self.per_minute, self.burst) == (previous.per_minute, previous.burst) {
            self.local = Arc::clone(&previous.local);
        }
    }

    pub async fn charge(
        &self,
        caller: &CallerId,
        units: u64,
        metrics: &Metrics,
    ) -> Result<(), Problem> {
        let interval = 60_000_000_000 / self.per_minute;
        let charge = Charge { cost: units * interval, capacity: self.burst * interval };
        let shared = match &self.shared {
            Some(shared) => Box::pin(shared.charge(caller, charge, metrics)).await,
            None => None,
        };
        let verdict = match shared {
            None => self.local.charge(caller, charge),
            // Counted here too, so that an outage of Redis hands out no fresh allowance.
            Some(verdict) => verdict.inspect(|()| _ = self.local.charge(caller, charge)),
        };
        verdict.map_err(|wait: Duration| {
            let seconds = wait.as_secs_f64().ceil().max(1.0) as u32;
            let detail =
                format!("the limit is {} URLs a minute; try again in {seconds} s", self.per_minute);
            Problem { retry_after: Some(seconds), ..Code::RateLimited.because(detail) }
        })
    }
}
