//! This replica's own counts.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use quick_cache::sync::Cache;
use tokio::time::Instant;

use super::Charge;
use crate::auth::CallerId;

/// Past this, the least active callers are forgotten and start afresh.
const MAX_CALLERS: usize = 100_000;

pub struct Local {
    start: Instant,
    /// Nanoseconds from `start` to when each caller's allowance is full.
    full_at: Cache<CallerId, Arc<AtomicU64>>,
}

impl Default for Local {
    fn default() -> Self {
        Self { start: Instant::now(), full_at: Cache::new(MAX_CALLERS) }
    }
}

impl Local {
    /// On refusal, how long to wait.
    pub(super) fn charge(&self, caller: &CallerId, charge: Charge) -> Result<(), Duration> {
        let now = self.start.elapsed().as_nanos() as u64;
        let Ok(full_at) = self
            .full_at
            .get_or_insert_with(caller, || Ok::<_, std::convert::Infallible>(Arc::default()));
        let after = |before: u64| before.max(now) + charge.cost;
        let latest = now + charge.capacity;
        full_at
            .fetch_update(Ordering::Relaxed, Ordering::Relaxed, |before| {
                Some(after(before)).filter(|after| *after <= latest)
            })
            .map(drop)
            .map_err(|before| Duration::from_nanos(after(before) - latest))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SECOND: u64 = 1_000_000_000;
    const ONE: Charge = Charge { cost: SECOND, capacity: 3 * SECOND };

    #[tokio::test(start_paused = true)]
    async fn a_burst_is_spent_and_refills_at_the_rate() {
        let local = Local::default();
        for _ in 0..3 {
            assert_eq!(local.charge(&[1; 16], ONE), Ok(()));
        }
        assert_eq!(local.charge(&[1; 16], ONE), Err(Duration::from_secs(1)));
        assert_eq!(local.charge(&[2; 16], ONE), Ok(()));
        tokio::time::advance(Duration::from_secs(1)).await;
        assert_eq!(local.charge(&[1; 16], ONE), Ok(()));
        assert!(local.charge(&[1; 16], ONE).is_err());
    }

    #[test]
    fn the_number_of_callers_kept_is_bounded() {
        let local = Local::default();
        for caller in 0..MAX_CALLERS as u128 + 20_000 {
            local.charge(&caller.to_le_bytes(), ONE).unwrap();
        }
        assert!(local.full_at.len() <= MAX_CALLERS);
    }
}
