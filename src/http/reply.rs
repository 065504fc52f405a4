//! Building HTTP responses, and the request id that each one carries.

use axum::body::Body;
use axum::http::header::{CACHE_CONTROL, CONNECTION, CONTENT_TYPE, RETRY_AFTER, WWW_AUTHENTICATE};
use axum::http::{HeaderMap, HeaderName, HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};

use crate::base::problem::{Code, Problem};

pub const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");
const NO_STORE: HeaderValue = HeaderValue::from_static("no-store");
const PROBLEM_TYPE: &str = "application/problem+json";

/// The id that `layers::around` has put in a request's headers.
pub fn request_id(headers: &HeaderMap) -> &str {
    headers.get(REQUEST_ID).and_then(|id| id.to_str().ok()).unwrap_or_default()
}

pub fn new_request_id() -> String {
    hex::encode(rand::random::<[u8; 16]>())
}

/// A `200 OK` response that may not be cached.
pub fn text(content_type: &'static str, body: impl Into<Body>) -> Response {
    let mut response = Response::new(body.into());
    let headers = response.headers_mut();
    // This leaves room for the headers that the layers add.
    *headers = HeaderMap::with_capacity(8);
    headers.insert(CONTENT_TYPE, HeaderValue::from_static(content_type));
    headers.insert(CACHE_CONTROL, NO_STORE);
    response
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let body = serde_json::to_vec(&self.body()).unwrap_or_default();
        let mut response = text(PROBLEM_TYPE, body);
        *response.status_mut() = status(self.code);
        let headers = response.headers_mut();
        if let Some(challenge) = bearer_challenge(self.code) {
            headers.insert(WWW_AUTHENTICATE, HeaderValue::from_static(challenge));
        }
        if let Some(seconds) = self.retry_after {
            headers.insert(RETRY_AFTER, HeaderValue::from(seconds));
        }
        response
    }
}

/// The value of `WWW-Authenticate`, for an error about the token.
fn bearer_challenge(code: Code) -> Option<&'static str> {
    match code {
        Code::MissingToken => Some("Bearer"),
        Code::InvalidToken | Code::TokenExpired => Some("Bearer error=\"invalid_token\""),
        _ => None,
    }
}

/// Makes the connection close once `response` is sent.
pub fn close_after(response: &mut Response) {
    response.headers_mut().insert(CONNECTION, HeaderValue::from_static("close"));
}

/// The text of a whole HTTP response, for a connection on which hyper has read no request.
pub fn raw(problem: &Problem) -> String {
    let body = serde_json::to_string(&problem.body()).unwrap_or_default();
    let retry_header = problem.retry_after.map(|seconds| format!("retry-after: {seconds}\r\n"));
    format!(
        "HTTP/1.1 {}\r\ncontent-type: {PROBLEM_TYPE}\r\ncontent-length: {}\r\n{REQUEST_ID}: {}\r\n{}connection: close\r\n\r\n{body}",
        status(problem.code),
        body.len(),
        new_request_id(),
        retry_header.unwrap_or_default(),
    )
}

fn status(code: Code) -> StatusCode {
    StatusCode::from_u16(code.status()).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR)
}
