//! What happens around requests.

use std::convert::Infallible;
use std::time::Duration;

use axum::body::{Bytes, HttpBody};
use axum::extract::Request;
use axum::http::header::{
    ACCESS_CONTROL_ALLOW_CREDENTIALS, ACCESS_CONTROL_ALLOW_ORIGIN, ACCESS_CONTROL_EXPOSE_HEADERS,
    Entry, ORIGIN, VARY,
};
use axum::http::{HeaderMap, HeaderValue, Method};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use axum::{BoxError, Router};
use futures_util::TryFutureExt;
use tower::{Layer, Service};
use tower_http::cors::{AllowHeaders, AllowOrigin, CorsLayer};

use super::App;
use super::reply::{self, REQUEST_ID};
use crate::base::problem::Problem;

/// Takes a request through `router`. It gives the request an id and its answer CORS headers, and while the
/// service drains, asks clients to take their next request elsewhere.
pub fn around<'a, B>(
    app: &'a App,
    router: &Router,
    mut request: Request<B>,
) -> impl Future<Output = Result<Response, Infallible>> + use<'a, B>
where
    B: HttpBody<Data = Bytes, Error: Into<BoxError>> + Send + 'static,
{
    let id = request_id(request.headers_mut());
    let page = Page::of(app, request.headers()).filter(|_| request.method() != Method::OPTIONS);
    router.clone().call(request).map_ok(move |mut response| {
        response.headers_mut().insert(REQUEST_ID, id);
        if let Some(page) = page {
            page.allow(response.headers_mut());
        }
        if app.is_draining() {
            reply::close_after(&mut response);
        }
        response
    })
}

/// For a request that no route takes. Only preflights meet `tower_http`'s CORS, which would add a fifth
/// to the cost of every other request.
pub async fn preflight_or(app: &App, request: Request, problem: Problem) -> Response {
    match Page::of(app, request.headers()).filter(|_| request.method() == Method::OPTIONS) {
        Some(page) => page.preflights().layer(Router::new()).call(request).await.into_response(),
        None => problem.into_response(),
    }
}

/// Leaves an `X-Request-Id` that is harmless in a log, and otherwise puts in a new one.
fn request_id(headers: &mut HeaderMap) -> HeaderValue {
    let is_harmless = |id: &HeaderValue| {
        let allowed = |byte: &u8| byte.is_ascii_alphanumeric() || b"-_.:=/+".contains(byte);
        (1..=128).contains(&id.len()) && id.as_bytes().iter().all(allowed)
    };
    let new = || reply::new_request_id().try_into().unwrap_or(HeaderValue::from_static("-"));
    match headers.entry(REQUEST_ID) {
        Entry::Vacant(entry) => entry.insert(new()).clone(),
        Entry::Occupied(mut entry) => {
            if !is_harmless(entry.get()) {
                entry.insert(new());
            }
            entry.get().clone()
        }
    }
}

/// In a task of its own, so that a caller who hangs up leaves nothing half done or unrecorded.
pub async fn run_to_the_end(request: Request, next: Next) -> Response {
    let task = tokio::spawn(next.run(request));
    task.await.unwrap_or_else(|error| Problem::internal(error).into_response())
}

/// The page that a request comes from.
struct Page {
    /// If it is listed.
    origin: Option<HeaderValue>,
    sends_credentials: bool,
}

impl Page {
    fn of(app: &App, headers: &HeaderMap) -> Option<Self> {
        let (origin, server) = (headers.get(ORIGIN)?, &app.config().server);
        let is_listed = origin.to_str().is_ok_and(|origin| server.lists_origin(origin));
        let origin = is_listed.then(|| origin.clone());
        Some(Self { origin, sends_credentials: server.takes_ambient_tokens() })
    }

    fn allow(self, headers: &mut HeaderMap) {
        const EXPOSED: HeaderValue =
            HeaderValue::from_static("x-request-id,retry-after,www-authenticate");
        headers.insert(VARY, const { HeaderValue::from_static("origin") });
        if let Some(origin) = self.origin {
            headers.insert(ACCESS_CONTROL_ALLOW_ORIGIN, origin);
            headers.insert(ACCESS_CONTROL_EXPOSE_HEADERS, EXPOSED);
            if self.sends_credentials {
                headers.insert(ACCESS_CONTROL_ALLOW_CREDENTIALS, HeaderValue::from_static("true"));
            }
        }
    }

    fn preflights(self) -> CorsLayer {
        CorsLayer::new()
            .allow_origin(AllowOrigin::predicate(move |_, _| self.origin.is_some()))
            .allow_credentials(self.sends_credentials)
            .allow_methods([Method::GET, Method::HEAD, Method::POST])
            // Tracing libraries add headers of their own, and only listed origins are answered.
            .allow_headers(AllowHeaders::mirror_request())
            // The longest that Chromium keeps a preflight.
            .max_age(Duration::from_secs(7200))
    }
}
