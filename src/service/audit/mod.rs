//! The audit log: one JSON line a decision, written by a thread of its own.
//!
//! No line is ever dropped to keep up. If the sink falls behind, new requests are refused.

mod lines;

use std::fs::OpenOptions;
use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::time::{Duration, Instant};

pub use lines::{Decision, Lines};
use parking_lot::{Condvar, Mutex};

const WRITE_EVERY: Duration = Duration::from_millis(50);
const WRITE_AT_BYTES: usize = 256 << 10;
const CHUNK: usize = 64 << 10;
const MAX_BACKLOG: usize = 8 << 20;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Sink {
    Off,
    Stdout,
    File(PathBuf),
}

impl Sink {
    fn open(&self) -> io::Result<Box<dyn Write + Send>> {
        Ok(match self {
            Self::Off => Box::new(io::sink()),
            Self::Stdout => Box::new(io::stdout()),
            Self::File(path) => Box::new(OpenOptions::new().create(true).append(true).open(path)?),
        })
    }
}

pub struct Audit {
    enabled: bool,
    shared: Arc<Shared>,
}

#[derive(Default)]
struct Shared {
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

    /// Whether so much is unwritten that no new decision may be made.
    pub fn is_behind(&self) -> bool {
        self.backlog() > MAX_BACKLOG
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
    fn append(&self, mut lines: Vec<u8>) {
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

impl Shared {
    fn run(&self, sink: &Sink, mut out: Box<dyn Write + Send>) {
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

    fn reopen_if_asked(&self, sink: &Sink, out: &mut Box<dyn Write + Send>) {
        if self.reopen.swap(false, Relaxed) {
            match sink.open() {
                Ok(fresh) => *out = fresh,
                Err(error) => tracing::error!(%error, "the audit log cannot be reopened"),
            }
        }
    }

    /// Keeps trying from where it stopped, so that a full disk neither loses nor repeats a line.
    fn write(&self, sink: &Sink, out: &mut Box<dyn Write + Send>, mut rest: &[u8]) {
        while !self.closed.load(Relaxed) {
            let result = match rest {
                [] => match out.flush() {
                    Ok(()) => return,
                    Err(error) => Err(error),
                },
                _ => out.write(rest),
            };
            match result {
                Ok(written @ 1..) => rest = &rest[written..],
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                stuck => {
                    let error = stuck.err().unwrap_or_else(|| io::ErrorKind::WriteZero.into());
                    self.write_errors.fetch_add(1, Relaxed);
                    tracing::error!(%error, "the audit log cannot be written; trying again");
                    std::thread::sleep(Duration::from_secs(1));
                    self.reopen_if_asked(sink, out);
                }
            }
        }
    }
}
