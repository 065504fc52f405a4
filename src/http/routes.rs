//! Every route, and what happens around each request.

use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::extract::{Request, State};
use axum::http::Method;
use axum::http::header::{ORIGIN, RETRY_AFTER, WWW_AUTHENTICATE};
use axum::response::Response;
use axum::routing::{get, post_service};
use prometheus_client::metrics::gauge::Gauge;
use tower::{Layer, Service};
use tower_http::cors::{AllowHeaders, AllowOrigin, Cors, CorsLayer};

use super::api::{self, Operation};
use super::{App, reply, request_id};
use crate::base::clock;
use crate::base::problem::{Code, Problem};
use crate::service::Step;

#[derive(Clone)]
pub struct Routes(Arc<Inner>);

struct Inner {
    app: App,
    connections: Gauge,
    plain: Router,
    /// The same routes behind CORS, which only a request with an `Origin` pays for.
    cross_origin: Cors<Router>,
}

impl Routes {
    pub fn public(app: &App, extra: Router<App>) -> Self {
        let api = |operation| {
            let app = app.clone();
            post_service(tower::service_fn(move |request| {
                api::call(app.clone(), operation, request)
            }))
        };
        let routes = extra
            .route("/presign", api(Operation::Presign))
            .route("/presign/batch", api(Operation::Batch))
            .route("/multipart", api(Operation::Multipart(Step::Start)))
            .route("/multipart/parts", api(Operation::Multipart(Step::Parts)))
            .route("/multipart/status", api(Operation::Multipart(Step::Status)))
            .route("/multipart/complete", api(Operation::Multipart(Step::Complete)))
            .route("/multipart/abort", api(Operation::Multipart(Step::Abort)))
            .route("/healthz", get(async || reply::text("text/plain", "ok\n")))
            .route("/readyz", get(ready))
            .route("/openapi.yaml", get(async || reply::text("application/yaml", OPENAPI)));
        Self::new(app, routes, app.telemetry().metrics.connections.clone())
    }

    /// For the port that is not public.
    pub fn metrics(app: &App) -> Self {
        Self::new(app, Router::new().route("/metrics", get(metrics)), Gauge::default())
    }

    fn new(app: &App, routes: Router<App>, connections: Gauge) -> Self {
        let plain = routes
            .fallback(async || Code::NotFound.because("no such route; /openapi.yaml lists them"))
            .method_not_allowed_fallback(async || {
                Code::WrongHttpMethod.because("this route takes another HTTP method; see `Allow`")
            })
            .with_state(app.clone());
        Self(Arc::new(Inner {
            app: app.clone(),
            connections,
            cross_origin: cors(app).layer(plain.clone()),
            plain,
        }))
    }

    pub(super) fn app(&self) -> &App {
        &self.0.app
    }

    pub(super) fn connections(&self) -> &Gauge {
        &self.0.connections
    }

    pub(super) async fn respond(self, mut request: Request) -> Response {
        let id = request_id::assign(request.headers_mut());
        // Neither service ever needs to be asked whether it is ready.
        let Ok(mut response) = match request.headers().contains_key(ORIGIN) {
            true => Box::pin(self.0.cross_origin.clone().call(request)).await,
            false => self.0.plain.clone().call(request).await,
        };
        response.headers_mut().insert(request_id::HEADER, id);
        if self.0.app.is_draining() {
            reply::close_after(&mut response);
        }
        response
    }
}

const OPENAPI: &str = include_str!("../../openapi.yaml");

fn cors(app: &App) -> CorsLayer {
    let app = app.clone();
    let listed = AllowOrigin::predicate(move |origin, _| {
        app.0
            .config
            .load()
            .server
            .cors_origins
            .iter()
            .any(|allowed| allowed == "*" || origin == allowed)
    });
    CorsLayer::new()
        .allow_origin(listed)
        .allow_methods([Method::GET, Method::POST])
        // Tracing libraries add headers of their own, and none of them carries authority.
        .allow_headers(AllowHeaders::mirror_request())
        .expose_headers([request_id::HEADER, RETRY_AFTER, WWW_AUTHENTICATE])
        // The longest that Chromium keeps a preflight.
        .max_age(Duration::from_secs(7200))
}

async fn ready(State(app): State<App>) -> Result<Response, Problem> {
    if app.is_draining() {
        Err(Code::Overloaded.because("the service is shutting down"))
    } else if app.telemetry().audit.is_behind() {
        Err(api::audit_is_behind())
    } else if !app.config().service.auth.is_ready(clock::now()) {
        Err(Code::KeysUnavailable.because("an issuer's keys have not been fetched"))
    } else {
        Ok(reply::text("text/plain", "ready\n"))
    }
}

async fn metrics(State(app): State<App>) -> Result<Response, Problem> {
    let (config, telemetry) = (app.config(), app.telemetry());
    let text = telemetry.metrics.render(&config.service.auth, &telemetry.audit, clock::now());
    let format = "application/openmetrics-text; version=1.0.0; charset=utf-8";
    Ok(reply::text(format, text.map_err(Problem::internal)?))
}
