//! Telling a client that has left from one that has only closed its sending side.
//!
//! On the wire, both look the same. But a client that still wants its response closes its side together
//! with the end of its request, and one that gives up does so later.

use std::pin::Pin;
use std::task::Context;
use std::time::Duration;

use futures_util::FutureExt;
use tokio::time::{Sleep, sleep};

/// A client whose side is still open this long after its request does not mean to close it early.
const EARLY_CLOSE_WINDOW: Duration = Duration::from_millis(10);
/// The request of a client that may still want its response is given this long to finish.
const GRACE: Duration = Duration::from_secs(1);

/// What is known about the client while its request waits for something.
#[derive(Default)]
pub enum HangupWatch {
    /// The request has not had to wait since its last bytes arrived.
    #[default]
    NotStarted,
    /// The timer runs for [`EARLY_CLOSE_WINDOW`].
    MayCloseEarly(Pin<Box<Sleep>>),
    /// If the client closes its side from now on, it has left.
    StayedOpen,
    /// The client has closed its side, and the timer runs for [`GRACE`].
    Closed(Pin<Box<Sleep>>),
}

impl HangupWatch {
    pub fn note_read(&mut self) {
        if !matches!(self, Self::Closed(_)) {
            *self = Self::NotStarted;
        }
    }

    /// Whether to drop the request. One that `is_cancellable` gets no grace if its client has plainly
    /// left, so that what it has charged to an allowance is refunded.
    pub fn has_left(
        &mut self,
        is_closed: bool,
        is_cancellable: bool,
        cx: &mut Context<'_>,
    ) -> bool {
        match self {
            Self::StayedOpen if is_cancellable => return is_closed,
            Self::Closed(_) => {}
            _ if is_closed => *self = Self::Closed(Box::pin(sleep(GRACE))),
            Self::NotStarted if is_cancellable => {
                *self = Self::MayCloseEarly(Box::pin(sleep(EARLY_CLOSE_WINDOW)));
            }
            Self::NotStarted | Self::MayCloseEarly(_) | Self::StayedOpen => {}
        }
        match self {
            Self::Closed(grace) => grace.poll_unpin(cx).is_ready(),
            Self::MayCloseEarly(window) => {
                if window.poll_unpin(cx).is_ready() {
                    *self = Self::StayedOpen;
                }
                false
            }
            Self::NotStarted | Self::StayedOpen => false,
        }
    }
}
