//! The counts that this replica keeps in its own memory.

use std::convert::Infallible;
use std::sync::Arc;

use parking_lot::Mutex;
use quick_cache::sync::Cache;
use tokio::time::Instant;

use super::debit::Debit;

/// Past this, the least active callers are forgotten and start afresh.
const MAX_CALLERS: usize = 100_000;

pub struct LocalCounts(Cache<[u8; 16], Arc<Mutex<Count>>>);

struct Count {
    spent: f64,
    /// The part of `spent` that was added without Redis, and that Redis has yet to learn of.
    unshared: f64,
    as_of: Instant,
}

impl Default for LocalCounts {
    fn default() -> Self {
        Self(Cache::new(MAX_CALLERS))
    }
}

/// What this replica knows about a count, and Redis may not.
#[derive(Clone, Copy, Default)]
pub(super) struct LocalReport {
    /// The shared count is at least this, even if Redis has lost its data.
    pub spent: f64,
    /// This much was allowed while Redis was away, and is to be added to the shared count.
    pub unshared: f64,
}

impl Count {
    fn drain(&mut self, per_second: f64) {
        let now = Instant::now();
        let drained = (now - self.as_of).as_secs_f64() * per_second;
        self.spent = (self.spent - drained).max(0.0);
        self.unshared = self.unshared.clamp(0.0, self.spent);
        self.as_of = now;
    }
}

impl LocalCounts {
    /// Adds a debit without Redis. Fails with the amount that is lacking, if the count would
    /// pass its limit.
    pub(super) fn add_if_it_fits(&self, debit: Debit) -> Result<(), f64> {
        self.with_count(&debit, |count| {
            let lacking = count.spent + debit.amount - debit.burst;
            if debit.amount > 0.0 && lacking > 0.0 {
                return Err(lacking);
            }
            count.spent = (count.spent + debit.amount).max(0.0);
            count.unshared += debit.amount;
            Ok(())
        })
    }

    /// Adds a debit or a refund that goes to Redis as well.
    pub(super) fn add(&self, debit: Debit) {
        self.with_count(&debit, |count| count.spent = (count.spent + debit.amount).max(0.0));
    }

    /// Reports on the count that `debit` belongs to. Each unshared unit is reported only once.
    pub(super) fn take_report(&self, debit: &Debit) -> LocalReport {
        self.with_count(debit, |count| LocalReport {
            spent: count.spent,
            unshared: std::mem::take(&mut count.unshared),
        })
    }

    /// Undoes [`Self::take_report`], for a report that has not reached Redis.
    pub(super) fn return_report(&self, debit: &Debit, report: LocalReport) {
        self.with_count(debit, |count| count.unshared += report.unshared);
    }

    fn with_count<T>(&self, debit: &Debit, work: impl FnOnce(&mut Count) -> T) -> T {
        let fresh = || {
            let count = Count { spent: 0.0, unshared: 0.0, as_of: Instant::now() };
            Ok::<_, Infallible>(Arc::new(Mutex::new(count)))
        };
        let Ok(count) = self.0.get_or_insert_with(&debit.account, fresh);
        let mut count = count.lock();
        count.drain(debit.per_second);
        work(&mut count)
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    fn one(account: [u8; 16]) -> Debit {
        Debit::of_urls(&account, 1, super::super::Rate { per_minute: 60, burst: 3 })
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
