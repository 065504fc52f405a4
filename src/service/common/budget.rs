//! The memory and the store slots that all requests share. A request reserves them before it uses them.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use tokio::sync::watch;

use super::pool::{Pool, PoolLimits, Reservation};
use crate::auth::CallerId;
use crate::base::problem::{Code, Problem};

const MEMORY: PoolLimits = PoolLimits {
    uncounted: 16 << 10,
    for_one_caller: 20 << 20,
    for_all: 48 << 20,
    users: "large requests",
};
const STORE_SLOTS: PoolLimits =
    PoolLimits { uncounted: 0, for_one_caller: 128, for_all: 1024, users: "requests to the store" };

/// The longest that one request may wait for a store, with all its retries, if no file has to be moved.
pub const STORE_DEADLINE: Duration = Duration::from_secs(7 * 60);

/// The deadline for finishing an upload whose bytes the store moves in `transfer_time`. It may move
/// them three times: to join the parts, to freeze them and to publish them.
pub fn deadline_for_finishing(transfer_time: Duration) -> Duration {
    STORE_DEADLINE + 3 * transfer_time
}

pub struct Budget {
    memory: Arc<Pool>,
    store_slots: Arc<Pool>,
    /// Becomes true when a shutdown stops waiting for the store. Each store slot holds a receiver, so
    /// the channel also tells when all of them have been returned.
    is_cut_off: watch::Sender<bool>,
}

impl Default for Budget {
    fn default() -> Self {
        Self {
            memory: Pool::new(MEMORY),
            store_slots: Pool::new(STORE_SLOTS),
            is_cut_off: watch::Sender::new(false),
        }
    }
}

impl Budget {
    pub(super) fn memory(&self, caller: &CallerId) -> Memory {
        Memory(Reservation::new(&self.memory, caller))
    }

    pub(super) fn store_slot(&self, caller: &CallerId) -> Result<StoreSlot, Problem> {
        let mut reservation = Reservation::new(&self.store_slots, caller);
        reservation.grow(1)?;
        Ok(StoreSlot { _reservation: reservation.into(), is_cut_off: self.is_cut_off.subscribe() })
    }

    /// Waits until no request holds a store slot.
    pub async fn store_slots_returned(&self) {
        self.is_cut_off.closed().await;
    }

    /// Tells every request that waits for a store to give up.
    pub fn cut_off(&self) {
        self.is_cut_off.send_replace(true);
    }
}

/// Permission for one request to call the store. It limits how many do so at once.
#[derive(Clone)]
pub struct StoreSlot {
    _reservation: Arc<Reservation>,
    is_cut_off: watch::Receiver<bool>,
}

impl StoreSlot {
    /// Runs `work`, unless the deadline or a shutdown ends it first.
    pub async fn run<T>(
        mut self,
        deadline: Duration,
        work: impl Future<Output = Result<T, Problem>>,
    ) -> Result<T, Problem> {
        let too_late = |_| Err(Code::StoreError.because("the store did not answer in time"));
        tokio::select! {
            result = tokio::time::timeout(deadline, work) => result.unwrap_or_else(too_late),
            _ = self.is_cut_off.wait_for(|is_cut_off| *is_cut_off) => {
                Err(Code::Overloaded.because("the service is shutting down; try again"))
            }
        }
    }
}

/// The memory that one request has reserved. It is given back when this is dropped.
pub struct Memory(Reservation);

impl Memory {
    pub fn reserve(&mut self, bytes: usize) -> Result<(), Problem> {
        // Waiting would not help a request that needs more than a caller's whole share.
        if self.0.amount() + bytes > MEMORY.for_one_caller {
            return Err(Code::BatchTooLarge
                .because("the answer would be too large; ask for fewer URLs at once"));
        }
        self.0.grow(bytes)
    }

    /// Gives back `bytes` that were reserved before.
    pub fn release(&mut self, bytes: usize) {
        self.0.shrink_to(self.0.amount().saturating_sub(bytes));
    }

    /// Appends `bytes` to `buffer`, and reserves whatever the buffer has to grow by.
    pub fn append(&mut self, buffer: &mut Vec<u8>, bytes: &[u8]) -> Result<(), Problem> {
        let needed = buffer.len() + bytes.len();
        if needed > buffer.capacity() {
            // A buffer doubles up to 2 MiB, and then grows in steps of that size. With few different
            // sizes, the allocator can use a freed buffer again.
            let capacity = needed.next_power_of_two().clamp(1024, needed.next_multiple_of(2 << 20));
            self.reserve(capacity - buffer.capacity())?;
            buffer.reserve_exact(capacity - buffer.len());
        }
        buffer.extend_from_slice(bytes);
        Ok(())
    }

    /// Gives back all but the memory of `answer`. That is given back when the returned bytes are
    /// dropped, which is when the client has taken them.
    pub fn keep_for(mut self, answer: Vec<u8>) -> Bytes {
        self.0.shrink_to(answer.capacity());
        Bytes::from_owner(ReservedBytes { bytes: answer, _memory: self })
    }
}

struct ReservedBytes {
    bytes: Vec<u8>,
    _memory: Memory,
}

impl AsRef<[u8]> for ReservedBytes {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}
