//! What all calls share, and each must reserve before using: memory, and turns at the store.

use std::collections::HashMap;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use parking_lot::Mutex;
use serde::Serialize;
use tokio::sync::watch;

use crate::auth::CallerId;
use crate::base::problem::{Code, Problem};

/// The longest that one request may wait for a store, with all its tries, if no file has to be moved.
pub const STORE_DEADLINE: Duration = Duration::from_secs(7 * 60);

/// The deadline for finishing an upload whose bytes the store moves in `transfer_time`. It may move
/// them three times: to join the parts, to freeze them and to publish them.
pub fn deadline_for_finishing(transfer_time: Duration) -> Duration {
    STORE_DEADLINE + 3 * transfer_time
}

pub struct Budget {
    memory: Arc<Pool>,
    store_permits: Arc<Pool>,
    /// Each turn holds a receiver, so the channel also tells when all have ended.
    cut_off: watch::Sender<bool>,
}

impl Default for Budget {
    fn default() -> Self {
        let pool = |free, for_one, for_all, what| {
            Arc::new(Pool { free, for_one, for_all, what, counts: Mutex::default() })
        };
        Self {
            memory: pool(16 << 10, 20 << 20, 48 << 20, "large requests"),
            store_permits: pool(0, 128, 1024, "calls to the store"),
            cut_off: watch::Sender::new(false),
        }
    }
}

impl Budget {
    pub fn memory(&self, caller: &CallerId) -> Memory {
        Memory(Reservation::new(&self.memory, caller))
    }

    pub fn store_permit(&self, caller: &CallerId) -> Result<StorePermit, Problem> {
        let mut reservation = Reservation::new(&self.store_permits, caller);
        reservation.grow(1)?;
        Ok(StorePermit { _reservation: reservation.into(), cut_off: self.cut_off.subscribe() })
    }

    pub async fn store_permits_returned(&self) {
        self.cut_off.closed().await;
    }

    /// Tells every call that waits for a store to give up.
    pub fn cut_off(&self) {
        self.cut_off.send_replace(true);
    }
}

/// Leave to keep one call waiting for a store.
#[derive(Clone)]
pub struct StorePermit {
    _reservation: Arc<Reservation>,
    cut_off: watch::Receiver<bool>,
}

impl StorePermit {
    pub async fn run<T>(
        mut self,
        deadline: Duration,
        work: impl Future<Output = Result<T, Problem>>,
    ) -> Result<T, Problem> {
        let late = || Code::StoreError.because("the store did not answer in time");
        tokio::select! {
            result = tokio::time::timeout(deadline, work) => result.unwrap_or_else(|_| Err(late())),
            _ = self.cut_off.wait_for(|cut_off| *cut_off) => Err(Code::Overloaded.because("the service is shutting down; try again")),
        }
    }
}

/// The memory of one call.
pub struct Memory(Reservation);

impl Memory {
    pub fn reserve(&mut self, bytes: usize) -> Result<(), Problem> {
        if self.0.amount + bytes > self.0.pool.for_one {
            return Err(Code::BatchTooLarge
                .because("the answer would be too large; ask for fewer URLs at once"));
        }
        self.0.grow(bytes)
    }

    /// Reserves and allocates what `buffer` needs to take `bytes` more.
    fn make_room(&mut self, buffer: &mut Vec<u8>, bytes: usize) -> Result<(), Problem> {
        let (needed, capacity) = (buffer.len() + bytes, buffer.capacity());
        if needed > capacity {
            // Few different sizes, so that the allocator can use a freed buffer again.
            let wanted = needed.next_power_of_two().clamp(1024, needed.next_multiple_of(2 << 20));
            self.reserve(wanted - capacity)?;
            buffer.reserve_exact(wanted - buffer.len());
        }
        Ok(())
    }

    pub fn append(&mut self, buffer: &mut Vec<u8>, bytes: &[u8]) -> Result<(), Problem> {
        self.make_room(buffer, bytes.len()).map(|()| buffer.extend_from_slice(bytes))
    }

    pub fn append_json(
        &mut self,
        buffer: &mut Vec<u8>,
        value: &impl Serialize,
    ) -> Result<(), Problem> {
        serde_json::to_writer(Writer(self, buffer), value)
            .map_err(|error| io::Error::from(error).downcast().unwrap_or_else(Problem::internal))
    }

    /// Gives back `bytes` that were reserved before.
    pub fn release(&mut self, bytes: usize) {
        self.0.shrink_to(self.0.amount.saturating_sub(bytes));
    }

    /// Gives back all but what `answer` takes, and that once the client has taken it.
    pub fn keep_for(&mut self, answer: Vec<u8>) -> Bytes {
        struct Held(Vec<u8>, #[expect(dead_code, reason = "held until dropped")] Memory);
        impl AsRef<[u8]> for Held {
            fn as_ref(&self) -> &[u8] {
                &self.0
            }
        }
        self.0.shrink_to(answer.capacity());
        let empty = Self(Reservation::new(&self.0.pool, &self.0.caller));
        Bytes::from_owner(Held(answer, std::mem::replace(self, empty)))
    }
}

struct Writer<'a>(&'a mut Memory, &'a mut Vec<u8>);

impl io::Write for Writer<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.write_all(bytes).map(|()| bytes.len())
    }

    fn write_all(&mut self, bytes: &[u8]) -> io::Result<()> {
        let Self(memory, buffer) = self;
        if bytes.len() > buffer.capacity() - buffer.len() {
            memory.make_room(buffer, bytes.len()).map_err(io::Error::other)?;
        }
        buffer.extend_from_slice(bytes);
        Ok(())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

struct Pool {
    /// This much of each reservation is not counted, so that large ones cannot crowd out small ones.
    free: usize,
    /// So that one caller cannot crowd out the others.
    for_one: usize,
    for_all: usize,
    what: &'static str,
    counts: Mutex<Counts>,
}

#[derive(Default)]
struct Counts {
    total: usize,
    by_caller: HashMap<CallerId, usize>,
}

/// An amount from a pool, given back when this is dropped.
struct Reservation {
    pool: Arc<Pool>,
    caller: CallerId,
    amount: usize,
}

impl Reservation {
    fn new(pool: &Arc<Pool>, caller: &CallerId) -> Self {
        Self { pool: Arc::clone(pool), caller: *caller, amount: 0 }
    }

    fn counted(&self, amount: usize) -> usize {
        amount.saturating_sub(self.pool.free)
    }

    fn grow(&mut self, by: usize) -> Result<(), Problem> {
        let more = self.counted(self.amount + by) - self.counted(self.amount);
        if more > 0 {
            let (pool, mut counts) = (&self.pool, self.pool.counts.lock());
            let own = counts.by_caller.get(&self.caller).unwrap_or(&0) + more;
            if own > pool.for_one || counts.total + more > pool.for_all {
                return Err(Code::Overloaded
                    .because(format!("too many {} are under way; try again", pool.what)));
            }
            counts.total += more;
            counts.by_caller.insert(self.caller, own);
        }
        self.amount += by;
        Ok(())
    }

    fn shrink_to(&mut self, amount: usize) {
        let amount = amount.min(self.amount);
        let less = self.counted(self.amount) - self.counted(amount);
        self.amount = amount;
        if less > 0 {
            let mut counts = self.pool.counts.lock();
            counts.total -= less;
            let own = counts.by_caller.remove(&self.caller).unwrap_or(less) - less;
            if own > 0 {
                counts.by_caller.insert(self.caller, own);
            }
        }
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.shrink_to(0);
    }
}
