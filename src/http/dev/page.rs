//! Serves the demo page and the JavaScript client that it uses. Both are compiled into the binary.

use axum::Router;
use axum::extract::{Path, State};
use axum::http::HeaderValue;
use axum::http::header::{CONTENT_SECURITY_POLICY, X_CONTENT_TYPE_OPTIONS};
use axum::response::Response;
use axum::routing::get;
use include_dir::{Dir, include_dir};

use crate::base::problem::{Code, Problem};
use crate::http::{App, reply};

static PAGE: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/client/page");
static CLIENT: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/client/src");

pub fn routes() -> Router<App> {
    Router::new()
        .route("/", get(async |State(app)| file(&app, &PAGE, "index.html")))
        .route(
            "/page/{*name}",
            get(async |State(app), Path::<String>(name)| file(&app, &PAGE, &name)),
        )
        .route(
            "/src/{*name}",
            get(async |State(app), Path::<String>(name)| file(&app, &CLIENT, &name)),
        )
}

fn file(app: &App, folder: &'static Dir<'static>, name: &str) -> Result<Response, Problem> {
    let file = folder.get_file(name).ok_or_else(|| Code::NotFound.because("no such file"))?;
    let policy = content_security_policy(app).parse().map_err(Problem::internal)?;
    let mut response = reply::text(content_type_of(name), file.contents());
    let headers = response.headers_mut();
    headers.insert(CONTENT_SECURITY_POLICY, policy);
    headers.insert(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    Ok(response)
}

fn content_type_of(name: &str) -> &'static str {
    match name.rsplit('.').next() {
        Some("html") => "text/html; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        Some("js") => "text/javascript; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => "application/octet-stream",
    }
}

/// Lets the demo page reach only this service and the embedded store.
fn content_security_policy(app: &App) -> String {
    let config = app.config();
    // Under `dev`, every store has the embedded store's endpoint.
    let store = config.service.stores.first();
    let store_url = store.map(|store| store.endpoint.to_string()).unwrap_or_default();
    let sources = format!("'self' {store_url} blob: data:");
    format!(
        "default-src 'self'; connect-src {sources}; img-src {sources}; media-src {sources}; \
         base-uri 'none'; object-src 'none'; frame-ancestors 'none'"
    )
}
