//! `X-Request-Id`: the caller's if it is harmless in a log, and otherwise a new one.

use axum::http::{HeaderMap, HeaderName, HeaderValue};

pub const HEADER: HeaderName = HeaderName::from_static("x-request-id");

/// Leaves the request's id in its `headers`, and returns it for the response.
pub fn assign(headers: &mut HeaderMap) -> HeaderValue {
    if let Some(given) = headers.get(HEADER).filter(|given| is_harmless(given.as_bytes())) {
        return given.clone();
    }
    let mut text = [0; 32];
    let _ = hex::encode_to_slice(rand::random::<u128>().to_ne_bytes(), &mut text);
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
