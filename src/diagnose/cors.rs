//! The CORS rules that a config needs on a bucket.

use std::collections::BTreeSet;

use serde_json::json;

use crate::config::Config;
use crate::names::{BucketName, OriginPattern};
use crate::policy::{BucketConfig, Method};
use crate::store::cors::CorsRule;
use crate::store::{CorsFormat, Store};

/// How the ids of our rules start.
const OUR_ID: &str = "presignd";

/// What tracing libraries add to a page's requests.
const TRACING: [&str; 14] = [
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

/// What [`essential`] allows, and what range readers such as pdf.js and tracing libraries need.
pub fn needed(config: &Config, bucket: &BucketConfig) -> CorsRule {
    let mut rule = essential(config, bucket);
    rule.headers.extend(TRACING.map(Into::into));
    if rule.methods.iter().any(|method| method == "GET") {
        rule.headers.extend(["if-range", "range"].map(Into::into));
        rule.exposed = ["Accept-Ranges", "Content-Length", "Content-Range"].map(Into::into).into();
    }
    rule.headers.sort();
    rule
}

/// After a redirect to another origin, a browser sends `Origin: null`. So a page can fetch a lasting link
/// only if the bucket lets any origin read; the signature still decides what.
pub fn for_links(config: &Config, bucket: &BucketConfig) -> Option<CorsRule> {
    let mut twins = config.service.policy.buckets().iter().filter(|other| other.is_twin_of(bucket));
    twins.any(|twin| twin.rules.iter().any(|rule| rule.link_ttl.is_some())).then(|| CorsRule {
        id: Some(format!("{OUR_ID}-links")),
        origins: vec!["*".into()],
        methods: ["GET", "HEAD"].map(Into::into).into(),
        headers: TRACING.iter().chain(&["if-range", "range"]).map(ToString::to_string).collect(),
        ..needed(config, bucket)
    })
}

/// The origin as this store can match it. SeaweedFS knows a `*` only at the start of the host.
fn for_store(origin: &OriginPattern, store: &Store) -> String {
    match (origin.as_str().split_once("://"), origin.as_str().split_once('*')) {
        (Some((scheme, _)), Some((_, after))) if store.provider.cors_wildcard_must_lead => {
            format!("{scheme}://*{after}")
        }
        _ => origin.as_str().to_owned(),
    }
}

/// How CORS is set on a store that does not take S3's rules.
pub fn other_way(store: &Store, bucket: &BucketName, rule: &CorsRule) -> Option<String> {
    match store.provider.cors {
        CorsFormat::MinioVariable => Some(format!(
            "open-source MinIO has no rules for each bucket: it allows every origin, unless the server is started with MINIO_API_CORS_ALLOW_ORIGIN={}",
            rule.origins.join(",")
        )),
        CorsFormat::Gcs => {
            let headers = [&rule.headers[..], &rule.exposed].concat();
            let rules = json!([{ "origin": rule.origins, "method": rule.methods, "responseHeader": headers, "maxAgeSeconds": rule.max_age }]);
            Some(format!(
                "GCS takes rules in a form of its own. Save this as cors.json, with each `*` in a name spelled out, and run \
                 `gcloud storage buckets update gs://{} --cors-file=cors.json`\n{rules}",
                bucket.as_str()
            ))
        }
        CorsFormat::S3 => None,
    }
}

/// The least that lets a browser use all that may be granted on `bucket`'s real bucket.
pub fn essential(config: &Config, bucket: &BucketConfig) -> CorsRule {
    let (mut methods, mut headers) = (BTreeSet::new(), BTreeSet::new());
    for alias in config.service.policy.buckets().iter().filter(|other| other.is_twin_of(bucket)) {
        for rule in &alias.rules {
            let on_objects = rule.methods.iter().filter(|method| **method != Method::CreateBucket);
            methods.extend(on_objects.map(|method| method.http()));
            if rule.allows(Method::Put) || rule.allows(Method::Multipart) {
                headers.insert("content-md5");
                headers.extend(alias.store.copy_guards().iter().map(|(name, _)| *name));
            }
            if rule.allows(Method::Put) {
                headers.extend(["content-type", "x-amz-checksum-sha256", "x-amz-meta-*"]);
                headers.extend((!rule.overwrite).then_some("if-none-match"));
                headers.extend(
                    alias
                        .store
                        .acl_guards(if rule.staging.is_some() { &[] } else { &rule.headers })
                        .into_iter()
                        .map(|(name, _)| name),
                );
                headers.extend(rule.headers.iter().map(|(name, _)| name.as_str()));
            }
        }
    }
    CorsRule {
        id: Some(OUR_ID.into()),
        origins: config
            .server
            .cors_origins
            .iter()
            .map(|origin| for_store(origin, &bucket.store))
            .collect(),
        methods: methods.into_iter().map(Into::into).collect(),
        headers: headers.into_iter().map(Into::into).collect(),
        exposed: Vec::new(),
        max_age: Some(3600),
    }
}

/// A store uses the first rule that fits an origin. So ours go first, one an origin, and each also
/// allows what the bucket's other rules allowed that origin.
pub fn merged(needed: &CorsRule, mut others: Vec<CorsRule>) -> Vec<CorsRule> {
    // Ours for other origins stay: another deployment may share the bucket.
    let is_ours_for = |rule: &CorsRule, origins: &[String]| {
        rule.id.as_ref().is_some_and(|id| id.starts_with(OUR_ID))
            && rule.origins.iter().all(|origin| origins.contains(origin))
    };
    others.retain(|rule| !is_ours_for(rule, &needed.origins));
    // An origin that a wildcard of ours covers would be judged by its own rule, so it needs ours too.
    let covered = others
        .iter()
        .flat_map(|other| &other.origins)
        .filter(|origin| !origin.contains('*') && needed.is_for(origin));
    let mut origins = needed.origins.clone();
    origins.extend(
        covered.filter(|origin| !needed.origins.contains(origin)).cloned().collect::<BTreeSet<_>>(),
    );
    let mut rules = Vec::new();
    for origin in &origins {
        let id =
            Some(format!("{OUR_ID}-{}", origin.replace(|c: char| !c.is_ascii_alphanumeric(), "-")));
        let mut rule = CorsRule { id, origins: vec![origin.clone()], ..needed.clone() };
        for other in others.iter().filter(|other| other.is_for(origin)) {
            rule.absorb(other);
        }
        rules.push(rule);
    }
    others.retain(|rule| !is_ours_for(rule, &origins));
    // A store that forgets ids would otherwise gather a copy of our rules each time.
    others
        .retain(|other| !rules.iter().any(|rule| CorsRule { id: None, ..rule.clone() } == *other));
    // Our rules with a `*` must not hide the bucket's rules for particular origins.
    let (wide, mut first): (Vec<_>, Vec<_>) =
        rules.into_iter().partition(|rule| rule.origins[0].contains('*'));
    let (as_wide, particular): (Vec<_>, Vec<_>) = others
        .into_iter()
        .partition(|other| wide.iter().any(|ours| other.is_for(&ours.origins[0])));
    first.extend(particular.into_iter().chain(wide).chain(as_wide));
    first
}

/// `rules` with `for_links` behind those for particular origins. It joins any rule for every origin.
pub fn with_links(mut rules: Vec<CorsRule>, mut for_links: CorsRule) -> Vec<CorsRule> {
    rules.retain(|rule| {
        rule.id != for_links.id && CorsRule { id: None, ..for_links.clone() } != *rule
    });
    let first_for_all = rules.iter().position(|rule| rule.is_for("null")).unwrap_or(rules.len());
    if let Some(hidden) =
        rules.get(first_for_all).filter(|rule| rule.origins.iter().any(|origin| origin == "*"))
    {
        for_links.absorb(hidden);
    }
    rules.insert(first_for_all, for_links);
    rules
}
