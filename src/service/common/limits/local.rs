//! The counts that this replica keeps in its own memory.

use std::convert::Infallible;
use std::sync::Arc;

use parking_lot::Mutex;
use quick_cache::sync::Cache;
use tokio::time::Instant;

use super::cost::Cost;

/// Past this, the least active callers are forgotten and start afresh.
const MAX_CALLERS: usize = 100_000;

pub struct LocalCounts(Cache<[u8; 16], Arc<Mutex<Count>>>);

struct Count {
    spent: f64,
    as_of: Instant,
}

impl Default for LocalCounts {
    fn default() -> Self {
        Self(Cache::new(MAX_CALLERS))
    }
}

impl Count {
    fn drain(&mut self, per_second: f64) {
        let now = Instant::now();
        let drained = (now - self.as_of).as_secs_f64() * per_second;
        *self = Self { spent: (self.spent - drained).max(0.0), as_of: now };
    }
}

impl LocalCounts {
    /// Fails with the number of units that are lacking, if the count would pass its limit.
    pub(super) fn add_if_it_fits(&self, cost: Cost) -> Result<(), f64> {
        self.with_count(&cost, |spent| {
            let lacking = *spent + cost.units - cost.burst;
            if cost.units > 0.0 && lacking > 0.0 {
                return Err(lacking);
            }
            *spent += cost.units;
            Ok(())
        })
    }

    /// Adds a refund, or a cost that Redis has accepted.
    pub(super) fn add(&self, cost: Cost) {
        self.with_count(&cost, |spent| *spent = (*spent + cost.units).max(0.0));
    }

    /// The present value of the count that `cost` belongs to.
    pub(super) fn spent(&self, cost: &Cost) -> f64 {
        self.with_count(cost, |spent| *spent)
    }

    fn with_count<T>(&self, cost: &Cost, work: impl FnOnce(&mut f64) -> T) -> T {
        let fresh = || {
            let count = Count { spent: 0.0, as_of: Instant::now() };
            Ok::<_, Infallible>(Arc::new(Mutex::new(count)))
        };
        let Ok(count) = self.0.get_or_insert_with(&cost.account, fresh);
        let mut count = count.lock();
        count.drain(cost.per_second);
        work(&mut count.spent)
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    fn one(account: [u8; 16]) -> Cost {
        Cost::of_urls(&account, 1, super::super::Rate { per_minute: 60, burst: 3 })
    }

    #[tokio::test(start_paused = true)]
    async fn a_burst_is_spent_and_refills_at_the_rate() {
        let local = LocalCounts::default();
        for _ in 0..3 {
            assert_eq!(local.add_if_it_fits(one([1; 16])), Ok(()));
        }
        assert_eq!(local.add_if_it_fits(one([1; 16])), Err(1.0));
        assert_eq!(local.add_if_it_fits(one([2; 16])), Ok(()));
        tokio::time::advance(Duration::from_secs(1)).await;
        assert_eq!(local.add_if_it_fits(one([1; 16])), Ok(()));
        assert!(local.add_if_it_fits(one([1; 16])).is_err());
    }

    #[test]
    fn the_number_of_callers_kept_is_bounded() {
        let local = LocalCounts::default();
        for caller in 0..MAX_CALLERS as u128 + 20_000 {
            local.add_if_it_fits(one(caller.to_le_bytes())).unwrap();
        }
        assert!(local.0.len() <= MAX_CALLERS);
    }
}
