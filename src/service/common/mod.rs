//! What the use cases share: limits, the memory budget, the audit log, metrics and signing.
//!
//! Every request, with a token or to a link, is made of the same three parts. An
//! [`AuditRecord`](audit::AuditRecord) gathers its audit line, an [`Account`] holds it to its caller's
//! limits, and an [`Answer`](answer::Answer) holds what it returns.

mod account;
pub mod answer;
pub mod audit;
pub mod budget;
pub mod keyring;
pub mod limits;
pub mod metrics;
mod pool;
pub mod sign;
pub mod store_calls;

pub use account::Account;
