//! The HTTP server: its routes, its connections and their limits.

mod api;
mod body;
mod connection;
mod cors;
#[cfg(feature = "dev")]
pub mod dev;
mod layers;
mod links;
mod listener;
mod reply;
pub mod routes;
pub(crate) mod token;

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use arc_swap::ArcSwap;
pub use axum::Router;
use axum::extract::Request;
pub use listener::{bind, serve};

use crate::base::problem::Problem;
use crate::config::Config;
use crate::service::Resources;
use crate::service::common::audit::AuditLog;

/// The service, built from a [`Config`]. Clones share everything.
#[derive(Clone)]
pub struct App(Arc<AppState>);

/// What the clones of an [`App`] share.
struct AppState {
    /// A reload replaces this as a whole.
    config: ArcSwap<Config>,
    resources: Resources,
    /// This is set once the service has been told to stop.
    draining: AtomicBool,
}

impl App {
    /// Opens the audit log and starts fetching signing keys and credentials. Call it inside a Tokio
    /// runtime.
    pub async fn new(mut config: Config) -> io::Result<Self> {
        let audit = AuditLog::open(&config.server.audit_log)
            .map_err(|error| io::Error::new(error.kind(), format!("server.audit_log: {error}")))?;
        config.service.start(None).await;
        Ok(Self(Arc::new(AppState {
            config: ArcSwap::from_pointee(config),
            resources: Resources::new(audit),
            draining: AtomicBool::new(false),
        })))
    }

    /// The public routes, as `presignd serve` runs them. The limits on connections and on the time
    /// to send headers are left to the server that runs this router.
    pub fn router(&self) -> Router {
        let app = self.clone();
        let routes = routes::public(self, Router::new());
        // The routes are a fallback, so that they can be merged into a router with a `/healthz` of its own.
        Router::new()
            .fallback(async move |request: Request| layers::around(&app, &routes, request).await)
    }

    /// Swaps in `config`, all at once. Requests under way finish on the old one. The listening
    /// addresses and the audit log stay as they are.
    pub async fn reload(&self, mut config: Config) {
        let previous = self.config();
        config.service.start(Some(&previous.service)).await;
        self.0.config.store(Arc::new(config));
    }

    /// Blocks until the audit log is written. Returns `false` if that takes longer than `timeout`.
    pub fn flush(&self, timeout: Duration) -> bool {
        self.resources().audit.flush(timeout)
    }

    pub(crate) fn config(&self) -> Arc<Config> {
        self.0.config.load_full()
    }

    pub(crate) fn resources(&self) -> &Resources {
        &self.0.resources
    }

    /// Under `audit_before_answer`, waits until the lines so far are written. Call it before answering.
    async fn wait_for_audit_line(&self) -> Result<(), Problem> {
        if !self.config().server.audit_before_answer {
            return Ok(());
        }
        self.resources().audit.written().await
    }

    /// Prepares for a shutdown. From now on `/readyz` fails, and each response closes its connection.
    pub(crate) fn drain(&self) {
        self.0.draining.store(true, Ordering::Relaxed);
    }

    fn is_draining(&self) -> bool {
        self.0.draining.load(Ordering::Relaxed)
    }
}
