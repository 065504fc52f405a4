//! The queue of audit lines, and the thread that writes them.
//!
//! No line is ever dropped to keep up. If the sink falls behind, new requests are refused.

use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex};
use tokio::sync::oneshot;

use super::sink::{self, Output, Sink};
use crate::base::problem::{Code, Problem};

/// The writer wakes this often, and sooner once `WRITE_AT_BYTES` are waiting.
const WRITE_EVERY: Duration = Duration::from_millis(50);
const WRITE_AT_BYTES: usize = 256 << 10;
const CHUNK_BYTES: usize = 64 << 10;
/// With more unwritten bytes than this, new requests are refused.
const MAX_BACKLOG: usize = 8 << 20;
/// The longest that an answer waits for its line under `audit_before_answer`.
const LONGEST_WAIT: Duration = Duration::from_secs(5);

pub struct AuditLog {
    pub is_enabled: bool,
    queue: Arc<AuditQueue>,
}

/// What the requests and the writing thread share.
#[derive(Default)]
struct AuditQueue {
    pending: Mutex<Pending>,
    wake: Condvar,
    /// The number of bytes that are queued or being written.
    backlog: AtomicUsize,
    write_errors: AtomicU64,
    must_reopen: AtomicBool,
    is_closed: AtomicBool,
}

/// What the writing thread takes over each time that it wakes.
#[derive(Default)]
struct Pending {
    /// The lines that wait to be written, gathered into chunks.
    chunks: Vec<Vec<u8>>,
    /// Those who want to know when these lines, and all earlier ones, are written.
    waiters: Vec<oneshot::Sender<()>>,
}

impl AuditLog {
    pub fn open(sink: &Sink) -> io::Result<Self> {
        let audit = Self { is_enabled: *sink != Sink::Off, queue: Arc::default() };
        if audit.is_enabled {
            let queue = Arc::clone(&audit.queue);
            let out = sink.open()?;
            let sink = sink.clone();
            std::thread::Builder::new()
                .name("audit".into())
                .spawn(move || queue.run(&sink, out))?;
        }
        Ok(audit)
    }

    pub fn backlog(&self) -> usize {
        self.queue.backlog.load(Relaxed)
    }

    /// Fails while so much is unwritten that no new decision may be made.
    pub fn keeps_up(&self) -> Result<(), Problem> {
        if self.backlog() > MAX_BACKLOG {
            return Err(Code::Overloaded
                .because("the audit log is behind, and nothing is decided unrecorded"));
        }
        Ok(())
    }

    pub fn write_errors(&self) -> u64 {
        self.queue.write_errors.load(Relaxed)
    }

    /// Opens the file again before the next write, for log rotation.
    pub fn reopen(&self) {
        self.queue.must_reopen.store(true, Relaxed);
    }

    /// Blocks until every line is written. Returns `false` if that takes longer than `timeout`.
    pub fn flush(&self, timeout: Duration) -> bool {
        let deadline = Instant::now() + timeout;
        while self.backlog() > 0 && Instant::now() < deadline {
            self.queue.wake.notify_one();
            std::thread::sleep(Duration::from_millis(2));
        }
        self.backlog() == 0
    }

    /// Has the lines that are queued written at once, and waits for that.
    pub async fn written(&self) -> Result<(), Problem> {
        if !self.is_enabled {
            return Ok(());
        }
        let (waiter, is_written) = oneshot::channel();
        {
            let mut pending = self.queue.pending.lock();
            // While the sink is stuck, requests that have given up must not pile up here.
            pending.waiters.retain(|waiter| !waiter.is_closed());
            pending.waiters.push(waiter);
        }
        self.queue.wake.notify_one();
        match tokio::time::timeout(LONGEST_WAIT, is_written).await {
            Ok(Ok(())) => Ok(()),
            _ => Err(Code::Overloaded
                .because("the audit log is behind, and nothing is answered unrecorded")),
        }
    }

    /// Queues whole lines. Single lines are gathered into chunks, and a batch's lines become a chunk of their own.
    pub fn append(&self, mut lines: Vec<u8>) {
        if !self.is_enabled {
            return;
        }
        let backlog = self.queue.backlog.fetch_add(lines.len(), Relaxed);
        let mut pending = self.queue.pending.lock();
        match pending.chunks.last_mut() {
            Some(chunk) if chunk.capacity() - chunk.len() >= lines.len() => {
                chunk.extend_from_slice(&lines)
            }
            _ => {
                if lines.len() < CHUNK_BYTES / 8 {
                    lines.reserve_exact(CHUNK_BYTES - lines.len());
                }
                pending.chunks.push(lines);
                drop(pending);
                if backlog >= WRITE_AT_BYTES {
                    self.queue.wake.notify_one();
                }
            }
        }
    }
}

impl Drop for AuditLog {
    fn drop(&mut self) {
        self.flush(Duration::from_secs(1));
        self.queue.is_closed.store(true, Relaxed);
    }
}

impl AuditQueue {
    fn run(&self, sink: &Sink, mut out: Output) {
        while !self.is_closed.load(Relaxed) {
            let mut pending = self.pending.lock();
            if self.backlog.load(Relaxed) < WRITE_AT_BYTES && pending.waiters.is_empty() {
                self.wake.wait_for(&mut pending, WRITE_EVERY);
            }
            let Pending { chunks, waiters } = std::mem::take(&mut *pending);
            drop(pending);
            self.reopen_if_asked(sink, &mut out);
            for chunk in chunks {
                self.write(sink, &mut out, &chunk);
                self.backlog.fetch_sub(chunk.len(), Relaxed);
            }
            for waiter in waiters {
                let _ = waiter.send(());
            }
        }
    }

    /// Opens the file again if that was asked for. Returns whether `out` is now a newly opened file.
    fn reopen_if_asked(&self, sink: &Sink, out: &mut Output) -> bool {
        if !self.must_reopen.swap(false, Relaxed) || *sink == Sink::Stdout {
            return false;
        }
        let fresh = sink
            .open()
            .inspect_err(|error| tracing::error!(%error, "the audit log cannot be reopened"));
        fresh.map(|fresh| *out = fresh).is_ok()
    }

    /// Keeps trying from where it stopped, so that a full disk neither loses nor repeats a line.
    fn write(&self, sink: &Sink, out: &mut Output, lines: &[u8]) {
        let mut done = 0;
        while !self.is_closed.load(Relaxed)
            && let Err(error) = out.write(lines, &mut done)
        {
            self.write_errors.fetch_add(1, Relaxed);
            tracing::error!(%error, "the audit log cannot be written; trying again");
            std::thread::sleep(Duration::from_secs(1));
            if self.reopen_if_asked(sink, out) {
                done = sink::line_start(lines, done);
            }
        }
    }
}
