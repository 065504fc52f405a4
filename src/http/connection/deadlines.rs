//! The deadlines that keep a slow client from holding a connection.
//!
//! hyper's own header timeout also runs while a connection is idle, and needs a timer for each request.
//! Instead, each connection has one timer, which checks what it is waiting for, and since when.

use std::time::Duration;

use tokio::time::Instant;

use crate::config::ConnectionLimits;
use crate::service::common::budget::deadline_for_finishing;
use crate::store::LONGEST_TRANSFER;

/// A request has timeouts of its own. The connection waits this much longer, so that those come first.
const HANDLING_MARGIN: Duration = Duration::from_secs(60);

/// How far the connection has got with its current request.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Phase {
    /// It is waiting for the first byte of a request.
    Idle,
    ReadingHeaders,
    /// The router has the request, and has not given a response yet.
    Handling,
}

/// What a connection has waited too long for.
pub enum MissedDeadline {
    /// No request began.
    Idle,
    /// A request began, but its headers did not all arrive.
    Headers,
    /// Nothing has been read for `header_timeout` since a response. That is a fault only if half of the next
    /// request's headers came together with the last request, which only hyper knows.
    PipelinedHeaders,
    /// The router gave no response.
    Handling,
    /// The client did not read its response.
    Write,
}

/// What one connection is waiting for, and since when.
///
/// Reading and writing are timed apart, because with pipelining either can stall in any state of the other.
pub struct Deadlines {
    limits: ConnectionLimits,
    phase: Phase,
    phase_started: Instant,
    /// This is set while we have bytes to send that the client is not reading.
    write_blocked_since: Option<Instant>,
    /// Whether hyper may hold bytes that came after the last request.
    pub may_have_pipelined: bool,
    /// Whether dropping the request that is being handled undoes it.
    pub is_cancellable: bool,
}

impl Deadlines {
    pub fn new(limits: ConnectionLimits) -> Self {
        Self {
            limits,
            phase: Phase::Idle,
            phase_started: Instant::now(),
            write_blocked_since: None,
            may_have_pipelined: false,
            is_cancellable: false,
        }
    }

    pub fn phase(&self) -> Phase {
        self.phase
    }

    pub fn enter(&mut self, phase: Phase) {
        self.phase = phase;
        self.phase_started = Instant::now();
    }

    pub fn begin_handling(&mut self, is_cancellable: bool) {
        self.is_cancellable = is_cancellable;
        self.may_have_pipelined = true;
        self.enter(Phase::Handling);
    }

    /// Notes a read from the socket. On an idle connection, any `bytes` but blank lines begin a request.
    pub fn note_read(&mut self, bytes: &[u8]) {
        if self.phase == Phase::Idle && !is_blank(bytes) {
            self.enter(Phase::ReadingHeaders);
        }
    }

    pub fn note_write_blocked(&mut self) {
        self.write_blocked_since.get_or_insert_with(Instant::now);
    }

    /// Notes that nothing is left to write. If writing was blocked, the phase's time starts again.
    pub fn note_all_written(&mut self) {
        if self.write_blocked_since.take().is_some() {
            self.phase_started = Instant::now();
        }
    }

    /// Gives the time at which to check again, or the deadline that has been missed.
    pub fn check(&self) -> Result<Instant, MissedDeadline> {
        let limits = &self.limits;
        let (deadline, missed) = match self.write_blocked_since {
            Some(since) => (since + limits.body_timeout, MissedDeadline::Write),
            None => self.deadline_of_phase(),
        };
        let now = Instant::now();
        if now >= deadline {
            return Err(missed);
        }
        // The timer is not reset when the phase changes. So it must fire by the earliest deadline that
        // any later phase could have.
        let shortest_timeout =
            limits.header_timeout.min(limits.body_timeout).min(limits.idle_timeout);
        Ok(deadline.min(now + shortest_timeout))
    }

    /// When the current phase must end, and what to report if it does not.
    fn deadline_of_phase(&self) -> (Instant, MissedDeadline) {
        let started = self.phase_started;
        match self.phase {
            Phase::Idle
                if self.may_have_pipelined
                    && self.limits.header_timeout < self.limits.idle_timeout =>
            {
                (started + self.limits.header_timeout, MissedDeadline::PipelinedHeaders)
            }
            Phase::Idle => (started + self.limits.idle_timeout, MissedDeadline::Idle),
            Phase::ReadingHeaders => {
                (started + self.limits.header_timeout, MissedDeadline::Headers)
            }
            Phase::Handling => {
                let longest_request =
                    self.limits.body_timeout + deadline_for_finishing(LONGEST_TRANSFER);
                (started + longest_request + HANDLING_MARGIN, MissedDeadline::Handling)
            }
        }
    }
}

/// Some clients send a line break after a body. HTTP says to ignore blank lines before a request.
pub fn is_blank(bytes: &[u8]) -> bool {
    bytes.iter().all(|byte| matches!(byte, b'\r' | b'\n'))
}
