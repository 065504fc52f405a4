//! Adding debits to the counts, here and in Redis, and taking back those that go unused.

use std::sync::Arc;

use prometheus_client::metrics::counter::Counter;

use super::debit::Debit;
use super::local::{LocalCounts, LocalReport};
use super::redis::RedisCounts;
use crate::base::problem::Problem;

/// A charge, or the amount that was lacking for it.
type Charged = Result<Charge, f64>;

/// The places where one kind of unit is counted.
#[derive(Clone)]
pub(super) struct Ledger {
    pub local: Arc<LocalCounts>,
    pub redis: Option<Arc<RedisCounts>>,
    pub redis_failures: Counter,
}

impl Ledger {
    /// Gives one result for each of `debits`, in their order.
    pub async fn charge(self, debits: Vec<Debit>) -> Result<Vec<Charged>, Problem> {
        let Some(redis) = self.redis.clone().filter(|_| !debits.is_empty()) else {
            return Ok(self.charge_locally(debits));
        };
        // Redis applies the debits even if the request is cancelled meanwhile. A task of its own
        // still reads the answer then, and drops the charges, which refunds them.
        let task = tokio::spawn(self.charge_in_redis(redis, debits));
        task.await.map_err(Problem::internal)
    }

    fn charge_locally(self, debits: Vec<Debit>) -> Vec<Charged> {
        let ledger = Self { redis: None, ..self };
        let charge = |debit| ledger.local.add_if_it_fits(debit).map(|()| ledger.charged(debit));
        debits.into_iter().map(charge).collect()
    }

    /// Each count is kept here as well. That way an outage of Redis hands out no fresh allowance,
    /// and Redis learns afterwards what this replica allowed without it.
    async fn charge_in_redis(self, redis: Arc<RedisCounts>, debits: Vec<Debit>) -> Vec<Charged> {
        let entries: Vec<_> =
            debits.iter().map(|debit| (*debit, self.local.take_report(debit))).collect();
        let Some(lacking) = redis.add(&entries, &self.redis_failures).await else {
            entries.iter().for_each(|(debit, report)| self.local.return_report(debit, *report));
            return self.charge_locally(debits);
        };
        let charge = |(debit, lacking): (Debit, f64)| {
            if lacking > 0.0 {
                return Err(lacking);
            }
            self.local.add(debit);
            Ok(self.charged(debit))
        };
        debits.into_iter().zip(lacking).map(charge).collect()
    }

    fn charged(&self, debit: Debit) -> Charge {
        Charge { ledger: self.clone(), refund: Some(debit.refund()) }
    }
}

/// A debit that was added to its count. Dropping it refunds the debit, unless it is kept.
#[must_use]
pub struct Charge {
    ledger: Ledger,
    refund: Option<Debit>,
}

impl Charge {
    /// Makes the charge final, because what it paid for is being handed out.
    pub fn keep(mut self) {
        self.refund = None;
    }
}

impl Drop for Charge {
    fn drop(&mut self) {
        let Some(refund) = self.refund else { return };
        let Some(redis) = self.ledger.redis.take() else {
            // A refund always fits.
            let _ = self.ledger.local.add_if_it_fits(refund);
            return;
        };
        self.ledger.local.add(refund);
        if let Ok(runtime) = tokio::runtime::Handle::try_current() {
            let failures = self.ledger.redis_failures.clone();
            runtime.spawn(async move {
                redis.add(&[(refund, LocalReport::default())], &failures).await
            });
        }
    }
}
