//! Works out the CORS rules that a config needs on a bucket.

mod merge;

use std::collections::BTreeSet;
use std::iter;

use serde_json::{Value, json};

use self::merge::OUR_ID;
pub use self::merge::{merged, with_links};
use crate::config::Config;
use crate::names::{BucketName, OriginPattern};
use crate::policy::{BucketConfig, Method, Rule};
use crate::store::cors::CorsRule;
use crate::store::{CorsFormat, Store};

/// The headers that tracing libraries add to a web page's requests.
const TRACING_HEADERS: [&str; 14] = [
    "b3",
    "baggage",
    "elastic-apm-traceparent",
    "newrelic",
    "request-context",
    "request-id",
    "sentry-trace",
    "traceparent",
    "tracestate",
    "uber-trace-id",
    "x-amzn-trace-id",
    "x-b3-*",
    "x-cloud-trace-context",
    "x-datadog-*",
];

/// The headers that a reader of byte ranges, such as pdf.js, sends.
const RANGE_REQUEST_HEADERS: [&str; 2] = ["if-range", "range"];
/// The headers that such a reader must see in a response.
const RANGE_RESPONSE_HEADERS: [&str; 3] = ["Accept-Ranges", "Content-Length", "Content-Range"];

/// The rule that we recommend. It is [`essential`], plus what range readers and tracing need.
pub fn needed(config: &Config, bucket: &BucketConfig) -> CorsRule {
    let mut rule = essential(config, bucket);
    rule.headers.extend(TRACING_HEADERS.map(Into::into));
    if rule.methods.iter().any(|method| method == "GET") {
        rule.headers.extend(RANGE_REQUEST_HEADERS.map(Into::into));
        rule.exposed = RANGE_RESPONSE_HEADERS.map(Into::into).into();
    }
    rule.headers.sort();
    rule
}

/// The narrowest rule that lets a browser use all that the policy permits on the real bucket.
pub fn essential(config: &Config, bucket: &BucketConfig) -> CorsRule {
    let mut methods = BTreeSet::new();
    let mut headers = BTreeSet::new();
    for alias in config.service.policy.aliases_of(bucket) {
        for rule in &alias.rules {
            let on_objects = rule.methods.iter().filter(|method| **method != Method::CreateBucket);
            methods.extend(on_objects.map(|method| method.http()));
            headers.extend(upload_headers(rule, &alias.store));
        }
    }
    let origins = config.server.cors_origins.iter();
    CorsRule {
        id: Some(OUR_ID.into()),
        origins: origins.map(|origin| origin_for_store(origin, &bucket.store)).collect(),
        methods: methods.into_iter().map(Into::into).collect(),
        headers: headers.into_iter().map(Into::into).collect(),
        exposed: Vec::new(),
        max_age: Some(3600),
    }
}

/// The rule that lets a script fetch a link, if the bucket has links.
///
/// After a redirect to another origin, a browser sends `Origin: null`. So the bucket must let any
/// origin read. The signature still decides what can be read.
pub fn for_links(config: &Config, bucket: &BucketConfig) -> Option<CorsRule> {
    let mut rules = config.service.policy.aliases_of(bucket).flat_map(|alias| &alias.rules);
    if !rules.any(|rule| rule.link_ttl.is_some()) {
        return None;
    }
    let headers = TRACING_HEADERS.into_iter().chain(RANGE_REQUEST_HEADERS);
    Some(CorsRule {
        id: Some(format!("{OUR_ID}-links")),
        origins: vec!["*".into()],
        methods: vec!["GET".into(), "HEAD".into()],
        headers: headers.map(Into::into).collect(),
        ..needed(config, bucket)
    })
}

/// Advice on how to set the rules by hand, if the store does not take S3's CORS rules.
pub fn manual_setup(
    store: &Store,
    bucket: &BucketName,
    needed: &CorsRule,
    for_links: Option<&CorsRule>,
) -> Option<String> {
    match store.provider.cors {
        CorsFormat::S3 => None,
        CorsFormat::MinioVariable => Some(format!(
            "open-source MinIO has no rules for each bucket: it allows every origin, unless the \
             server is started with MINIO_API_CORS_ALLOW_ORIGIN={}",
            for_links.unwrap_or(needed).origins.join(",")
        )),
        CorsFormat::Gcs => {
            let rules: Value = iter::once(needed).chain(for_links).map(gcs_rule).collect();
            Some(format!(
                "GCS takes rules in a form of its own. Save this as cors.json, with each `*` in a \
                 name spelled out, and run \
                 `gcloud storage buckets update gs://{} --cors-file=cors.json`\n{rules}",
                bucket.as_str()
            ))
        }
    }
}

fn gcs_rule(rule: &CorsRule) -> Value {
    // GCS has one list for request and response headers.
    let headers = [rule.headers.as_slice(), rule.exposed.as_slice()].concat();
    json!({
        "origin": rule.origins,
        "method": rule.methods,
        "responseHeader": headers,
        "maxAgeSeconds": rule.max_age,
    })
}

/// The headers that a browser may have to send with a PUT or a part that `rule` permits.
fn upload_headers<'a>(rule: &'a Rule, store: &Store) -> Vec<&'a str> {
    let mut headers = Vec::new();
    if rule.allows(Method::Put) || rule.allows(Method::Multipart) {
        headers.push("content-md5");
        headers.extend(store.copy_guards().iter().map(|(name, _)| *name));
    }
    if rule.allows(Method::Put) {
        headers.extend(["content-type", "x-amz-checksum-sha256", "x-amz-meta-*"]);
        if !rule.overwrite {
            headers.push("if-none-match");
        }
        // A staged upload gets the imposed headers later, so they do not affect its guards.
        let imposed = if rule.staging.is_some() { &[] } else { rule.headers.as_slice() };
        headers.extend(store.acl_guards(imposed).into_iter().map(|(name, _)| name));
        headers.extend(rule.headers.iter().map(|(name, _)| name.as_str()));
    }
    headers
}

/// `origin` as the store can match it. If the store needs a `*` to start the host, whatever stands
/// before the `*` is dropped, which widens the origin.
fn origin_for_store(origin: &OriginPattern, store: &Store) -> String {
    let origin = origin.as_str();
    if store.provider.cors_wildcard_must_lead
        && let Some((scheme, _)) = origin.split_once("://")
        && let Some((_, after_wildcard)) = origin.split_once('*')
    {
        return format!("{scheme}://*{after_wildcard}");
    }
    origin.to_owned()
}
