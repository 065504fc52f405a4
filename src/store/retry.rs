//! When a failed request to a store is sent again, and after how long.

use std::time::Duration;

use super::StoreError;

/// The pauses before the first and the second retry.
const PAUSES: [Duration; 2] = [Duration::from_millis(100), Duration::from_millis(400)];
/// The pause before a third retry. R2 allows one write a second to a key, and this pause outlasts
/// that second even when [`wait`] halves it.
const THROTTLED_PAUSE: Duration = Duration::from_secs(2);

/// Which failures of a request are safe to retry.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Repeat {
    /// Any failure that may pass, because sending the request twice does no harm.
    Always,
    /// Only those where the store certainly did not act on the request.
    IfRefused,
    Never,
}

/// Counts the retries of one request. There are two, and a third if the store asks us to slow down.
#[derive(Default)]
pub struct Retries {
    count: usize,
}

impl Retries {
    /// How long to wait before the next try, or `None` to give up.
    pub fn after(&mut self, error: &StoreError, repeat: Repeat) -> Option<Duration> {
        if !is_worth_retrying(error, repeat) {
            return None;
        }
        let is_throttled = error.status() == Some(429) || error.code() == "SlowDown";
        let pause = if is_throttled && self.count == PAUSES.len() {
            Some(THROTTLED_PAUSE)
        } else {
            PAUSES.get(self.count).copied()
        };
        self.count += 1;
        pause
    }
}

/// Waits for half to one and a half times `pause`, so that many retries do not arrive together.
pub async fn wait(pause: Duration) {
    tokio::time::sleep(pause.mul_f32(rand::random_range(0.5..1.5))).await;
}

fn is_worth_retrying(error: &StoreError, repeat: Repeat) -> bool {
    if repeat == Repeat::Never {
        return false;
    }
    let may_run_twice = repeat == Repeat::Always;
    match error {
        StoreError::Unreachable(_) | StoreError::Refused { status: 429 | 503, .. } => true,
        StoreError::Interrupted(_) | StoreError::Refused { status: 500 | 502 | 504, .. } => {
            may_run_twice
        }
        // A copy or a completion can fail after its status was sent.
        StoreError::Refused { status: 200, code } => {
            may_run_twice
                && matches!(code.as_str(), "InternalError" | "SlowDown" | "ServiceUnavailable")
        }
        _ => false,
    }
}
