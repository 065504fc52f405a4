//! The audit log: one JSON line a decision, written by a thread of its own.
//!
//! No line is ever dropped to keep up. If the sink falls behind, new requests are refused.

mod line;
mod sink;

use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::time::{Duration, Instant};

pub use line::{Decision, Line, Outcome};
use parking_lot::{Condvar, Mutex};
use sink::Output;
pub use sink::Sink;

use crate::base::problem::{Code, Problem};

const WRITE_EVERY: Duration = Duration::from_millis(50);
const WRITE_AT_BYTES: usize = 256 << 10;
const CHUNK: usize = 64 << 10;
const MAX_BACKLOG: usize = 8 << 20;

pub struct Audit {
    pub enabled: bool,
    shared: Arc<AuditQueue>,
}

#[derive(Default)]
struct AuditQueue {
    queue: Mutex<Vec<Vec<u8>>>,
    wake: Condvar,
    /// Bytes queued or being written.
    backlog: AtomicUsize,
    write_errors: AtomicU64,
    reopen: AtomicBool,
    closed: AtomicBool,
}

impl Audit {
    pub fn open(sink: &Sink) -> io::Result<Self> {
        let audit = Self { enabled: *sink != Sink::Off, shared: Arc::default() };
        if audit.enabled {
            let (shared, out, sink) = (Arc::clone(&audit.shared), sink.open()?, sink.clone());
            std::thread::Builder::new()
                .name("audit".into())
                .spawn(move || shared.run(&sink, out))?;
        }
        Ok(audit)
    }

    pub fn backlog(&self) -> usize {
        self.shared.backlog.load(Relaxed)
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
        self.shared.write_errors.load(Relaxed)
    }

    /// Opens the file again before the next write, for log rotation.
    pub fn reopen(&self) {
        self.shared.reopen.store(true, Relaxed);
    }

    /// Waits until all is written. `false` if that takes longer than `patience`.
    pub fn flush(&self, patience: Duration) -> bool {
        let deadline = Instant::now() + patience;
        while self.backlog() > 0 && Instant::now() < deadline {
            self.shared.wake.notify_one();
            std::thread::sleep(Duration::from_millis(2));
        }
        self.backlog() == 0
    }

    /// Single lines are gathered into chunks. A batch's lines are a chunk already.
    pub fn append(&self, mut lines: Vec<u8>) {
        if !self.enabled {
            return;
        }
        let backlog = self.shared.backlog.fetch_add(lines.len(), Relaxed);
        let mut queue = self.shared.queue.lock();
        match queue.last_mut() {
            Some(chunk) if chunk.capacity() - chunk.len() >= lines.len() => {
                chunk.extend_from_slice(&lines)
            }
            _ => {
                if lines.len() < CHUNK / 8 {
                    lines.reserve_exact(CHUNK - lines.len());
                }
                queue.push(lines);
                drop(queue);
                if backlog >= WRITE_AT_BYTES {
                    self.shared.wake.notify_one();
                }
            }
        }
    }
}

impl Drop for Audit {
    fn drop(&mut self) {
        self.flush(Duration::from_secs(1));
        self.shared.closed.store(true, Relaxed);
    }
}

impl AuditQueue {
    fn run(&self, sink: &Sink, mut out: Output) {
        while !self.closed.load(Relaxed) {
            let mut queue = self.queue.lock();
            if self.backlog.load(Relaxed) < WRITE_AT_BYTES {
                self.wake.wait_for(&mut queue, WRITE_EVERY);
            }
            let chunks = std::mem::take(&mut *queue);
            drop(queue);
            self.reopen_if_asked(sink, &mut out);
            for chunk in chunks {
                self.write(sink, &mut out, &chunk);
                self.backlog.fetch_sub(chunk.len(), Relaxed);
            }
        }
    }

    /// Whether `out` is a newly opened file.
    fn reopen_if_asked(&self, sink: &Sink, out: &mut Output) -> bool {
        if !self.reopen.swap(false, Relaxed) || *sink == Sink::Stdout {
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
        while !self.closed.load(Relaxed)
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
