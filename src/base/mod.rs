//! What every layer shares: the error type, time, text, units, outgoing HTTP, background renewal and
//! the log's queue.

pub mod clock;
pub mod log;
pub mod net;
pub mod problem;
pub mod refresh;
pub mod single_flight;
pub mod text;
pub mod units;
