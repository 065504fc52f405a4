//! What `presignd dev` serves beside the API: an embedded store, a demo page, and tokens for it.

mod files;
mod origins;
mod page;
mod session;
mod store;

use std::sync::Arc;

use axum::Router;
use axum::extract::{Request, State};
use axum::http::HeaderMap;
use axum::http::header::HOST;
use axum::middleware::map_request;
use axum::response::Response;
use axum::routing::get;
use origins::{RefusedOrigins, is_local};
pub use session::DevUser;
pub use store::serve as serve_store;

use super::{App, reply, routes};
use crate::base::problem::{Code, Problem};

/// How many seconds a token from `/dev/session` is valid.
const SESSION_TTL: u64 = 3600;

/// The public routes, with the demo page and `/dev/session` added.
pub fn router(app: &App, user: DevUser) -> Router {
    let user = Arc::new(user);
    let session = async move |State::<App>(app), headers: HeaderMap| {
        respond_with_session(&app, &user, &headers)
    };
    let router = routes::public(app, page::routes().route("/dev/session", get(session)));

    let app = app.clone();
    let refused_origins = Arc::new(RefusedOrigins::default());
    router.layer(map_request(move |request: Request| {
        refused_origins.log_if_refused(&app, request.headers());
        std::future::ready(request)
    }))
}

fn respond_with_session(
    app: &App,
    user: &DevUser,
    headers: &HeaderMap,
) -> Result<Response, Problem> {
    // This stops DNS rebinding. Another site can point a name of its own at 127.0.0.1, but it cannot
    // change the `Host` header.
    if !headers.get(HOST).is_some_and(is_local) {
        return Err(Code::NotFound.because("open this page at 127.0.0.1 or localhost"));
    }
    let session = user.session(&app.config(), SESSION_TTL)?;
    let json = serde_json::to_string(&session).map_err(Problem::internal)?;
    Ok(reply::text("application/json", json))
}
