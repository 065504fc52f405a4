//! The way of every API call: authenticate, read the body, run the use case, answer.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Instant;

use axum::body::{Body, Bytes};
use axum::extract::Request;
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};

use super::{App, body, credential, reply};
use crate::auth::Caller;
use crate::base::clock;
use crate::base::problem::{Code, Problem};
use crate::config::Config;
use crate::service::audit::{Decision, Outcome};
use crate::service::{Call, Operation};

pub async fn respond(
    app: App,
    operation: Operation,
    request: Request,
) -> Result<Response, Infallible> {
    let started = Instant::now();
    let (head, mut body) = request.into_parts();
    let response = match answer(&app, operation, &head.headers, &mut body).await {
        Ok(json) if json.is_empty() => StatusCode::NO_CONTENT.into_response(),
        Ok(json) => reply::text("application/json", json),
        Err(problem) => refuse(problem, body).await,
    };
    app.resources().metrics.took(started.elapsed());
    Ok(response)
}

async fn answer(
    app: &App,
    operation: Operation,
    headers: &HeaderMap,
    body: &mut Body,
) -> Result<Bytes, Problem> {
    let (config, resources) = (app.config(), app.resources());
    resources
        .audit
        .keeps_up()
        .inspect_err(|problem| resources.metrics.decided(Outcome::Refused(problem.code)))?;
    let id = reply::request_id(headers);

    // Before the body is read, so that a stranger cannot make the service hold one.
    let caller = authenticate(&config, headers).await.inspect_err(|problem| {
        resources.record(id, None, &Decision::default(), Outcome::Refused(problem.code))
    })?;
    let mut call = Call::new(&config.service, resources, &caller, id, operation);
    let result = async {
        call.admit().await?;
        let patience = config.server.limits.body_timeout;
        let body = body::read(body, operation.max_body(), patience, &mut call.memory).await?;
        operation.perform(&mut call, &body).await
    };
    let result = result.await;
    call.finish(result)
}

async fn authenticate(config: &Config, headers: &HeaderMap) -> Result<Arc<Caller>, Problem> {
    let token = credential::token(headers, &config.server)?;
    config.service.auth.authenticate(token, clock::now()).await
}

/// With some of its body unread, the connection cannot carry another request.
async fn refuse(problem: Problem, body: Body) -> Response {
    let hopeless = matches!(problem.code, Code::BodyTooLarge | Code::RequestTimeout);
    let mut response = problem.into_response();
    if hopeless || !body::discard(body, Operation::Batch.max_body()).await {
        reply::close_after(&mut response);
    }
    response
}
