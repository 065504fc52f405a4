//! What `dev` does about the origins of the requests that browsers send it.

use std::collections::HashSet;

use axum::http::header::{HOST, ORIGIN};
use axum::http::{HeaderMap, HeaderValue};
use parking_lot::Mutex;

use crate::base::net::is_loopback;
use crate::base::text::{printable, truncate};
use crate::http::App;

/// The most origins that are logged, and so remembered.
const MAX_LOGGED_ORIGINS: usize = 100;

/// Logs each origin that CORS refuses, once. A browser hides the cause of such a failure from the
/// script, so this is where the developer learns of it.
#[derive(Default)]
pub struct RefusedOrigins {
    logged: Mutex<HashSet<String>>,
}

impl RefusedOrigins {
    pub fn log_if_refused(&self, app: &App, headers: &HeaderMap) {
        let header = |name| headers.get(name).and_then(|value| value.to_str().ok());
        let Some(origin) = header(ORIGIN) else { return };
        let is_same_origin = origin.strip_prefix("http://") == header(HOST);
        let origin = printable(truncate(origin, 200));
        if is_same_origin || app.config().server.lists_origin(&origin) {
            return;
        }
        let mut logged = self.logged.lock();
        if logged.len() < MAX_LOGGED_ORIGINS && logged.insert(origin.clone()) {
            tracing::warn!(
                "a page at {origin} is refused; to allow it, start dev with --cors-origin {origin}, \
                 or add it to server.cors_origins"
            );
        }
    }
}

/// Whether an `Origin` or a `Host` header names this machine.
pub fn is_local(header: &HeaderValue) -> bool {
    let text = header.to_str().unwrap_or_default();
    let scheme = if text.contains("://") { "" } else { "http://" };
    url::Url::parse(&format!("{scheme}{text}")).is_ok_and(|url| is_loopback(&url))
}
