//! The rate limit and the upload allowances, each as a leaky bucket: a caller has a count of the URLs
//! or bytes spent, which drains at an even rate. Counts are amounts and not times, so they keep their
//! meaning when a limit changes.

mod charge;
mod debit;
mod local;
mod redis;

use std::sync::Arc;

pub use self::redis::RedisCounts;
pub use charge::Charge;
use charge::Ledger;
pub use debit::Debit;
use local::LocalCounts;

use super::metrics::Metrics;
use crate::auth::CallerId;
use crate::base::problem::{Code, Problem};

/// The settings of `[rate_limit]`.
#[derive(Clone, Copy)]
pub struct Rate {
    pub per_minute: u64,
    pub burst: u64,
}

#[derive(Default)]
pub struct RateLimiter {
    pub rate: Option<Rate>,
    /// URLs and bytes are counted apart, so that many callers who only download cannot push an
    /// allowance out of memory.
    urls: Arc<LocalCounts>,
    bytes: Arc<LocalCounts>,
    redis: Option<Arc<RedisCounts>>,
}

impl RateLimiter {
    pub fn new(rate: Option<Rate>, redis: Option<RedisCounts>) -> Self {
        Self { rate, redis: redis.map(Arc::new), ..Self::default() }
    }

    pub fn redis(&self) -> Option<&RedisCounts> {
        self.redis.as_deref()
    }

    /// Takes over the counts of the config before, so that a reload hands out no fresh allowance.
    pub fn inherit(&mut self, previous: &Self) {
        self.urls = Arc::clone(&previous.urls);
        self.bytes = Arc::clone(&previous.bytes);
    }

    /// Charges the rate limit for `urls` URLs. The same request was already charged for `paid` more,
    /// which a repeat would pay again, so the time to wait includes them.
    pub async fn charge_urls(
        &self,
        caller: &CallerId,
        urls: u64,
        paid: u64,
        metrics: &Metrics,
    ) -> Result<(), Problem> {
        let Some(rate) = self.rate else { return Ok(()) };
        let debit = Debit::of_urls(caller, urls, rate);
        for result in self.ledger(&self.urls, metrics).charge(vec![debit]).await? {
            let charge = result.map_err(|lacking| {
                let seconds = debit.seconds_to_drain(lacking + paid as f64);
                let limit = rate.per_minute;
                let detail =
                    format!("the limit is {limit} URLs a minute; try again in {seconds} s");
                Problem { retry_after: Some(seconds), ..Code::RateLimited.because(detail) }
            })?;
            charge.keep();
        }
        Ok(())
    }

    /// Charges uploads to their allowances, in order and in one round trip to Redis. Each upload has
    /// a result of its own.
    pub async fn charge_uploads(
        &self,
        debits: &[Debit],
        metrics: &Metrics,
    ) -> Result<Vec<Result<Charge, Problem>>, Problem> {
        let results = self.ledger(&self.bytes, metrics).charge(debits.to_vec()).await?;
        let results = results.into_iter().zip(debits);
        Ok(results
            .map(|(result, debit)| result.map_err(|lacking| exceeded(debit, lacking)))
            .collect())
    }

    fn ledger(&self, local: &Arc<LocalCounts>, metrics: &Metrics) -> Ledger {
        Ledger {
            local: Arc::clone(local),
            redis: self.redis.clone(),
            redis_failures: metrics.redis_failures.clone(),
        }
    }
}

fn exceeded(debit: &Debit, lacking: f64) -> Problem {
    let bytes = debit.amount as u64;
    let per_day = debit.burst as u64;
    let left = (debit.amount - lacking).max(0.0) as u64;
    let seconds = debit.seconds_to_drain(lacking.min(debit.burst));
    let advice = if bytes > per_day {
        "it can never fit, so send a smaller content_length".to_owned()
    } else {
        format!("try again in {seconds} s")
    };
    let detail = format!(
        "the upload takes {bytes} bytes, and {left} are left of your {per_day} a day; {advice}"
    );
    Problem { retry_after: Some(seconds), ..Code::QuotaExceeded.because(detail) }
}
