//! Every route. Whoever serves them puts [`layers::around`] around the router.

use axum::Router;
use axum::extract::{Request, State};
use axum::middleware::from_fn;
use axum::response::Response;
use axum::routing::{MethodRouter, get, post_service};
use tower::service_fn;

use super::{App, api, layers, links, reply};
use crate::base::clock;
use crate::base::problem::{Code, Problem};
use crate::service::{Operation, Step};

const OPENAPI: &str = include_str!("../../openapi.yaml");
const OPENMETRICS_TYPE: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

/// The routes of the public port. `extra` is what `presignd dev` serves beside the API.
pub fn public(app: &App, extra: Router<App>) -> Router {
    let api = |operation| api_route(app.clone(), operation);
    let upload = |step| api(Operation::Upload(step)).route_layer(from_fn(layers::run_to_the_end));
    let routes = extra
        .route("/presign", api(Operation::Presign))
        .route("/presign/batch", api(Operation::Batch))
        .route("/confirm", upload(Step::Confirm))
        .route("/multipart", upload(Step::Start))
        .route("/multipart/parts", upload(Step::Parts))
        .route("/multipart/status", upload(Step::Status))
        .route("/multipart/complete", upload(Step::Complete))
        .route("/multipart/abort", upload(Step::Abort))
        .route("/links", api(Operation::Link))
        .route("/l/{*link}", get(links::respond))
        .route("/healthz", get(async || reply::text("text/plain", "ok\n")))
        .route("/readyz", get(ready))
        .route("/openapi.yaml", get(async || reply::text("application/yaml", OPENAPI)));
    with_fallbacks(app, routes)
}

/// The routes of the metrics port, which is not public.
pub fn private(app: &App) -> Router {
    with_fallbacks(app, Router::new().route("/metrics", get(metrics)))
}

fn api_route(app: App, operation: Operation) -> MethodRouter<App> {
    post_service(service_fn(move |request| api::respond(app.clone(), operation, request)))
}

/// Completes a router with its responses to unknown paths and wrong HTTP methods.
fn with_fallbacks(app: &App, routes: Router<App>) -> Router {
    let refuse = |code: Code, detail: &'static str| {
        async move |State(app), request: Request| {
            layers::preflight_or(&app, request, code.because(detail)).await
        }
    };
    routes
        .fallback(refuse(Code::NotFound, "no such route; /openapi.yaml lists them"))
        .method_not_allowed_fallback(refuse(
            Code::WrongHttpMethod,
            "this route takes another HTTP method; see `Allow`",
        ))
        .with_state(app.clone())
}

async fn ready(State(app): State<App>) -> Result<Response, Problem> {
    if app.is_draining() {
        return Err(Code::Overloaded.because("the service is shutting down"));
    }
    app.resources().audit.keeps_up()?;
    app.config().service.ready(clock::now())?;
    Ok(reply::text("text/plain", "ready\n"))
}

async fn metrics(State(app): State<App>) -> Result<Response, Problem> {
    let config = app.config();
    let resources = app.resources();
    let text = resources
        .metrics
        .render(&config.service, &resources.audit, clock::now())
        .map_err(Problem::internal)?;
    Ok(reply::text(OPENMETRICS_TYPE, text))
}
