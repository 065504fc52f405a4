//! The HTTP side of a visit to a link.

use std::time::Instant;

use axum::extract::{Request, State};
use axum::http::header::{
    CONTENT_DISPOSITION, CONTENT_ENCODING, CONTENT_SECURITY_POLICY, LOCATION, ORIGIN,
    REFERRER_POLICY, X_CONTENT_TYPE_OPTIONS,
};
use axum::http::{HeaderMap, HeaderValue, StatusCode};
use axum::response::Response;

use super::{App, reply};
use crate::base::problem::Problem;
use crate::names::Method;
use crate::service::links::{Playlist, PlaylistFormat, Visit, VisitAnswer};

/// No answer may be cached, so that a link which is taken back ends at once.
pub async fn respond(State(app): State<App>, request: Request) -> Result<Response, Problem> {
    let started = Instant::now();
    let config = app.config();
    let (head, _) = request.into_parts();
    let audit = app.resources().begin_record(reply::request_id(&head.headers))?;
    let visit = Visit {
        method: if head.method == axum::http::Method::HEAD { Method::Head } else { Method::Get },
        path: head.uri.path().strip_prefix("/l/").unwrap_or_default(),
        uses_cors: uses_cors(&head.headers),
    };
    let answer = visit.answer(&config.service, app.resources(), audit).await;
    let answer = app.wait_for_audit_line().await.and(answer);
    app.resources().metrics.took(started.elapsed());
    match answer? {
        VisitAnswer::Redirect(url) => redirect(url),
        VisitAnswer::Playlist(format, playlist) => Ok(relay(format, playlist)),
    }
}

/// A script on the service's own origin sends no `Origin` header, but meets CORS after the redirect.
fn uses_cors(headers: &HeaderMap) -> bool {
    headers.contains_key(ORIGIN) || headers.get("sec-fetch-mode").is_some_and(|mode| mode == "cors")
}

fn redirect(url: String) -> Result<Response, Problem> {
    let mut response = reply::text("text/plain", ());
    *response.status_mut() = StatusCode::FOUND;
    let headers = response.headers_mut();
    headers.insert(LOCATION, url.try_into().map_err(Problem::internal)?);
    // The referrer can be a playlist under the same link, which must not reach the store's log.
    headers.insert(REFERRER_POLICY, HeaderValue::from_static("no-referrer"));
    Ok(response)
}

fn relay(format: PlaylistFormat, playlist: Playlist) -> Response {
    let content_type = match format {
        PlaylistFormat::Hls => "application/vnd.apple.mpegurl",
        PlaylistFormat::Dash => "application/dash+xml",
    };
    let mut response = reply::text(content_type, playlist.bytes);
    let headers = response.headers_mut();
    if let Some(encoding) = playlist.encoding.and_then(|name| HeaderValue::try_from(name).ok()) {
        headers.insert(CONTENT_ENCODING, encoding);
    }
    // These are a user's bytes on the service's origin, so a browser must never run them.
    headers.insert(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    headers.insert(CONTENT_SECURITY_POLICY, HeaderValue::from_static("sandbox"));
    if format == PlaylistFormat::Dash {
        // A browser would render XML as a page. Players ignore this header.
        headers.insert(CONTENT_DISPOSITION, HeaderValue::from_static("attachment"));
    }
    response
}
