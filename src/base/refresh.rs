//! Renews a value in the background: an issuer's JWKS, or a store's temporary credentials.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Weak};
use std::time::Duration;

use tokio::sync::watch;

/// The delay after a failure starts at [`FIRST_RETRY`], and doubles up to this.
pub const LONGEST_RETRY: Duration = Duration::from_secs(10);
const FIRST_RETRY: Duration = Duration::from_millis(500);

/// A value that a [`Refresher`] keeps up to date.
pub trait Renew: Send + Sync + 'static {
    fn refresher(&self) -> &Refresher;

    /// Fetches the value once.
    fn renew(&self) -> impl Future<Output = Renewal> + Send;
}

/// How an attempt to renew a value ended, and when to make the next.
pub enum Renewal {
    Succeeded {
        next_in: Duration,
    },
    /// The retry comes after the usual backoff, but no later than this.
    Failed {
        retry_within: Duration,
    },
}

/// Starts the task that renews one value, and lets others wait for its first attempt.
#[derive(Default)]
pub struct Refresher {
    started: AtomicBool,
    /// Whether the first attempt has ended, with success or not.
    attempted: watch::Sender<bool>,
}

impl Refresher {
    /// Renews `value` from now until it is dropped. Further calls do nothing.
    pub fn start(value: &Arc<impl Renew>) {
        let was_started = value.refresher().started.swap(true, Ordering::Relaxed);
        if !was_started {
            tokio::spawn(renew_until_dropped(Arc::downgrade(value)));
        }
    }

    /// Ends the wait in [`Self::first_attempt`]. A value that has taken over its content from the
    /// previous config need not be waited for.
    pub fn skip_waiting(&self) {
        self.attempted.send_replace(true);
    }

    /// Waits until the first attempt has ended, with success or not.
    pub async fn first_attempt(&self) {
        let _ = self.attempted.subscribe().wait_for(|attempted| *attempted).await;
    }
}

async fn renew_until_dropped(weak: Weak<impl Renew>) {
    let mut backoff = FIRST_RETRY;
    while let Some(value) = weak.upgrade() {
        let delay = match attempt(Arc::clone(&value)).await {
            Renewal::Succeeded { next_in } => {
                backoff = FIRST_RETRY;
                next_in
            }
            Renewal::Failed { retry_within } => {
                let delay = backoff.min(retry_within);
                backoff = (2 * backoff).min(LONGEST_RETRY);
                delay
            }
        };
        value.refresher().skip_waiting();
        // This task must not keep the value alive while it sleeps.
        drop(value);
        tokio::time::sleep(delay).await;
    }
}

/// Renews `value` in a task of its own, so that even a panic is only a failed attempt.
async fn attempt(value: Arc<impl Renew>) -> Renewal {
    let task = tokio::spawn(async move { value.renew().await });
    task.await.unwrap_or(Renewal::Failed { retry_within: LONGEST_RETRY })
}
