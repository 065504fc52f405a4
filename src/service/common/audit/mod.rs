//! The audit log, which has one line of JSON for each decision.
//!
//! A request gathers its line in an [`AuditRecord`], and the [`AuditLog`] writes it to the [`Sink`].

mod line;
mod log;
mod record;
mod sink;

pub use line::{AuditEntry, Outcome};
pub use log::AuditLog;
pub use record::{AuditRecord, Resource};
pub use sink::Sink;
