//! A visit to a lasting link.

use std::time::Instant;

use axum::extract::{Request, State};
use axum::http::header::{
    CONTENT_ENCODING, CONTENT_SECURITY_POLICY, LOCATION, ORIGIN, REFERRER_POLICY,
    X_CONTENT_TYPE_OPTIONS,
};
use axum::http::{HeaderValue, StatusCode};
use axum::response::Response;

use super::{App, reply};
use crate::base::problem::Problem;
use crate::names::Method;
use crate::service::audit::Outcome;
use crate::service::link::{self, Visit, Visitor};

/// No answer may be cached, so that a link which is taken back ends at once.
pub async fn respond(State(app): State<App>, request: Request) -> Result<Response, Problem> {
    let (started, config, resources) = (Instant::now(), app.config(), app.resources());
    resources
        .audit
        .keeps_up()
        .inspect_err(|problem| resources.metrics.decided(Outcome::Refused(problem.code)))?;
    let (head, _) = request.into_parts();
    let method = if head.method == axum::http::Method::HEAD { Method::Head } else { Method::Get };
    let path = head.uri.path().strip_prefix("/l/").unwrap_or_default();
    // A page on the service's own origin sends no `Origin`, and meets CORS only after the redirect.
    let uses_cors = head.headers.contains_key(ORIGIN)
        || head.headers.get("sec-fetch-mode").is_some_and(|mode| mode == "cors");
    let (id, visitor) = (reply::request_id(&head.headers), Visitor { method, uses_cors });
    let visit = link::visit(&config.service, resources, id, visitor, path).await;
    resources.metrics.took(started.elapsed());
    Ok(match visit? {
        Visit::Redirect(url) => {
            let mut response = reply::text("text/plain", ());
            *response.status_mut() = StatusCode::FOUND;
            response.headers_mut().insert(LOCATION, url.try_into().map_err(Problem::internal)?);
            // A playlist's address would otherwise reach the store's log.
            response.headers_mut().insert(REFERRER_POLICY, HeaderValue::from_static("no-referrer"));
            response
        }
        Visit::Playlist(bytes, encoding) => {
            let mut response = reply::text("application/vnd.apple.mpegurl", bytes);
            let encoding = encoding.and_then(|name| HeaderValue::try_from(name).ok());
            response.headers_mut().extend(encoding.map(|name| (CONTENT_ENCODING, name)));
            response
                .headers_mut()
                .insert(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
            response
                .headers_mut()
                .insert(CONTENT_SECURITY_POLICY, HeaderValue::from_static("sandbox"));
            response
        }
    })
}
