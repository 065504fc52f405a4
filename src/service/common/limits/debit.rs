//! The amount that a request adds to one of its caller's counts, and the limit that it is held to.

use sha2::{Digest, Sha256};

use super::Rate;
use crate::auth::CallerId;
use crate::base::clock::DAY;
use crate::policy::Permit;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Unit {
    Urls,
    Bytes,
}

#[derive(Clone, Copy)]
pub struct Debit {
    pub(super) unit: Unit,
    /// Identifies the count that this is added to.
    pub(super) account: [u8; 16],
    /// The amount to add. It is below zero for a refund.
    pub(super) amount: f64,
    /// How fast the count drains.
    pub(super) per_second: f64,
    /// The most that the count may reach.
    pub(super) burst: f64,
}

impl Debit {
    pub(super) fn of_urls(caller: &CallerId, urls: u64, rate: Rate) -> Self {
        Self {
            unit: Unit::Urls,
            account: *caller,
            amount: urls as f64,
            per_second: rate.per_minute as f64 / 60.0,
            burst: rate.burst as f64,
        }
    }

    /// The most bytes that `permit` lets the caller upload, if its rule has an allowance. A caller has
    /// one count for each bucket and rule.
    pub fn of_upload(caller: &CallerId, permit: &Permit<'_>) -> Option<Self> {
        if !permit.request().method.is_upload() {
            return None;
        }
        let per_day = permit.rule().upload_bytes_per_day?;
        let alias = &permit.bucket().alias;
        let digest = Sha256::new()
            .chain_update(caller)
            .chain_update(format!("{}:{alias}{}", alias.len(), permit.rule().name))
            .finalize();
        Some(Self {
            unit: Unit::Bytes,
            account: std::array::from_fn(|index| digest[index]),
            amount: *permit.sizes().end() as f64,
            per_second: per_day as f64 / DAY as f64,
            burst: per_day as f64,
        })
    }

    /// The debit that undoes this one.
    pub(super) fn refund(self) -> Self {
        Self { amount: -self.amount, ..self }
    }

    pub(super) fn seconds_to_drain(self, amount: f64) -> u32 {
        (amount / self.per_second).ceil().max(1.0) as u32
    }
}
