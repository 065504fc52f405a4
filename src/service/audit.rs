//! The audit log: one JSON line a decision, written by a thread of its own.
//!
//! No line is ever dropped to keep up. If the sink falls behind, new requests are refused.

use std::fs::OpenOptions;
use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex};

use crate::auth::Caller;
use crate::base::clock::{Timestamp, two_digits};
use crate::base::json;
use crate::base::problem::Code;
use crate::base::text::truncate;

const WRITE_EVERY: Duration = Duration::from_millis(50);
const WRITE_AT_BYTES: usize = 256 << 10;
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
    queue: Mutex<Vec<u8>>,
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

    fn append(&self, lines: &[u8]) {
        self.shared.backlog.fetch_add(lines.len(), Relaxed);
        let mut queue = self.shared.queue.lock();
        queue.extend_from_slice(lines);
        if queue.len() >= WRITE_AT_BYTES {
            drop(queue);
            self.shared.wake.notify_one();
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
        let mut taken = Vec::new();
        while !self.closed.load(Relaxed) {
            let mut queue = self.queue.lock();
            if queue.len() < WRITE_AT_BYTES {
                self.wake.wait_for(&mut queue, WRITE_EVERY);
            }
            std::mem::swap(&mut *queue, &mut taken);
            drop(queue);
            self.write(sink, &mut out, &taken);
            self.backlog.fetch_sub(taken.len(), Relaxed);
            taken.clear();
            taken.shrink_to(8 * WRITE_AT_BYTES);
        }
    }

    /// Keeps trying from where it stopped, so that a full disk neither loses nor repeats a line.
    fn write(&self, sink: &Sink, out: &mut Box<dyn Write + Send>, mut rest: &[u8]) {
        while !self.closed.load(Relaxed) {
            if self.reopen.swap(false, Relaxed) {
                match sink.open() {
                    Ok(fresh) => *out = fresh,
                    Err(error) => tracing::error!(%error, "the audit log cannot be reopened"),
                }
            }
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
                }
            }
        }
    }
}

/// What a decision was about, as far as that is known.
#[derive(Default)]
pub struct Decision<'a> {
    pub rule: Option<&'a str>,
    pub bucket: Option<&'a str>,
    pub key: Option<&'a str>,
    pub method: Option<&'a str>,
    pub expires_at: Option<Timestamp>,
    /// Of a multipart upload.
    pub step: Option<&'static str>,
}

/// One request's lines. They go to the log together when this is dropped.
pub struct Lines<'a> {
    audit: &'a Audit,
    text: Vec<u8>,
    /// The length of the fields that every line starts with, rendered once.
    shared_length: usize,
}

impl<'a> Lines<'a> {
    pub fn new(
        audit: &'a Audit,
        time: Duration,
        request_id: &str,
        caller: Option<&Caller>,
    ) -> Self {
        let mut text = Vec::new();
        if audit.enabled {
            text.reserve(448);
            let millis = u64::from(time.subsec_millis());
            text.extend_from_slice(b"{\"time\":\"");
            text.extend_from_slice(&Timestamp(time.as_secs()).ascii()[..19]);
            let ([_, hundreds], [tens, ones]) = (two_digits(millis / 100), two_digits(millis));
            text.extend_from_slice(&[b'.', hundreds, tens, ones, b'Z', b'"']);
            field(&mut text, ",\"request_id\":", Some(request_id));
            field(&mut text, ",\"issuer\":", caller.map(Caller::issuer));
            field(&mut text, ",\"subject\":", caller.map(Caller::subject));
        }
        Self { audit, shared_length: text.len(), text }
    }

    pub fn push(&mut self, decision: &Decision<'_>, refusal: Option<Code>) {
        if !self.audit.enabled {
            return;
        }
        let text = &mut self.text;
        if text.len() > self.shared_length {
            text.extend_from_within(..self.shared_length);
        }
        field(text, ",\"rule\":", decision.rule);
        field(text, ",\"bucket\":", decision.bucket);
        field(text, ",\"key\":", decision.key);
        field(text, ",\"method\":", decision.method);
        if decision.step.is_some() {
            field(text, ",\"step\":", decision.step);
        }
        match decision.expires_at {
            Some(at) => {
                text.extend_from_slice(b",\"expires_at\":\"");
                text.extend_from_slice(&at.ascii());
                text.extend_from_slice(b"\",\"outcome\":\"");
            }
            None => text.extend_from_slice(b",\"expires_at\":null,\"outcome\":\""),
        }
        text.extend_from_slice(refusal.map_or("allow", Code::name).as_bytes());
        text.extend_from_slice(b"\"}\n");
    }
}

impl Drop for Lines<'_> {
    fn drop(&mut self) {
        if self.text.len() > self.shared_length {
            self.audit.append(&self.text);
        }
    }
}

#[inline]
fn field(text: &mut Vec<u8>, name: &str, value: Option<&str>) {
    text.extend_from_slice(name.as_bytes());
    match value {
        // No valid value is longer; a refused one must not bloat the log.
        Some(value) => json::push_string(text, truncate(value, 1024)),
        None => text.extend_from_slice(b"null"),
    }
}
