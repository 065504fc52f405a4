//! Tests through the library's public API and the real binary. They need nothing installed.

#![allow(
    clippy::unwrap_used,
    clippy::expect_used,
    clippy::panic,
    reason = "a test's helpers fail by panicking too"
)]

mod allowances;
mod backend;
mod cdns;
mod commands;
mod config;
#[cfg(feature = "dev")]
mod confirmations;
#[cfg(feature = "dev")]
mod dev;
mod edges;
mod errors;
mod first_hour;
mod grants;
mod identity_docs;
mod inspect;
mod isolation;
mod limits;
mod links;
mod lints;
mod model;
mod multipart;
mod own_tokens;
mod platforms;
mod requests;
mod signer;
mod stores;
mod stub_store;
mod support;
mod temporary_keys;
mod tokens;
mod types;
