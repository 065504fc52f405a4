//! The way of every API request: authenticate, read the body, run the use case, answer.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Instant;

use axum::body::{Body, Bytes};
use axum::extract::Request;
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};

use super::{App, body, reply, token};
use crate::auth::Caller;
use crate::base::clock;
use crate::base::problem::{Code, Problem};
use crate::config::Config;
use crate::service::common::audit::Outcome;
use crate::service::{Context, Operation};

pub async fn respond(
    app: App,
    operation: Operation,
    request: Request,
) -> Result<Response, Infallible> {
    let started = Instant::now();
    let (head, mut body) = request.into_parts();
    let answer = answer(&app, operation, &head.headers, &mut body).await;
    let response = match app.wait_for_audit_line().await.and(answer) {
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
    let config = app.config();
    let mut audit = app.resources().begin_record(reply::request_id(headers))?;

    // The token is checked before the body is read, so that a stranger cannot make the service hold one.
    let caller = authenticate(&config, headers).await;
    let caller = caller.inspect_err(|problem| audit.write(Outcome::Refused(problem.code)))?;
    audit.note_method(operation.method());
    audit.note_step(operation.step());

    let mut context = Context::new(&config.service, app.resources(), &caller, audit);
    let work = async {
        context.account.charge_request().await?;
        let timeout = config.server.limits.body_timeout;
        let memory = &mut context.answer.memory;
        let body = body::read(body, operation.max_body_bytes(), timeout, memory).await?;
        operation.perform(&mut context, &body).await
    };
    let result = work.await;
    context.finish(result)
}

async fn authenticate(config: &Config, headers: &HeaderMap) -> Result<Arc<Caller>, Problem> {
    let token = token::find(headers, &config.server)?;
    config.service.auth.authenticate(token, clock::now()).await
}

/// A connection cannot carry another request while some of this one's body is unread. So the rest is
/// read if that is quick, and otherwise the connection is closed after the answer.
async fn refuse(problem: Problem, body: Body) -> Response {
    let is_body_at_fault = matches!(problem.code, Code::BodyTooLarge | Code::RequestTimeout);
    let mut response = problem.into_response();
    if is_body_at_fault || !body::discard(body, Operation::Batch.max_body_bytes()).await {
        reply::close_after(&mut response);
    }
    response
}
