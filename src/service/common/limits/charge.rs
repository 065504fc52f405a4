//! Adding costs to the counts, here and in Redis, and taking back those that go unused.

use std::sync::Arc;

use prometheus_client::metrics::counter::Counter;

use super::cost::Cost;
use super::local::{LocalCounts, LocalReport};
use super::redis::RedisCounts;
use crate::base::problem::Problem;

/// A charge, or how many units were lacking for it.
type Charged = Result<Charge, f64>;

/// The places where one kind of unit is counted.
#[derive(Clone)]
pub(super) struct Ledger {
    pub local: Arc<LocalCounts>,
    pub redis: Option<Arc<RedisCounts>>,
    pub redis_failures: Counter,
}

impl Ledger {
    /// Gives one result for each of `costs`, in their order.
    pub async fn charge(self, costs: Vec<Cost>) -> Result<Vec<Charged>, Problem> {
        let Some(redis) = self.redis.clone().filter(|_| !costs.is_empty()) else {
            return Ok(self.charge_locally(costs));
        };
        // Redis applies the costs even if the request is cancelled meanwhile. A task of its own
        // still reads the answer then, and drops the charges, which refunds them.
        let task = tokio::spawn(self.charge_in_redis(redis, costs));
        task.await.map_err(Problem::internal)
    }

    fn charge_locally(self, costs: Vec<Cost>) -> Vec<Charged> {
        let ledger = Self { redis: None, ..self };
        let charge = |cost| ledger.local.add_if_it_fits(cost).map(|()| ledger.charged(cost));
        costs.into_iter().map(charge).collect()
    }

    /// Each count is kept here as well. That way an outage of Redis hands out no fresh allowance,
    /// and Redis learns afterwards what this replica allowed without it.
    async fn charge_in_redis(self, redis: Arc<RedisCounts>, costs: Vec<Cost>) -> Vec<Charged> {
        let entries: Vec<_> =
            costs.iter().map(|cost| (*cost, self.local.take_report(cost))).collect();
        let Some(lacking) = redis.add(&entries, &self.redis_failures).await else {
            entries.iter().for_each(|(cost, report)| self.local.return_report(cost, *report));
            return self.charge_locally(costs);
        };
        let charge = |(cost, lacking): (Cost, f64)| {
            if lacking > 0.0 {
                return Err(lacking);
            }
            self.local.add(cost);
            Ok(self.charged(cost))
        };
        costs.into_iter().zip(lacking).map(charge).collect()
    }

    fn charged(&self, cost: Cost) -> Charge {
        Charge { ledger: self.clone(), refund: Some(cost.refund()) }
    }
}

/// A cost that was added to its count. Dropping it refunds the cost, unless it is kept.
#[must_use]
pub struct Charge {
    ledger: Ledger,
    refund: Option<Cost>,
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
