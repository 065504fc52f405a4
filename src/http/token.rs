//! Finds a request's token: in `Authorization`, or else in the configured header or cookie.
//!
//! A token in that header or cookie is called ambient, because a gateway or the browser attaches it
//! whichever web page makes the request. So it counts only if that page's origin is trusted.

use axum::http::header::{AUTHORIZATION, COOKIE, HOST, ORIGIN};
use axum::http::{HeaderMap, HeaderName, HeaderValue};

use crate::base::problem::{Code, Problem};
use crate::config::Server;

pub fn find<'a>(headers: &'a HeaderMap, server: &Server) -> Result<&'a [u8], Problem> {
    let authorization = at_most_one(values(headers, &AUTHORIZATION), "Authorization header")?;
    if let Some(token) = authorization.and_then(strip_bearer) {
        return Ok(token);
    }
    let Some(token) = ambient_token(headers, server)? else {
        return Err(missing_token(server));
    };
    if !is_from_trusted_origin(headers, server) {
        return Err(Code::MissingToken.because(
            "a cookie or a gateway's header does not count from this page: its origin is not in cors_origins",
        ));
    }
    Ok(token)
}

fn ambient_token<'a>(headers: &'a HeaderMap, server: &Server) -> Result<Option<&'a [u8]>, Problem> {
    if let Some(name) = &server.token_header
        && let Some(value) = at_most_one(values(headers, name), "token header")?
        && !value.is_empty()
    {
        return Ok(Some(strip_bearer(value).unwrap_or(value)));
    }
    let Some(name) = &server.token_cookie else { return Ok(None) };
    let tokens = values(headers, &COOKIE).flat_map(|header| cookies(header, name));
    // A second cookie of that name may have been planted from a sibling domain.
    at_most_one(tokens, "token cookie")
}

fn missing_token(server: &Server) -> Problem {
    let detail = if server.takes_ambient_tokens() {
        "send the header `Authorization: Bearer <JWT>`, or the configured cookie or header"
    } else {
        "send the header `Authorization: Bearer <JWT>`"
    };
    Code::MissingToken.because(detail)
}

fn values<'a>(
    headers: &'a HeaderMap,
    name: &HeaderName,
) -> impl Iterator<Item = &'a [u8]> + use<'a> {
    headers.get_all(name).into_iter().map(HeaderValue::as_bytes)
}

/// Refuses a request that has several `values`. `what` names them in the error.
fn at_most_one<'a>(
    mut values: impl Iterator<Item = &'a [u8]>,
    what: &str,
) -> Result<Option<&'a [u8]>, Problem> {
    let first = values.next();
    if values.next().is_some() {
        return Err(Code::InvalidToken.because(format!("send one {what}, not several")));
    }
    Ok(first)
}

/// The token in `Bearer <token>`, with the scheme in any letter case.
fn strip_bearer(value: &[u8]) -> Option<&[u8]> {
    const SCHEME: &[u8] = b"bearer ";
    let (scheme, token) = value.split_at_checked(SCHEME.len())?;
    scheme.eq_ignore_ascii_case(SCHEME).then(|| token.trim_ascii())
}

/// The values of the cookies called `name` in one `Cookie` header, apart from empty ones.
pub fn cookies<'a>(header: &'a [u8], name: &str) -> impl Iterator<Item = &'a [u8]> {
    header
        .split(|byte| *byte == b';')
        .filter_map(move |cookie| {
            cookie.trim_ascii().strip_prefix(name.as_bytes())?.strip_prefix(b"=")
        })
        .map(unquote)
        .filter(|value| !value.is_empty())
}

fn unquote(value: &[u8]) -> &[u8] {
    match value {
        [b'"', inner @ .., b'"'] => inner,
        _ => value,
    }
}

/// Whether the request has no origin, the service's own, or one in `cors_origins`. A web page cannot
/// choose the headers that this reads.
fn is_from_trusted_origin(headers: &HeaderMap, server: &Server) -> bool {
    let Some(origin) = header_text(headers, ORIGIN.as_str()) else { return true };
    is_same_origin(headers, origin) || server.lists_origin(origin)
}

fn is_same_origin(headers: &HeaderMap, origin: &str) -> bool {
    // This header is preferred, because it compares the scheme too, and holds where a proxy changes `Host`.
    if let Some(site) = header_text(headers, "sec-fetch-site") {
        return site == "same-origin";
    }
    let Some((_scheme, origin_host)) = origin.split_once("://") else { return false };
    header_text(headers, HOST.as_str()).is_some_and(|host| origin_host.eq_ignore_ascii_case(host))
}

/// A value that is not ASCII reads as empty, so that the header still counts as present.
fn header_text<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    headers.get(name).map(|value| value.to_str().unwrap_or_default())
}
