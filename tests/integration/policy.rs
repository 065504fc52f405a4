//! The policy against a naive model of it, and isolation between users.

use std::collections::BTreeMap;

use fastrand::Rng;
use serde_json::{Value, json};

use crate::support::*;

fn pick<T: Clone>(rng: &mut Rng, items: &[T]) -> T {
    items[rng.usize(..items.len())].clone()
}

fn several<T: Clone>(rng: &mut Rng, items: &[T]) -> Vec<T> {
    (0..rng.usize(1..=items.len())).map(|_| pick(rng, items)).collect()
}

const METHODS: [&str; 6] = ["GET", "HEAD", "PUT", "POST", "DELETE", "LIST"];

struct Rule {
    methods: Vec<&'static str>,
    prefixes: Vec<&'static str>,
    role: Option<&'static str>,
    max_ttl: u64,
    range: Option<(u64, u64)>,
    types: Option<Vec<&'static str>>,
    template: bool,
    inline: bool,
    versions: bool,
}

impl Rule {
    fn random(rng: &mut Rng) -> Self {
        Self {
            methods: several(rng, &METHODS),
            prefixes: several(
                rng,
                &["users/{sub}/", "teams/{teams}/", "t-{teams}/{sub}/", "public"],
            ),
            role: pick(rng, &[None, None, Some("admin"), Some("editor")]),
            max_ttl: pick(rng, &[60, 600, 3600]),
            range: pick(rng, &[None, Some((1, 10)), Some((10, 100))]),
            types: rng.bool().then(|| several(rng, &["image/*", "text/*", "image/svg+xml"])),
            template: rng.u8(..6) == 0,
            inline: rng.bool(),
            versions: rng.bool(),
        }
    }

    fn toml(&self) -> String {
        let Self { methods, prefixes, max_ttl, inline, versions, .. } = self;
        let mut text = format!(
            "[[buckets.uploads.rules]]\nmethods = {methods:?}\nprefixes = {prefixes:?}\n\
             max_ttl = {max_ttl}\ninline = {inline}\nversions = {versions}\n"
        );
        text.extend(self.role.map(|role| format!("when = {{ roles = '{role}' }}\n")));
        text.extend(
            self.range.map(|(least, most)| format!("content_length_range = [{least}, {most}]\n")),
        );
        text.extend(self.types.as_ref().map(|types| format!("content_types = {types:?}\n")));
        text.extend(self.template.then_some("key_template = 'users/{sub}/{uuid}'\n"));
        text
    }

    /// Spells out every prefix, where the engine never builds one.
    fn prefixes(&self, claims: &Value) -> Vec<String> {
        let mut all: Vec<String> = self.prefixes.iter().map(ToString::to_string).collect();
        for name in ["sub", "teams"] {
            let (claim, placeholder) = (&claims[name], format!("{{{name}}}"));
            let values = claim.as_array().cloned().unwrap_or(vec![claim.clone()]);
            let values = values.iter().filter_map(|value| {
                value.as_str().map(Into::into).or(value.as_i64().map(|n| n.to_string()))
            });
            let values: Vec<String> = values
                .filter(|v: &String| {
                    !["", ".", ".."].contains(&&**v) && !v.contains(['/', '\\', '\n'])
                })
                .collect();
            let fill = |prefix: String| match prefix.contains(&placeholder) {
                true => values.iter().map(|value| prefix.replace(&placeholder, value)).collect(),
                false => vec![prefix],
            };
            all = all.into_iter().flat_map(fill).collect();
        }
        all
    }

    /// Whether each check passes, from the farthest miss to the closest.
    fn checks(&self, claims: &Value, request: &Value) -> [(&'static str, bool); 6] {
        let method = request["method"].as_str().unwrap();
        let upload = method == "PUT" || method == "POST";
        let key = request["key"].as_str().or(request["prefix"].as_str()).unwrap();
        let options = !(upload && self.template)
            && (self.versions || request["version_id"].is_null())
            && (self.inline || request["disposition"] != "inline");
        let given = request["content_type"]
            .as_str()
            .unwrap_or("")
            .split(';')
            .next()
            .unwrap()
            .to_lowercase();
        let script = given == "text/html" || given.ends_with("+xml");
        let listed = |entry: &&str| {
            *entry == given
                || (!script && entry.strip_suffix('*').is_some_and(|kind| given.starts_with(kind)))
        };
        let size = match (self.range, request["content_length"].as_u64()) {
            (Some((least, most)), Some(length)) => least <= length && length <= most,
            (Some(_), None) => method != "PUT",
            (None, _) => true,
        };
        [
            ("method_not_allowed", self.methods.contains(&method)),
            (
                "prefix_not_allowed",
                self.prefixes(claims).iter().any(|prefix| key.starts_with(prefix)),
            ),
            ("option_not_allowed", options),
            (
                "content_type_not_allowed",
                !upload || self.types.as_ref().is_none_or(|types| types.iter().any(listed)),
            ),
            ("size_not_allowed", size),
            ("ttl_too_long", request["expires_in"].as_u64().unwrap_or(0) <= self.max_ttl),
        ]
    }
}

/// The outcome, and a grant's lifetime.
fn model(rules: &[Rule], claims: &Value, request: &Value) -> (&'static str, Option<u64>) {
    let has_role = |role| claims["roles"].as_array().unwrap().contains(&json!(role));
    let mut misses = Vec::new();
    for rule in rules.iter().filter(|rule| rule.role.is_none_or(has_role)) {
        match rule.checks(claims, request).into_iter().enumerate().find(|(_, (_, passed))| !passed)
        {
            Some((closeness, (code, _))) => misses.push((closeness, code)),
            None => {
                return ("allow", request["expires_in"].as_u64().or(Some(rule.max_ttl.min(900))));
            }
        }
    }
    (misses.into_iter().max().map_or("bucket_not_allowed", |(_, code)| code), None)
}

fn random_request(rng: &mut Rng, subject: &str) -> Value {
    let method = pick(rng, &METHODS);
    let start = pick(
        rng,
        &[
            "users/@/",
            "users/@/",
            "users/@",
            "users/al/",
            "teams/red/",
            "teams/7/",
            "teams//",
            "teams/a/b/",
            "t-red/@/",
            "public",
            "x/",
        ],
    );
    let key = format!("{}{}", start.replace('@', subject), pick(rng, &["", "a", "ice/a", "/b"]));
    let mut request = json!({ "method": method, "expires_in": pick(rng, &[None, None, Some(60), Some(61), Some(3600), Some(3601)]) });
    request[if method == "LIST" { "prefix" } else { "key" }] = key.into();
    if method == "PUT" || method == "POST" {
        request["content_length"] =
            json!(pick(rng, &[None, Some(0), Some(1), Some(10), Some(11), Some(101)]));
        request["content_type"] = json!(pick(
            rng,
            &[
                None,
                Some("image/png"),
                Some("IMAGE/svg+xml"),
                Some("text/html;a=b"),
                Some("text/plain")
            ]
        ));
    } else if method != "LIST" {
        request["version_id"] = json!(pick(rng, &[None, None, Some("v1")]));
    }
    if method == "GET" {
        request["disposition"] = json!(pick(rng, &[None, Some("inline"), Some("attachment")]));
    }
    request
}

#[tokio::test]
async fn the_engine_agrees_with_a_naive_model() {
    let mut rng = Rng::with_seed(7);
    let mut seen = BTreeMap::<_, u32>::new();
    for _ in 0..120 {
        let rules: Vec<_> = (0..rng.usize(1..=4)).map(|_| Rule::random(&mut rng)).collect();
        let text = config(&rules.iter().map(Rule::toml).collect::<String>());
        let service = Service::new(&text).await;
        for _ in 0..4 {
            let subject = pick(&mut rng, &["al", "alice", "al/ice"]);
            let teams = pick(
                &mut rng,
                &[
                    json!(["red", 7]),
                    json!("red"),
                    json!(["", "a/b", ".."]),
                    json!(null),
                    json!([["red"], 7.5, true]),
                ],
            );
            let claims = json!({ "sub": subject, "teams": teams, "roles": several(&mut rng, &["admin", "editor", "guest"]) });
            let requests: Vec<_> = (0..40).map(|_| random_request(&mut rng, subject)).collect();
            let answer = service
                .call("/presign/batch", &token(claims.clone()), json!({ "requests": requests }))
                .await;
            for (index, request) in requests.iter().enumerate() {
                let result = &answer.json["results"][index];
                let found = (
                    result["error"]["code"].as_str().unwrap_or("allow"),
                    result["expires_in"].as_u64(),
                );
                let expected = model(&rules, &claims, request);
                assert_eq!(found, expected, "{claims}\n{request}\n{text}");
                *seen.entry(expected.0).or_default() += 1;
            }
        }
    }
    assert!(
        seen.len() == 8 && seen.values().all(|count| *count > 50),
        "every outcome is exercised: {seen:?}"
    );
}

/// The segments of the path that a store could end up with, after a client has parsed the URL and
/// the store has decoded it once, collapsed slashes and resolved dots.
fn landing_place(grant: &Value) -> Vec<String> {
    let url = url::Url::parse(grant["url"].as_str().unwrap()).unwrap();
    let listed = url
        .query_pairs()
        .find(|(name, _)| name == "prefix")
        .map(|(_, prefix)| format!("{prefix}*"));
    let named = listed.or(grant["fields"]["key"].as_str().map(Into::into)).unwrap_or_default();
    let path = format!(
        "{}/{named}",
        percent_encoding::percent_decode_str(url.path()).decode_utf8().unwrap()
    );
    let mut segments = Vec::new();
    for segment in path.split(['/', '\\']) {
        match segment {
            "" | "." => {}
            ".." => drop(segments.pop()),
            name => segments.push(name.to_owned()),
        }
    }
    segments
}

#[tokio::test]
async fn no_user_gets_a_url_outside_their_own_folder() {
    const PIECES: [&str; 22] = [
        "al",
        "ice",
        "a",
        "A",
        "/",
        "\\",
        ".",
        "..",
        "%2F",
        "%2e%2e",
        "%",
        "?",
        "#",
        " ",
        "\n",
        "\0",
        "*",
        "{sub}",
        "${filename}",
        "é",
        "e\u{301}",
        "\u{ff0f}",
    ];
    let mut rng = Rng::with_seed(11);
    let name =
        |rng: &mut Rng| (0..rng.usize(1..=3)).map(|_| pick(rng, &PIECES)).collect::<String>();
    let service = Service::new(&own_files(EVERY_METHOD)).await;
    let (mut granted, mut denied) = (0, 0);
    for _ in 0..600 {
        let own = name(&mut rng);
        let other = if rng.bool() { name(&mut rng) } else { format!("{own}{}", name(&mut rng)) };
        let tail = name(&mut rng);
        let mut requests = Vec::new();
        for key in [
            format!("users/{own}/{tail}"),
            format!("users/{other}/{tail}"),
            format!("users/{own}{tail}"),
            format!("users/{own}/../{other}/a"),
            format!("users/{own}/..\\{other}/a"),
            format!("users/{own}/%2e%2e/{other}/a"),
            format!("users/{own}/{tail}/{tail}/{other}"),
        ] {
            requests.push(
                json!({ "method": pick(&mut rng, &["GET", "PUT", "POST", "DELETE"]), "key": key }),
            );
            requests.push(json!({ "method": "LIST", "prefix": key }));
            requests.push(
                json!({ "method": "PUT", "filename": key, "prefix": rng.bool().then_some(&key) }),
            );
        }
        let answer = service
            .call("/presign/batch", &token(json!({ "sub": own })), json!({ "requests": requests }))
            .await;
        for result in answer.json["results"].as_array().unwrap() {
            if result["error"].is_null() {
                assert_eq!(
                    landing_place(result)[..3],
                    ["uploads", "users", &own],
                    "{other:?} {result}"
                );
                granted += 1;
            } else {
                denied += 1;
            }
        }
    }
    assert!(granted > 2000 && denied > 2000, "{granted} granted, {denied} denied");
}

#[tokio::test]
async fn a_claim_in_a_bucket_name_reaches_no_other_bucket() {
    let bucket = |alias: &str, name: &str| {
        format!(
            "[buckets.{alias}]\nname = '{name}'\n[[buckets.{alias}.rules]]\nprefixes = ['']\nmethods = ['GET']\n"
        )
    };
    let buckets = [
        bucket("files", "acme-{org}"),
        bucket("logs", "acme-{org}-logs"),
        bucket("admin", "acme-admin"),
    ];
    let service = Service::new(&config(&buckets.concat())).await;
    let get = async |alias: &str, org: Value| {
        service
            .call(
                "/presign",
                &token(json!({ "org": org })),
                json!({ "bucket": alias, "method": "GET", "key": "k" }),
            )
            .await
    };
    assert!(
        get("files", json!("north"))
            .await
            .text("url")
            .starts_with("https://store.test/acme-north/k?")
    );
    assert!(
        get("logs", json!(42)).await.text("url").starts_with("https://store.test/acme-42-logs/k?")
    );
    for org in [
        json!("admin"),
        json!("north-logs"),
        json!("North"),
        json!("a.b"),
        json!("a/b"),
        json!("x-"),
        json!(""),
        json!(["north"]),
        json!(null),
    ] {
        assert_eq!(get("files", org.clone()).await.outcome(), "bucket_not_allowed", "{org}");
    }
}

#[tokio::test]
async fn a_rule_is_only_for_its_issuers() {
    let partner = ISSUER.replace("app", "partner").replace("id.test", "partner.test");
    let rules = format!("{RULE}methods = ['GET']\nissuers = ['app']\n{partner}");
    let service = Service::new(&config(&rules)).await;
    assert_eq!(service.try_token(&token(json!({}))).await, "allow");
    assert_eq!(
        service.try_token(&token(json!({ "iss": "https://partner.test" }))).await,
        "bucket_not_allowed"
    );
}

#[tokio::test]
async fn an_unknown_bucket_looks_like_a_forbidden_one() {
    let forbidden = Service::new(&own_files("methods = ['GET']\nwhen = { admin = true }")).await;
    let unknown = Service::new(&own_files("methods = ['GET']").replace("uploads", "other")).await;
    let request = json!({ "bucket": "uploads", "method": "GET", "key": "users/alice/a" });
    assert_eq!(forbidden.presign(request.clone()).await.json, unknown.presign(request).await.json);
}
