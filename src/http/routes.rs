//! Every route, and what happens around each request.

use std::convert::Infallible;
use std::sync::Arc;
use std::task::{Context, Poll};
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

/// What `dev` serves beside the API.
pub type ExtraRoutes = Router<App>;

#[derive(Clone)]
pub struct Routes(Arc<Inner>);

struct Inner {
    connections: Gauge,
    plain: Dispatch,
    /// The same routes behind CORS, which only a request with an `Origin` pays for.
    cross_origin: Cors<Dispatch>,
}

/// The router, with a short cut past it for the one route that nearly every request takes.
#[derive(Clone)]
struct Dispatch {
    app: App,
    router: Router,
    is_public: bool,
}

impl Dispatch {
    fn run(&self, request: Request) -> api::Answering {
        if self.is_public && request.method() == Method::POST && request.uri().path() == PRESIGN {
            return api::call(self.app.clone(), Operation::Presign, request);
        }
        Box::pin(self.router.clone().call(request))
    }
}

impl Service<Request> for Dispatch {
    type Response = Response;
    type Error = Infallible;
    type Future = api::Answering;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: Request) -> Self::Future {
        self.run(request)
    }
}

impl Routes {
    pub fn public(app: &App, extra: ExtraRoutes) -> Self {
        let api = |operation| {
            let app = app.clone();
            post_service(tower::service_fn(move |request| {
                api::call(app.clone(), operation, request)
            }))
        };
        let routes = extra
            .route(PRESIGN, api(Operation::Presign))
            .route("/presign/batch", api(Operation::Batch))
            .route("/multipart", api(Operation::Multipart(Step::Start)))
            .route("/multipart/parts", api(Operation::Multipart(Step::Parts)))
            .route("/multipart/status", api(Operation::Multipart(Step::Status)))
            .route("/multipart/complete", api(Operation::Multipart(Step::Complete)))
            .route("/multipart/abort", api(Operation::Multipart(Step::Abort)))
            .route("/healthz", get(async || reply::text("text/plain", "ok\n")))
            .route("/readyz", get(ready))
            .route("/openapi.yaml", get(async || reply::text("application/yaml", OPENAPI)));
        Self::new(app, routes, true)
    }

    /// For the port that is not public.
    pub fn metrics(app: &App) -> Self {
        Self::new(app, Router::new().route("/metrics", get(metrics)), false)
    }

    fn new(app: &App, routes: Router<App>, is_public: bool) -> Self {
        let router = routes
            .fallback(async || Code::NotFound.because("no such route; /openapi.yaml lists them"))
            .method_not_allowed_fallback(async || {
                Code::WrongHttpMethod.because("this route takes another HTTP method; see `Allow`")
            })
            .with_state(app.clone());
        let plain = Dispatch { app: app.clone(), router, is_public };
        let connections =
            if is_public { app.telemetry().metrics.connections.clone() } else { Gauge::default() };
        Self(Arc::new(Inner { connections, cross_origin: cors(app).layer(plain.clone()), plain }))
    }

    pub(super) fn app(&self) -> &App {
        &self.0.plain.app
    }

    pub(super) fn connections(&self) -> &Gauge {
        &self.0.connections
    }

    pub(super) fn respond(
        &self,
        mut request: Request,
    ) -> impl Future<Output = Response> + Send + '_ {
        let id = request_id::assign(request.headers_mut());
        let answering: api::Answering = match request.headers().contains_key(ORIGIN) {
            true => Box::pin(self.0.cross_origin.clone().call(request)),
            false => self.0.plain.run(request),
        };
        async {
            let Ok(mut response) = answering.await;
            response.headers_mut().insert(request_id::HEADER, id);
            if self.app().is_draining() {
                reply::close_after(&mut response);
            }
            response
        }
    }
}

const PRESIGN: &str = "/presign";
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
