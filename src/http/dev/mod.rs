//! What `presignd dev` serves beside the API: a store, and a page to try both with.

mod files;
mod page;
mod store;

use axum::http::HeaderValue;
pub use page::routes as page_routes;
pub use store::{StoreKeys, serve as serve_store};

use crate::base::net::is_loopback;

/// Whether an `Origin` or a `Host` header names this machine.
fn is_local(header: &HeaderValue) -> bool {
    let text = header.to_str().unwrap_or_default();
    let scheme = if text.contains("://") { "" } else { "http://" };
    url::Url::parse(&format!("{scheme}{text}")).is_ok_and(|url| is_loopback(&url))
}
