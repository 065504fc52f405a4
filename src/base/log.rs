//! A queue in front of standard error, so that no request waits for whatever reads the log.

use std::io::{self, Write};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::sync::mpsc::{self, Sender};
use std::time::{Duration, Instant};

/// New lines are dropped while this many bytes are waiting.
const MAX_BACKLOG: usize = 1 << 20;

/// The bytes that are queued or being written.
static BACKLOG: AtomicUsize = AtomicUsize::new(0);
static DROPPED_LINES: AtomicU64 = AtomicU64::new(0);

/// The writer for the log. Each write must be one whole line, which is dropped if the queue is full.
#[derive(Clone)]
pub struct Queue(Sender<Vec<u8>>);

impl Queue {
    /// Starts the thread that copies the queue to standard error.
    pub fn start() -> io::Result<Self> {
        let (sender, lines) = mpsc::channel::<Vec<u8>>();
        std::thread::Builder::new().name("log".into()).spawn(move || {
            for line in lines {
                if io::stderr().write_all(&line).is_err() {
                    DROPPED_LINES.fetch_add(1, Relaxed);
                }
                BACKLOG.fetch_sub(line.len(), Relaxed);
            }
        })?;
        Ok(Self(sender))
    }
}

impl Write for Queue {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        let add_if_room = |backlog| (backlog < MAX_BACKLOG).then_some(backlog + line.len());
        let has_room = BACKLOG.fetch_update(Relaxed, Relaxed, add_if_room).is_ok();
        let is_queued = has_room && self.0.send(line.to_vec()).is_ok();
        if !is_queued {
            DROPPED_LINES.fetch_add(1, Relaxed);
        }
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub fn dropped_lines() -> u64 {
    DROPPED_LINES.load(Relaxed)
}

/// Blocks until the queue is empty. Returns `false` if that takes longer than `timeout`.
pub fn flush(timeout: Duration) -> bool {
    let deadline = Instant::now() + timeout;
    while BACKLOG.load(Relaxed) > 0 && Instant::now() < deadline {
        std::thread::sleep(Duration::from_millis(2));
    }
    BACKLOG.load(Relaxed) == 0
}
