//! One authenticated call, and the record of what was decided in it.

use std::time::Duration;

use super::audit::{Audit, Decision, Lines};
use super::metrics::Metrics;
use crate::auth::Caller;
use crate::base::problem::{Code, Problem};

/// What outlives every reload.
pub struct Telemetry {
    pub audit: Audit,
    pub metrics: Metrics,
}

impl Telemetry {
    /// Records a request that was refused before its caller was known.
    pub fn turned_away(&self, request_id: &str, time: Duration, problem: &Problem) {
        let mut lines = Lines::new(&self.audit, time, request_id, None);
        lines.push(&Decision::default(), Some(problem.code));
        self.metrics.decided(Some(problem.code), 1);
    }
}

pub struct Call<'a> {
    pub caller: &'a Caller,
    /// Unix seconds.
    pub now: u64,
    pub(super) telemetry: &'a Telemetry,
    lines: Lines<'a>,
    grants: u64,
    recorded: bool,
}

impl<'a> Call<'a> {
    pub fn new(
        telemetry: &'a Telemetry,
        request_id: &str,
        time: Duration,
        caller: &'a Caller,
    ) -> Self {
        let lines = Lines::new(&telemetry.audit, time, request_id, Some(caller));
        Self { caller, now: time.as_secs(), telemetry, lines, grants: 0, recorded: false }
    }

    /// Makes room for this many decisions.
    pub(super) fn expect(&mut self, decisions: usize) {
        self.lines.reserve(decisions);
    }

    /// One audit line and one count. `refusal` is `None` for a grant.
    pub(super) fn record(&mut self, decision: &Decision<'_>, refusal: Option<Code>) {
        self.recorded = true;
        self.lines.push(decision, refusal);
        match refusal {
            None => self.grants += 1,
            refusal => self.telemetry.metrics.decided(refusal, 1),
        }
    }

    /// Passes `result` on, and records it if the call failed before it reached a decision.
    pub fn finish<T>(mut self, result: Result<T, Problem>) -> Result<T, Problem> {
        if let (Err(problem), false) = (&result, self.recorded) {
            self.record(&Decision::default(), Some(problem.code));
        }
        self.telemetry.metrics.decided(None, self.grants);
        result
    }
}
