//! The way of every API call: authenticate, read the body, run the use case, answer.

use std::convert::Infallible;
use std::pin::Pin;
use std::sync::Arc;
use std::time::Instant;

use axum::body::{Body, Bytes};
use axum::extract::Request;
use axum::http::header::AUTHORIZATION;
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};

use super::{App, body, reply, request_id};
use crate::auth::Caller;
use crate::base::clock;
use crate::base::problem::{Code, Problem};
use crate::config::Config;
use crate::service::{Call, Step};

const MAX_BODY: usize = 64 << 10;
const MAX_BATCH_BODY: usize = 4 << 20;

type Answer = Result<Response, Infallible>;
/// Boxed, because the future is large and would be moved several times.
pub type Answering = Pin<Box<dyn Future<Output = Answer> + Send>>;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Operation {
    Presign,
    Batch,
    Multipart(Step),
}

pub fn call(app: App, operation: Operation, request: Request) -> Answering {
    let Operation::Multipart(_) = operation else {
        return Box::pin(respond(app, operation, request));
    };
    // A task of its own, so that a caller who hangs up leaves no step half done or unrecorded.
    let step = tokio::spawn(respond(app, operation, request));
    Box::pin(async {
        step.await.unwrap_or_else(|error| Ok(Problem::internal(error).into_response()))
    })
}

async fn respond(app: App, operation: Operation, request: Request) -> Answer {
    let started = Instant::now();
    let (head, mut body) = request.into_parts();
    let response = match answer(&app, operation, &head.headers, &mut body).await {
        Ok(_) if operation == Operation::Multipart(Step::Abort) => {
            StatusCode::NO_CONTENT.into_response()
        }
        Ok(json) => reply::json(json, head.headers),
        Err(problem) => {
            let hopeless = matches!(problem.code, Code::BodyTooLarge | Code::RequestTimeout);
            let mut response = problem.into_response();
            // With some of its body unread, the connection cannot carry another request.
            if hopeless || !Box::pin(body::discard(body, MAX_BATCH_BODY)).await {
                reply::close_after(&mut response);
            }
            response
        }
    };
    app.telemetry().metrics.took(started.elapsed());
    Ok(response)
}

async fn answer(
    app: &App,
    operation: Operation,
    headers: &HeaderMap,
    body: &mut Body,
) -> Result<Bytes, Problem> {
    let (config, telemetry) = (app.config(), app.telemetry());
    if telemetry.audit.is_behind() {
        telemetry.metrics.decided(Some(Code::Overloaded), 1);
        return Err(audit_is_behind());
    }
    let (id, time) = (request_id::of(headers), clock::since_epoch());

    // Before the body is read, so that a stranger cannot make the service hold one.
    let caller = match authenticate(&config, headers, time.as_secs()).await {
        Ok(caller) => caller,
        Err(problem) => {
            telemetry.turned_away(id, time, &problem);
            return Err(problem);
        }
    };
    let (mut permit, share) = (None, app.0.budget.share_of(caller.id()));
    let mut call = Call::new(telemetry, id, time, &caller);
    let run = async {
        let service = &config.service;
        // These can turn a small request into a large answer.
        if matches!(operation, Operation::Batch | Operation::Multipart(Step::Parts)) {
            share.check()?;
        }
        let limit = if operation == Operation::Batch { MAX_BATCH_BODY } else { MAX_BODY };
        let body = body::read(body, limit, config.server.limits.body_timeout, share).await?;
        match operation {
            Operation::Presign => service.presign(&mut call, &body).await,
            Operation::Batch => Box::pin(service.batch(&mut call, &body)).await,
            Operation::Multipart(step) => {
                let busy = |_| {
                    Code::Overloaded.because("too many multipart calls are under way; try again")
                };
                permit = Some(app.0.steps.try_acquire().map_err(busy)?);
                Box::pin(service.multipart(step, &mut call, &body)).await
            }
        }
    };
    let result = run.await;
    let result = call.finish(result);
    // Only now that the decision is recorded may the process stop.
    drop(permit);
    result.map(|json| share.hold(json))
}

async fn authenticate(
    config: &Config,
    headers: &HeaderMap,
    now: u64,
) -> Result<Arc<Caller>, Problem> {
    let missing = || Code::MissingToken.because("send the header `Authorization: Bearer <JWT>`");
    let mut values = headers.get_all(AUTHORIZATION).iter();
    let value = values.next().ok_or_else(missing)?.as_bytes();
    if values.next().is_some() {
        return Err(Code::InvalidToken.because("send one Authorization header, not several"));
    }
    match value.split_at_checked(7) {
        Some((scheme, token)) if scheme.eq_ignore_ascii_case(b"bearer ") => {
            config.service.auth.authenticate(token.trim_ascii(), now).await
        }
        _ => Err(missing()),
    }
}

pub fn audit_is_behind() -> Problem {
    Code::Overloaded.because("the audit log is behind, and nothing is decided unrecorded")
}
