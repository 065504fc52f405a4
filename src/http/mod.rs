//! The HTTP face of the service: routes, limits and connections.

mod api;
mod body;
mod connection;
pub(crate) mod credential;
#[cfg(feature = "dev")]
pub mod dev;
mod layers;
mod links;
mod listener;
mod reply;
pub mod routes;

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use arc_swap::ArcSwap;
pub use axum::Router;
use axum::extract::Request;
pub use listener::{bind, serve};

use crate::config::Config;
use crate::service::Resources;
use crate::service::common::audit::AuditLog;

/// The service, built from a [`Config`]. Clones share everything.
#[derive(Clone)]
pub struct App(Arc<AppState>);

struct AppState {
    config: ArcSwap<Config>,
    resources: Resources,
    draining: AtomicBool,
}

impl App {
    /// Opens the audit log and starts fetching keys. Call it inside a Tokio runtime.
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
        let (app, routes) = (self.clone(), routes::public(self, Router::new()));
        // As a fallback, so that it can be merged into a router that has a `/healthz` of its own.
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

    /// Blocks until the audit log is written. `false` if that takes longer than `patience`.
    pub fn flush(&self, patience: Duration) -> bool {
        self.resources().audit.flush(patience)
    }

    pub(crate) fn config(&self) -> Arc<Config> {
        self.0.config.load_full()
    }

    pub(crate) fn resources(&self) -> &Resources {
        &self.0.resources
    }

    /// From now on the service is not ready, and asks clients to take their next request elsewhere.
    pub(crate) fn drain(&self) {
        self.0.draining.store(true, Ordering::Relaxed);
    }

    fn is_draining(&self) -> bool {
        self.0.draining.load(Ordering::Relaxed)
    }
}
