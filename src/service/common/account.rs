//! One request's use of its caller's limits: the rate limit, the allowances, memory and store slots.

use super::budget::{Budget, Memory, StoreSlot};
use super::limits::{Charge, Debit, RateLimiter};
use super::metrics::Metrics;
use crate::auth::CallerId;
use crate::base::problem::{Code, Problem};
use crate::policy::Permit;
use crate::service::MAX_BATCH;

pub struct Account<'a> {
    id: CallerId,
    limiter: &'a RateLimiter,
    budget: &'a Budget,
    metrics: &'a Metrics,
    /// A copy is kept until the request has ended, so that a shutdown waits for its audit line.
    store_slot: Option<StoreSlot>,
}

impl<'a> Account<'a> {
    pub fn new(
        id: CallerId,
        limiter: &'a RateLimiter,
        budget: &'a Budget,
        metrics: &'a Metrics,
    ) -> Self {
        Self { id, limiter, budget, metrics, store_slot: None }
    }

    /// An empty reservation from the caller's share of the memory budget.
    pub fn memory(&self) -> Memory {
        self.budget.memory(&self.id)
    }

    pub fn store_slot(&mut self) -> Result<StoreSlot, Problem> {
        let slot = self.budget.store_slot(&self.id)?;
        Ok(self.store_slot.insert(slot).clone())
    }

    /// Charges the one unit of the rate limit that every request pays before its body is read.
    pub async fn charge_request(&self) -> Result<(), Problem> {
        self.limiter.charge_urls(&self.id, 1, 0, self.metrics).await
    }

    /// Charges the rest of the rate limit's units, for a request that asks for `count` URLs.
    pub async fn charge_urls(&self, count: usize) -> Result<(), Problem> {
        let most = self.limiter.rate.map_or(MAX_BATCH, |rate| MAX_BATCH.min(rate.burst as usize));
        if count > most {
            let detail = format!("one batch may ask for at most {most} URLs");
            return Err(Code::BatchTooLarge.because(detail));
        }
        if count > 1 {
            self.limiter.charge_urls(&self.id, count as u64 - 1, 1, self.metrics).await?;
        }
        Ok(())
    }

    /// Charges an upload to its rule's allowance. Gives `None` if there is nothing to charge.
    pub async fn charge_upload(&self, permit: &Permit<'_>) -> Result<Option<Charge>, Problem> {
        let Some(debit) = Debit::of_upload(&self.id, permit) else { return Ok(None) };
        self.limiter.charge_uploads(&[debit], self.metrics).await?.pop().transpose()
    }

    /// Does [`Self::charge_upload`] for each of `permits`, in one round trip. The results are in the
    /// same order.
    pub async fn charge_uploads(
        &self,
        permits: &[&Permit<'_>],
    ) -> Result<Vec<Result<Option<Charge>, Problem>>, Problem> {
        let debits: Vec<_> =
            permits.iter().map(|permit| Debit::of_upload(&self.id, permit)).collect();
        let due: Vec<_> = debits.iter().flatten().copied().collect();
        let mut charges = self.limiter.charge_uploads(&due, self.metrics).await?.into_iter();
        Ok(debits.iter().map(|debit| debit.and_then(|_| charges.next()).transpose()).collect())
    }
}
