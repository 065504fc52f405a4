//! A bound on the memory held in large bodies, coming in or going out.

use std::sync::Arc;

use axum::body::Bytes;
use parking_lot::Mutex;

use crate::auth::CallerId;
use crate::base::problem::{Code, Problem};

/// Bodies up to this size are never counted, so that large ones cannot crowd them out.
const SMALL: usize = 8 << 10;
const FOR_ALL: usize = 32 << 20;
/// So that one caller cannot crowd out the others.
const FOR_ONE: usize = 12 << 20;

#[derive(Default)]
pub struct Budget(Mutex<Counts>);

#[derive(Default)]
struct Counts {
    total: usize,
    by_caller: foldhash::HashMap<CallerId, usize>,
}

impl Budget {
    pub fn share_of<'a>(self: &'a Arc<Self>, caller: &'a CallerId) -> Share<'a> {
        Share { budget: self, caller }
    }
}

/// The budget as one caller may use it.
#[derive(Clone, Copy)]
pub struct Share<'a> {
    budget: &'a Arc<Budget>,
    caller: &'a CallerId,
}

impl Share<'_> {
    pub fn check(self) -> Result<(), Problem> {
        let counts = self.budget.0.lock();
        if counts.total > FOR_ALL
            || counts.by_caller.get(self.caller).is_some_and(|own| *own > FOR_ONE)
        {
            return Err(
                Code::Overloaded.because("too many large requests are under way; try again")
            );
        }
        Ok(())
    }

    pub fn buffer(self) -> Held {
        Held {
            bytes: Vec::new(),
            counted: 0,
            budget: Arc::clone(self.budget),
            caller: *self.caller,
        }
    }

    /// `bytes`, counted until the client has taken them.
    #[inline]
    pub fn hold(self, bytes: Vec<u8>) -> Bytes {
        if bytes.len() <= SMALL {
            return bytes.into();
        }
        let mut held = self.buffer();
        held.count(bytes.len());
        held.bytes = bytes;
        Bytes::from_owner(held)
    }
}

pub struct Held {
    bytes: Vec<u8>,
    counted: usize,
    budget: Arc<Budget>,
    caller: CallerId,
}

impl Held {
    pub fn push(&mut self, chunk: &[u8]) -> Result<(), Problem> {
        let length = self.bytes.len() + chunk.len();
        if length > SMALL {
            self.budget.share_of(&self.caller).check()?;
            self.count(length);
        }
        self.bytes.extend_from_slice(chunk);
        Ok(())
    }

    fn count(&mut self, length: usize) {
        let before = std::mem::replace(&mut self.counted, length);
        if before == length {
            return;
        }
        let mut counts = self.budget.0.lock();
        counts.total = counts.total + length - before;
        let own = counts.by_caller.remove(&self.caller).unwrap_or(0) + length - before;
        if own > 0 {
            counts.by_caller.insert(self.caller, own);
        }
    }
}

impl AsRef<[u8]> for Held {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

impl Drop for Held {
    fn drop(&mut self) {
        self.count(0);
    }
}
