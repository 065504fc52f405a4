//! Responses.

use axum::body::Body;
use axum::http::header::{CACHE_CONTROL, CONNECTION, CONTENT_TYPE, RETRY_AFTER, WWW_AUTHENTICATE};
use axum::http::{HeaderMap, HeaderName, HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};

use crate::base::problem::{Code, Problem};

pub const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");
const NO_STORE: HeaderValue = HeaderValue::from_static("no-store");
const PROBLEM_TYPE: &str = "application/problem+json";

pub fn request_id(headers: &HeaderMap) -> &str {
    headers.get(REQUEST_ID).and_then(|id| id.to_str().ok()).unwrap_or_default()
}

pub fn new_request_id() -> String {
    hex::encode(rand::random::<[u8; 16]>())
}

pub fn text(content_type: &'static str, body: impl Into<Body>) -> Response {
    let mut response = Response::new(body.into());
    let headers = response.headers_mut();
    // Room for those that are added on the way out.
    *headers = HeaderMap::with_capacity(8);
    headers.insert(CONTENT_TYPE, HeaderValue::from_static(content_type));
    headers.insert(CACHE_CONTROL, NO_STORE);
    response
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let mut response = text(PROBLEM_TYPE, serde_json::to_vec(&self.body()).unwrap_or_default());
        *response.status_mut() = status(self.code);
        let challenge = match self.code {
            Code::MissingToken => Some("Bearer"),
            Code::InvalidToken | Code::TokenExpired => Some("Bearer error=\"invalid_token\""),
            _ => None,
        };
        let headers = response.headers_mut();
        headers.extend(challenge.map(|text| (WWW_AUTHENTICATE, HeaderValue::from_static(text))));
        headers.extend(self.retry_after.map(|seconds| (RETRY_AFTER, HeaderValue::from(seconds))));
        response
    }
}

pub fn close_after(response: &mut Response) {
    response.headers_mut().insert(CONNECTION, HeaderValue::from_static("close"));
}

/// A whole HTTP response, for a connection on which no request was read.
pub fn raw(problem: &Problem) -> String {
    let body = serde_json::to_string(&problem.body()).unwrap_or_default();
    let retry = problem.retry_after.map(|seconds| format!("retry-after: {seconds}\r\n"));
    format!(
        "HTTP/1.1 {}\r\ncontent-type: {PROBLEM_TYPE}\r\ncontent-length: {}\r\n{REQUEST_ID}: {}\r\n{}connection: close\r\n\r\n{body}",
        status(problem.code),
        body.len(),
        new_request_id(),
        retry.unwrap_or_default(),
    )
}

fn status(code: Code) -> StatusCode {
    StatusCode::from_u16(code.status()).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR)
}
