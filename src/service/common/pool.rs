//! A limited amount of something, of which each caller may reserve only a share.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;

use crate::auth::CallerId;
use crate::base::problem::{Code, Problem};

pub struct PoolLimits {
    /// This much of each reservation is not counted, so that large ones cannot crowd out small ones.
    pub uncounted: usize,
    /// One caller's share, so that one caller cannot crowd out the others.
    pub for_one_caller: usize,
    pub for_all: usize,
    /// What the refusal says there are too many of.
    pub users: &'static str,
}

pub struct Pool {
    limits: PoolLimits,
    usage: Mutex<Usage>,
}

#[derive(Default)]
struct Usage {
    total: usize,
    /// Callers who have nothing reserved are left out.
    by_caller: HashMap<CallerId, usize>,
}

impl Pool {
    pub fn new(limits: PoolLimits) -> Arc<Self> {
        Arc::new(Self { limits, usage: Mutex::default() })
    }

    fn take(&self, caller: &CallerId, amount: usize) -> Result<(), Problem> {
        let mut usage = self.usage.lock();
        let own = usage.by_caller.get(caller).unwrap_or(&0) + amount;
        if own > self.limits.for_one_caller || usage.total + amount > self.limits.for_all {
            let detail = format!("too many {} are under way; try again", self.limits.users);
            return Err(Code::Overloaded.because(detail));
        }
        usage.total += amount;
        usage.by_caller.insert(*caller, own);
        Ok(())
    }

    fn give_back(&self, caller: &CallerId, amount: usize) {
        let mut usage = self.usage.lock();
        usage.total -= amount;
        let own = usage.by_caller.remove(caller).unwrap_or(amount) - amount;
        if own > 0 {
            usage.by_caller.insert(*caller, own);
        }
    }
}

/// An amount from a pool. It is given back when this is dropped.
pub struct Reservation {
    pool: Arc<Pool>,
    caller: CallerId,
    amount: usize,
}

impl Reservation {
    pub fn new(pool: &Arc<Pool>, caller: &CallerId) -> Self {
        Self { pool: Arc::clone(pool), caller: *caller, amount: 0 }
    }

    pub fn amount(&self) -> usize {
        self.amount
    }

    pub fn grow(&mut self, by: usize) -> Result<(), Problem> {
        let more = self.counted(self.amount + by) - self.counted(self.amount);
        if more > 0 {
            self.pool.take(&self.caller, more)?;
        }
        self.amount += by;
        Ok(())
    }

    pub fn shrink_to(&mut self, amount: usize) {
        let amount = amount.min(self.amount);
        let less = self.counted(self.amount) - self.counted(amount);
        if less > 0 {
            self.pool.give_back(&self.caller, less);
        }
        self.amount = amount;
    }

    /// The part of `amount` that counts against the pool.
    fn counted(&self, amount: usize) -> usize {
        amount.saturating_sub(self.pool.limits.uncounted)
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.shrink_to(0);
    }
}
