//! Checks the bucket's CORS rules by sending the preflight requests that a browser would.

use reqwest::Method as HttpMethod;

use super::probe::Probe;
use super::report::Report;
use crate::config::Config;
use crate::diagnose::cors;
use crate::names::OriginPattern;
use crate::store::StoreResponse;
use crate::store::cors::CorsRule;

pub async fn check(config: &Config, probe: &Probe<'_>, report: &mut Report) {
    let origins = &config.server.cors_origins;
    if origins.is_empty() {
        return;
    }
    let essential = try_origins(probe, origins, &cors::essential(config, probe.bucket)).await;
    if report.require("cors", essential.map(|()| "pages at cors_origins may use the bucket")) {
        let recommended = try_origins(probe, origins, &cors::needed(config, probe.bucket)).await;
        let result = recommended.map(|()| "range readers and tracing headers pass");
        report.require_if(false, "cors for libraries", result);
    }
    if let Some(rule) = cors::for_links(config, probe.bucket) {
        let result = try_origin(probe, "null", &rule).await;
        report.require("cors for links", result.map(|()| "a page may follow a link's redirect"));
    }
}

/// Tries one origin that matches each of the `patterns`.
async fn try_origins(
    probe: &Probe<'_>,
    patterns: &[OriginPattern],
    needed: &CorsRule,
) -> Result<(), String> {
    for pattern in patterns {
        let origin = if pattern.is_any() {
            "https://any.example".into()
        } else {
            pattern.as_str().replace('*', "doctor")
        };
        try_origin(probe, &origin, needed).await?;
    }
    Ok(())
}

/// Sends a preflight request from `origin` for each method of the `needed` rule.
async fn try_origin(probe: &Probe<'_>, origin: &str, needed: &CorsRule) -> Result<(), String> {
    let all_headers = needed.headers.join(",").replace('*', "doctor");
    for method in &needed.methods {
        // A form is posted to the bucket itself.
        let key = if method == "POST" { String::new() } else { probe.key("absent") };
        // The essential rule's headers are for uploads. The recommended rule, which is the one that
        // exposes headers, adds some that any request may carry.
        let sends_headers = method == "PUT" || !needed.exposed.is_empty();
        let headers = if sends_headers { all_headers.as_str() } else { "" };

        let mut preflight = probe
            .unsigned(HttpMethod::OPTIONS, &key)
            .header("origin", origin)
            .header("access-control-request-method", method);
        if !headers.is_empty() {
            preflight = preflight.header("access-control-request-headers", headers);
        }
        let response = StoreResponse::fetch(preflight).await.map_err(|error| error.to_string())?;

        let allows_header = |name| allows(&response, "access-control-allow-headers", name);
        let is_allowed = (200..300).contains(&response.status)
            && allows(&response, "access-control-allow-origin", origin)
            && allows(&response, "access-control-allow-methods", method)
            && headers.split_terminator(',').all(allows_header);
        if !is_allowed {
            let alias = &probe.bucket.alias;
            return Err(format!(
                "a page at {origin} may not send {method} with the headers that it needs; run `presignd cors {alias} --apply`"
            ));
        }
    }
    Ok(())
}

/// Whether the list in the response's `header` has `wanted` or a wildcard.
fn allows(response: &StoreResponse, header: &str, wanted: &str) -> bool {
    let lists = response.headers.get_all(header).iter().filter_map(|list| list.to_str().ok());
    let mut items = lists.flat_map(|list| list.split(',')).map(str::trim);
    items.any(|item| item == "*" || item.eq_ignore_ascii_case(wanted))
}
