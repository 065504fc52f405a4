//! `X-Request-Id`: the caller's if it is harmless in a log, and otherwise a new one.

use axum::http::{HeaderMap, HeaderName, HeaderValue};

use crate::base::ascii::to_hex;

pub const HEADER: HeaderName = HeaderName::from_static("x-request-id");

/// Leaves the request's id in its `headers`, and returns it for the response.
pub fn assign(headers: &mut HeaderMap) -> HeaderValue {
    if let Some(given) = headers.get(HEADER).filter(|given| is_harmless(given.as_bytes())) {
        return given.clone();
    }
    let text: [u8; 32] = to_hex(rand::random::<u128>().to_ne_bytes());
    let id = HeaderValue::from_bytes(&text).unwrap_or(HeaderValue::from_static("-"));
    headers.insert(HEADER, id.clone());
    id
}

pub fn of(headers: &HeaderMap) -> &str {
    headers.get(HEADER).and_then(|id| id.to_str().ok()).unwrap_or_default()
}

fn is_harmless(id: &[u8]) -> bool {
    (1..=128).contains(&id.len())
        && id.iter().all(|byte| byte.is_ascii_alphanumeric() || b"-_.:=/+".contains(byte))
}
