//! Presigned URLs and upload forms for S3-compatible stores, issued to callers with a JWT.
//!
//! A request is **authenticated** (a token becomes a caller), **authorized** (a caller and a
//! request become a permit, by the bucket's rules) and **signed** (a permit becomes a URL). The
//! store's credentials never leave the process.
//!
//! Most users run the `presignd` command. The library offers two things: the [`sigv4`] signer,
//! which stands alone, and the whole service as an axum router.
//!
//! ```no_run
//! # async fn build() -> Result<axum::Router, Box<dyn std::error::Error>> {
//! let app = presignd::App::new(presignd::Config::load("presignd.toml")?).await?;
//! let router = axum::Router::new().nest("/files", app.router());
//! # Ok(router)
//! # }
//! ```

// Each module imports only from those below it.
mod cli;

mod http;

mod diagnose;

mod config;

mod service;

mod policy;

mod auth;

mod store;

mod cdn;

pub mod sigv4;

mod names;

mod base;

#[cfg(fuzzing)]
#[doc(hidden)]
#[path = "../fuzz/checks.rs"]
pub mod fuzz;

#[cfg(test)]
#[path = "../tests/unit/mod.rs"]
mod tests;

#[doc(hidden)]
pub use cli::run as run_command;
pub use config::{Config, ConfigError};
pub use http::App;
