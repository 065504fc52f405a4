//! The service's own CORS headers.
//!
//! Only preflights go through `tower_http`, which would add a fifth to the cost of every other request.

use std::time::Duration;

use axum::Router;
use axum::extract::Request;
use axum::http::header::{
    ACCESS_CONTROL_ALLOW_CREDENTIALS, ACCESS_CONTROL_ALLOW_ORIGIN, ACCESS_CONTROL_EXPOSE_HEADERS,
    ORIGIN, VARY,
};
use axum::http::{HeaderMap, HeaderValue, Method};
use axum::response::{IntoResponse, Response};
use tower::{Layer, Service};
use tower_http::cors::{AllowHeaders, AllowOrigin, CorsLayer};

use super::App;

/// The response headers that a script on an allowed origin may read.
const EXPOSED_HEADERS: HeaderValue =
    HeaderValue::from_static("x-request-id,retry-after,www-authenticate");
/// The longest that Chromium caches a preflight.
const PREFLIGHT_MAX_AGE: Duration = Duration::from_secs(7200);

/// What the origin of one request is allowed.
pub struct CorsDecision {
    /// The request's origin, if it is in `cors_origins`.
    allowed_origin: Option<HeaderValue>,
    /// Whether the browser may send cookies.
    allow_credentials: bool,
}

impl CorsDecision {
    /// Gives `None` for a request without an `Origin` header.
    pub fn of(app: &App, headers: &HeaderMap) -> Option<Self> {
        let origin = headers.get(ORIGIN)?;
        let server = &app.config().server;
        let is_listed = origin.to_str().is_ok_and(|origin| server.lists_origin(origin));
        Some(Self {
            allowed_origin: is_listed.then(|| origin.clone()),
            allow_credentials: server.takes_ambient_tokens(),
        })
    }

    /// Adds the CORS headers to the response to any request but a preflight.
    pub fn add_headers(self, headers: &mut HeaderMap) {
        headers.insert(VARY, const { HeaderValue::from_static("origin") });
        let Some(origin) = self.allowed_origin else { return };
        headers.insert(ACCESS_CONTROL_ALLOW_ORIGIN, origin);
        headers.insert(ACCESS_CONTROL_EXPOSE_HEADERS, EXPOSED_HEADERS);
        if self.allow_credentials {
            headers.insert(ACCESS_CONTROL_ALLOW_CREDENTIALS, HeaderValue::from_static("true"));
        }
    }

    pub async fn answer_preflight(self, request: Request) -> Response {
        let is_allowed = self.allowed_origin.is_some();
        let layer = CorsLayer::new()
            .allow_origin(AllowOrigin::predicate(move |_, _| is_allowed))
            .allow_credentials(self.allow_credentials)
            .allow_methods([Method::GET, Method::HEAD, Method::POST])
            // Tracing libraries add headers of their own, so any header is allowed from a listed origin.
            .allow_headers(AllowHeaders::mirror_request())
            .max_age(PREFLIGHT_MAX_AGE);
        // The layer answers a preflight by itself, and never calls the empty router inside it.
        layer.layer(Router::new()).call(request).await.into_response()
    }
}
