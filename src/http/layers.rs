//! What happens before and after a route handles a request.

use std::convert::Infallible;

use axum::body::{Bytes, HttpBody};
use axum::extract::Request;
use axum::http::header::Entry;
use axum::http::{HeaderMap, HeaderValue, Method};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use axum::{BoxError, Router};
use futures_util::TryFutureExt;
use tower::Service;

use super::App;
use super::cors::CorsDecision;
use super::reply::{self, REQUEST_ID};
use crate::base::problem::Problem;

/// Takes a request through `router`. The request gets an id, and its response gets CORS headers. While
/// the service drains, the response also closes the connection, so that the client's next request goes
/// to another replica.
pub fn around<'a, B>(
    app: &'a App,
    router: &Router,
    mut request: Request<B>,
) -> impl Future<Output = Result<Response, Infallible>> + use<'a, B>
where
    B: HttpBody<Data = Bytes, Error: Into<BoxError>> + Send + 'static,
{
    let id = ensure_request_id(request.headers_mut());
    // A preflight gets its CORS headers from `preflight_or`.
    let is_preflight = request.method() == Method::OPTIONS;
    let cors = if is_preflight { None } else { CorsDecision::of(app, request.headers()) };

    router.clone().call(request).map_ok(move |mut response| {
        response.headers_mut().insert(REQUEST_ID, id);
        if let Some(cors) = cors {
            cors.add_headers(response.headers_mut());
        }
        if app.is_draining() {
            reply::close_after(&mut response);
        }
        response
    })
}

/// Handles a request that no route takes. It is either a CORS preflight, or refused with `problem`.
pub async fn preflight_or(app: &App, request: Request, problem: Problem) -> Response {
    if request.method() == Method::OPTIONS
        && let Some(cors) = CorsDecision::of(app, request.headers())
    {
        return cors.answer_preflight(request).await;
    }
    problem.into_response()
}

/// Runs the request in a task of its own, so that a caller who hangs up leaves nothing half done or
/// unrecorded.
pub async fn run_to_the_end(request: Request, next: Next) -> Response {
    let task = tokio::spawn(next.run(request));
    task.await.unwrap_or_else(|error| Problem::internal(error).into_response())
}

/// Keeps the client's `X-Request-Id` if it is safe to log, and otherwise sets a new one. Returns the id.
fn ensure_request_id(headers: &mut HeaderMap) -> HeaderValue {
    let new_id = || reply::new_request_id().try_into().unwrap_or(HeaderValue::from_static("-"));
    match headers.entry(REQUEST_ID) {
        Entry::Vacant(entry) => entry.insert(new_id()).clone(),
        Entry::Occupied(mut entry) => {
            if !is_safe_to_log(entry.get()) {
                entry.insert(new_id());
            }
            entry.get().clone()
        }
    }
}

fn is_safe_to_log(id: &HeaderValue) -> bool {
    let is_allowed = |byte: &u8| byte.is_ascii_alphanumeric() || b"-_.:=/+".contains(byte);
    (1..=128).contains(&id.len()) && id.as_bytes().iter().all(is_allowed)
}
