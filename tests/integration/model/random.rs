//! Random rules, callers and requests, drawn from few values so that they meet.

use fastrand::Rng;
use serde_json::{Value, json};

use super::naive::{LARGEST_OBJECT, METHODS, Rule, STAGING};
use crate::support::*;

pub const SIGNED: [&str; 7] = ["GET", "HEAD", "PUT", "POST", "DELETE", "LIST", "CREATE_BUCKET"];

fn several<T: Clone>(rng: &mut Rng, items: &[T]) -> Vec<T> {
    (0..rng.usize(1..=items.len())).map(|_| pick(rng, items)).collect()
}

pub fn rule(rng: &mut Rng, methods: &[&'static str]) -> Rule {
    let mut methods = several(rng, methods);
    let overwrite = methods.contains(&"POST") || rng.bool();
    let range =
        pick(rng, &[None, None, Some((1, 10)), Some((10, 100)), Some((10, 200)), Some((150, 200))]);
    // With MULTIPART, a range above the store's largest object is a config error.
    let range =
        range.filter(|(_, most)| *most <= LARGEST_OBJECT || !methods.contains(&"MULTIPART"));
    methods.dedup();
    let staged =
        overwrite && range.is_some_and(|(_, most)| most <= LARGEST_OBJECT) && rng.u8(..3) == 0;
    let templates = [
        "users/{sub}/{uuid}",
        "users/{sub}/in-{filename}",
        "teams/{teams}/{uuid}-{filename}",
        "teams/{leads}/{filename}/{teams}/x",
        "t-{teams}/{sub}/{uuid}",
        "{teams}/{sub}/{filename}",
    ];
    let prefixes = [
        "users/{sub}/",
        "teams/{teams}/",
        "teams/{leads}/",
        "teams/re",
        "teams/red/",
        "t-{teams}/{sub}/",
        "t-r{leads}/",
        "public",
    ];
    let rule = Rule {
        link_ttl: pick(rng, &[None, Some(60), Some(7200)]).filter(|_| methods.contains(&"GET")),
        issuers: pick(
            rng,
            &[vec!["app"], vec!["app", "partner"], vec!["app", "partner"], vec!["partner"]],
        ),
        roles: (rng.u8(..3) == 0).then(|| several(rng, &["admin", "editor"])),
        methods,
        prefixes: several(rng, &prefixes),
        max_ttl: pick(rng, &[60, 600, 3600]),
        default_ttl: pick(rng, &[None, Some(30), Some(60)]),
        range,
        types: (rng.u8(..3) == 0).then(|| several(rng, &["image/*", "text/*", "image/svg+xml"])),
        overwrite,
        template: (rng.u8(..3) == 0).then(|| pick(rng, &templates)),
        header: pick(
            rng,
            &[
                None,
                Some("x-amz-meta-scan-state"),
                Some("x-amz-meta-scan-state"),
                Some("cache-control"),
            ],
        ),
        inline: rng.bool(),
        versions: rng.bool(),
        needs_grant: rng.u8(..3) == 0,
        staged,
        allowance: rng.u8(..8) == 0,
        window: pick(rng, &[None, None, Some(45)]),
        public: false,
        cdn: false,
    };
    // These follow from the other settings, so that the rules of a seed stay as they are.
    Rule { public: rule.types.is_some() && rule.versions, cdn: rule.max_ttl != 600, ..rule }
}

pub fn config_of(rules: &[Rule]) -> String {
    let mut text = with_links(&config(&format!("max_object_size = {LARGEST_OBJECT}\n")));
    text += &ISSUER.replace("app", "partner").replace("id.test", "partner.test");
    text += "[cdns.open]\nurl = 'https://cdn.test/open'\n";
    text += "[cdns.signing]\nurl = 'https://cdn.test'\nsigning = 'secure_link'\nsecret = 'a-cdn-secret'\n";
    for (index, rule) in rules.iter().enumerate() {
        let Rule { issuers, methods, prefixes, max_ttl, overwrite, inline, versions, .. } = rule;
        text += &format!(
            "[[buckets.uploads.rules]]\nissuers = {issuers:?}\nshared_subjects = true\nmethods = {methods:?}\n\
             prefixes = {prefixes:?}\nmax_ttl = {max_ttl}\noverwrite = {overwrite}\ninline = {inline}\nversions = {versions}\n"
        );
        text.extend(rule.link_ttl.map(|ttl| format!("name = 'r{index}'\nlink_ttl = {ttl}\n")));
        text.extend(rule.roles.as_ref().map(|roles| format!("when = {{ roles = {roles:?} }}\n")));
        text.extend(rule.default_ttl.map(|ttl| format!("default_ttl = {ttl}\n")));
        text.extend(
            rule.range.map(|(least, most)| format!("content_length_range = [{least}, {most}]\n")),
        );
        text.extend(rule.types.as_ref().map(|types| format!("content_types = {types:?}\n")));
        text.extend(rule.template.map(|template| format!("key_template = '{template}'\n")));
        text.extend(rule.header.map(|name| format!("headers = {{ {name} = 'imposed' }}\n")));
        text.extend(rule.needs_grant.then_some("grants_claim = 'files'\n"));
        text.extend(rule.staged.then(|| format!("staging = '{STAGING}'\n")));
        text.extend(rule.allowance.then_some("upload_bytes_per_day = '1GiB'\n"));
        text.extend(rule.public.then_some("public = true\n"));
        text.extend(
            rule.cdn.then(|| format!("cdn = '{}'\n", if rule.public { "open" } else { "signing" })),
        );
        text.extend(rule.window.map(|window| format!("cache_window = {window}\n")));
    }
    text
}

pub fn caller(rng: &mut Rng) -> Value {
    let iss = pick(rng, &["https://id.test", "https://id.test", "https://partner.test"]);
    with(
        memberships(rng),
        json!({ "iss": iss, "sub": pick(rng, &["al", "alice", "alice", "al/ice"]) }),
    )
}

/// The claims that can differ between two tokens of one caller.
pub fn memberships(rng: &mut Rng) -> Value {
    let files: Vec<_> = (0..rng.usize(..6)).map(|_| grant(rng)).collect();
    let lists = [
        json!(["red", 7]),
        json!(["reds", "red", "blue", "red", "re", "teams"]),
        json!(["ed", "7", 7]),
        json!("red"),
        json!(["red"]),
        json!(["", "a/b", ".."]),
        json!(null),
        json!([["red"], 7.5, true]),
    ];
    json!({ "teams": pick(rng, &lists), "leads": pick(rng, &lists), "roles": several(rng, &["admin", "editor", "guest"]), "files": files })
}

fn grant(rng: &mut Rng) -> Value {
    let place = [
        json!({ "prefix": "users/" }),
        json!({ "prefix": "teams/" }),
        json!({ "prefix": "users/alice/" }),
        json!({ "prefix": "users/alice/ice/" }),
        json!({ "prefix": "teams/red/" }),
        json!({ "prefix": "teams/7/in/" }),
        json!({ "prefix": "teams/re" }),
        json!({ "key": "users/alice/a" }),
        json!({ "key": "users/alice/in-f" }),
        json!({ "key": "teams/red/" }),
    ];
    let more = [
        json!({}),
        json!({}),
        json!({ "max_size": 10 }),
        json!({ "max_size": 1 }),
        json!({ "bucket": "uploads" }),
        json!({ "bucket": "other" }),
        json!({ "oops": 1 }),
    ];
    let methods = pick(
        &mut rng.fork(),
        &[json!({}), json!({ "methods": METHODS }), json!({ "methods": several(rng, &METHODS) })],
    );
    with(with(pick(rng, &place), pick(rng, &more)), methods)
}

pub fn request(rng: &mut Rng, method: &str, claims: &Value) -> Value {
    let starts = [
        "users/@/",
        "users/@/",
        "users/@",
        "users/al/",
        "teams/red/",
        "teams/red/",
        "teams/red",
        "teams/bl",
        "teams/7/",
        "teams/7/in/",
        "teams/7//in",
        "teams//",
        "teams/a/b/",
        "t-red/@/",
        "t-b",
        "public",
        "x/",
    ];
    let start = pick(rng, &starts).replace('@', claims["sub"].as_str().unwrap());
    let key = format!("{start}{}", pick(rng, &["", "a", "a", "ice/a", "/b"]));
    let upload = ["PUT", "POST", "MULTIPART"].contains(&method);
    let mut request = match method {
        "CREATE_BUCKET" => json!({}),
        "LIST" => json!({ "prefix": key }),
        _ if upload && rng.bool() => {
            json!({ "filename": "f", "prefix": rng.bool().then_some(start) })
        }
        _ => json!({ "key": key }),
    };
    if upload {
        let types = [
            None,
            Some("image/png"),
            Some("image/png"),
            Some("IMAGE/svg+xml"),
            Some("text/html;a=b"),
            Some("text/plain"),
        ];
        request["content_type"] = json!(pick(rng, &types));
        request["metadata"] = pick(
            rng,
            &[
                json!(null),
                json!({ "a": "1" }),
                json!({ "a": "1", "Scan_State": "clean", "z": "" }),
            ],
        );
        request["content_length"] = match method {
            "MULTIPART" => json!(pick(rng, &[1, 10, 10, 10, 11, 101])),
            _ => json!(pick(
                rng,
                &[None, None, Some(0), Some(1), Some(10), Some(11), Some(100), Some(101)]
            )),
        };
    } else if ["GET", "HEAD", "DELETE"].contains(&method) {
        request["version_id"] = json!(pick(rng, &[None, None, Some("v1")]));
    }
    if method == "GET" {
        request["content_type"] =
            json!(pick(rng, &[None, None, None, Some("text/plain"), Some("text/html")]));
        request["disposition"] = json!(pick(rng, &[None, Some("inline"), Some("attachment")]));
    }
    request
}

pub fn expires_in(rng: &mut Rng) -> Value {
    json!(pick(
        rng,
        &[None, None, None, Some(15), Some(16), Some(60), Some(61), Some(3600), Some(3601)]
    ))
}
