//! The policy against a naive model of it, under every setting of a rule.

mod naive;
mod random;

use std::collections::BTreeMap;
use std::sync::atomic::Ordering::SeqCst;

use base64::prelude::{BASE64_STANDARD, Engine};
use fastrand::Rng;
use naive::{Allowed, Rule, UUID, decide};
use serde_json::{Value, json};

use crate::stub_store::StubStore;
use crate::support::*;

/// How often each outcome was expected, so that the test cannot pass by meeting none.
#[derive(Default)]
struct Seen(BTreeMap<String, u32>);

impl Seen {
    fn count(&mut self, outcome: &str) {
        *self.0.entry(outcome.into()).or_default() += 1;
    }

    fn assert_each_of(&self, outcomes: usize, least: u32) {
        assert!(
            self.0.len() == outcomes && self.0.values().all(|count| *count >= least),
            "{:?}",
            self.0
        );
    }
}

fn without_uuid(key: &Value) -> Option<String> {
    let key = key.as_str()?;
    let uuid = (0..key.len())
        .filter_map(|at| key.get(at..at + 36))
        .find(|text| uuid::Uuid::parse_str(text).is_ok());
    Some(uuid.map_or(key.to_owned(), |uuid| key.replace(uuid, UUID)))
}

fn parameter(grant: &Value, name: &str) -> Option<String> {
    let url = url::Url::parse(grant["url"].as_str()?).unwrap();
    url.query_pairs().find(|(key, _)| key == name).map(|(_, value)| value.into())
}

/// All that a rule's settings put into a grant.
fn found(grant: &Value) -> Value {
    let policy =
        grant["fields"]["policy"].as_str().map(|policy| BASE64_STANDARD.decode(policy).unwrap());
    let policy: Value = policy.map_or(json!({}), |policy| serde_json::from_slice(&policy).unwrap());
    let sent = if grant["fields"].is_null() { &grant["headers"] } else { &grant["fields"] };
    let imposed = sent.as_object().unwrap().iter().find(|(_, value)| *value == "imposed");
    let is_on_cdn = grant["url"].as_str().unwrap().starts_with("https://cdn.test/");
    json!({
        "key": without_uuid(&grant["key"]),
        "lifetime": (!is_on_cdn).then(|| parameter(grant, "X-Amz-Expires").unwrap_or(grant["expires_in"].to_string())),
        "cdn": is_on_cdn.then(|| parameter(grant, "md5").is_some()),
        "public": grant["public_url"].is_string(),
        "imposed": imposed.map(|(name, _)| name.to_lowercase()),
        "staged": grant["upload"].is_string(),
        "only_if_new": grant["headers"]["if-none-match"] == "*",
        "disposition": parameter(grant, "response-content-disposition"),
        "sizes": policy["conditions"].as_array().and_then(|conditions| conditions.last()),
    })
}

fn expected(Allowed { rule, key, sizes }: &Allowed<'_>, claims: &Value, request: &Value) -> Value {
    let method = request["method"].as_str().unwrap();
    let sizes = request["content_length"].as_u64().map_or(sizes.clone(), |exact| exact..=exact);
    let upload = method == "PUT" || method == "POST";
    let forced = (method == "GET" && !rule.inline).then_some("attachment");
    let is_on_cdn = rule.uses_cdn(claims, request);
    json!({
        "key": key,
        "lifetime": (!is_on_cdn).then(|| rule.lifetime(request).to_string()),
        "cdn": is_on_cdn.then_some(!rule.public),
        "public": upload && rule.public,
        "imposed": rule.header.filter(|_| upload && !rule.staged),
        "staged": upload && rule.staged,
        "only_if_new": method == "PUT" && !rule.overwrite,
        "disposition": request["disposition"].as_str().or(forced),
        "sizes": (method == "POST").then(|| json!(["content-length-range", sizes.start(), sizes.end()])),
    })
}

/// A grant can only choose among the places that its rule has for a new key.
fn assert_rule_alone_allows(rule: &Rule, claims: &Value, request: &Value, key: &str) {
    let mut request = request.clone();
    if request["filename"].is_string() {
        request["prefix"] =
            if rule.template.is_some() { key } else { key.split(UUID).next().unwrap() }.into();
    }
    let alone = [Rule { needs_grant: false, ..rule.clone() }];
    assert_eq!(decide(&alone, claims, &request).map(|allowed| allowed.key), Ok(Some(key.into())));
}

fn rules(rng: &mut Rng, methods: &[&'static str]) -> Vec<Rule> {
    (0..rng.usize(1..=4)).map(|_| random::rule(rng, methods)).collect()
}

#[tokio::test]
async fn single_requests() {
    let (mut rng, mut seen) = (Rng::with_seed(7), Seen::default());
    let methods = [&random::SIGNED[..], &["PUT", "PUT", "POST"]].concat();
    for _ in 0..200 {
        let rules = rules(&mut rng, &methods);
        let text = random::config_of(&rules);
        let service = Service::new(&text).await;
        for _ in 0..4 {
            let claims = random::caller(&mut rng);
            let mut request = || {
                let (method, expires_in) = (pick(&mut rng, &methods), random::expires_in(&mut rng));
                with(
                    random::request(&mut rng, method, &claims),
                    json!({ "method": method, "expires_in": expires_in }),
                )
            };
            let requests: Vec<_> = (0..40).map(|_| request()).collect();
            let answer = service
                .call("/presign/batch", &token(claims.clone()), json!({ "requests": requests }))
                .await;
            for (index, request) in requests.iter().enumerate() {
                let (result, decision) =
                    (&answer.json["results"][index], decide(&rules, &claims, request));
                if let Ok(Allowed { rule, key: Some(key), .. }) = &decision
                    && rule.needs_grant
                {
                    assert_rule_alone_allows(rule, &claims, request, key);
                    seen.count("allow by a grant");
                }
                if decision.as_ref().is_ok_and(|allowed| allowed.rule.uses_cdn(&claims, request)) {
                    seen.count("allow through a CDN");
                }
                seen.count(decision.as_ref().err().unwrap_or(&"allow"));
                assert_eq!(
                    result["error"]["code"].as_str().map_or_else(|| Ok(found(result)), Err),
                    decision.map(|allowed| expected(&allowed, &claims, request)),
                    "{claims}\n{request}\n{text}"
                );
            }
        }
    }
    seen.assert_each_of(12, 10);
}

#[tokio::test]
async fn lasting_links() {
    let (mut rng, mut seen) = (Rng::with_seed(9), Seen::default());
    for _ in 0..100 {
        let rules = rules(&mut rng, &["GET", "GET", "GET", "LIST", "PUT"]);
        let text = random::config_of(&rules);
        let service = Service::new(&text).await;
        for _ in 0..20 {
            let claims = random::caller(&mut rng);
            let key = random::request(&mut rng, "GET", &claims)["key"].as_str().unwrap().to_owned();
            let mut body = match key.rsplit_once('/').filter(|_| rng.bool()) {
                Some((folder, _)) => json!({ "prefix": format!("{folder}/") }),
                None => json!({ "key": key }),
            };
            body["expires_in"] = random::expires_in(&mut rng);
            let answer = service.call("/links", &token(claims.clone()), body.clone()).await;
            let request = with(body, json!({ "method": "GET", "link": true }));
            let outcome = decide(&rules, &claims, &request).err().unwrap_or("allow");
            assert_eq!(answer.outcome(), outcome, "{claims}\n{request}\n{text}");
            seen.count(outcome);
        }
    }
    seen.assert_each_of(6, 5);
}

/// Every key is taken on this store, so a completion tells whether the upload may overwrite.
#[tokio::test]
async fn multipart_steps_under_changing_claims_and_configs() {
    let (mut rng, mut seen, store) = (Rng::with_seed(8), Seen::default(), StubStore::start().await);
    let service = Service::new(&random::config_of(&rules(&mut rng, &["GET"]))).await;
    let mut uploads = Vec::new();
    for _ in 0..80 {
        // This store makes no copies, so staged uploads are left to the real ones.
        let rules = rules(&mut rng, &["MULTIPART", "MULTIPART", "MULTIPART", "GET"]);
        let rules: Vec<_> = rules.into_iter().map(|rule| Rule { staged: false, ..rule }).collect();
        let text = store.behind(&random::config_of(&rules));
        service.reload(&text).await;
        for _ in 0..20 {
            let claims = random::caller(&mut rng);
            let body = random::request(&mut rng, "MULTIPART", &claims);
            let answer = service.call("/multipart", &token(claims.clone()), body.clone()).await;
            let request = with(body, json!({ "method": "MULTIPART" }));
            let decision = decide(&rules, &claims, &request);
            assert_eq!(
                answer.outcome(),
                *decision.as_ref().err().unwrap_or(&"allow"),
                "{claims}\n{request}\n{text}"
            );
            let Ok(Allowed { rule, key, .. }) = decision else { continue };
            assert_eq!(without_uuid(&answer.json["key"]), key);
            let bound = json!({ "key": key, "made": request["filename"], "max_ttl": rule.max_ttl });
            uploads.push((
                answer.json["upload"].clone(),
                claims,
                with(request, bound),
                rule.overwrite,
            ));
        }
        // The newest uploads meet the config that started them, and the others a later one.
        for (handle, claims, request, could_overwrite) in uploads.iter().rev().take(25) {
            let claims = if rng.bool() {
                claims.clone()
            } else {
                with(claims.clone(), random::memberships(&mut rng))
            };
            let step =
                pick(&mut rng, &["parts", "parts", "status", "complete", "complete", "abort"]);
            let (mut body, mut request) = (json!({ "upload": handle }), request.clone());
            if step == "parts" {
                request["expires_in"] = random::expires_in(&mut rng);
                body =
                    with(body, json!({ "part_numbers": [1], "expires_in": request["expires_in"] }));
            }
            store.part_size.store(request["content_length"].as_u64().unwrap(), SeqCst);
            let answer =
                service.call(&format!("/multipart/{step}"), &token(claims.clone()), body).await;
            let (outcome, lifetime) = match (step, decide(&rules, &claims, &request)) {
                ("abort", _) => ("allow", None),
                (_, Err(code)) => (code, None),
                ("parts", Ok(allowed)) => {
                    ("allow", Some(allowed.rule.lifetime(&request).to_string()))
                }
                ("complete", Ok(allowed)) if !(allowed.rule.overwrite && *could_overwrite) => {
                    ("object_exists", None)
                }
                _ => ("allow", None),
            };
            seen.count(outcome);
            let found = (answer.outcome(), parameter(&answer.json["parts"][0], "X-Amz-Expires"));
            assert_eq!(found, (outcome, lifetime), "{step}\n{claims}\n{request}\n{text}");
        }
    }
    seen.assert_each_of(10, 2);
}

/// Nothing is ever staged on this store, but the audit line tells which rule each step was judged by.
#[tokio::test]
async fn a_confirmation_is_judged_by_the_rule_that_began_the_upload() {
    let mut rng = Rng::with_seed(10);
    let store = StubStore::start().await;
    let mut later_rules = 0;
    for _ in 0..40 {
        // The first rule would allow the same uploads as the second, but for their lifetime.
        let staged = Rule {
            staged: true,
            overwrite: true,
            range: Some((1, 100)),
            ..random::rule(&mut rng, &["PUT", "POST"])
        };
        let twins = [60, 3600].map(|max_ttl| Rule { max_ttl, ..staged.clone() });
        let rules = [twins.to_vec(), rules(&mut rng, &["PUT", "POST"])].concat();
        let text = store.behind(&random::config_of(&rules));
        let service = Service::new(&text).await;
        let claims = random::caller(&mut rng);
        let mut handles = Vec::new();
        for _ in 0..40 {
            let method = pick(&mut rng, &["PUT", "POST"]);
            let asked = json!({ "method": method, "expires_in": random::expires_in(&mut rng) });
            let request = with(random::request(&mut rng, method, &claims), asked);
            let Ok(Allowed { rule, .. }) = decide(&rules, &claims, &request) else { continue };
            // Without its lifetime, the same request would get another rule.
            let bare = with(request.clone(), json!({ "expires_in": null }));
            if rule.staged
                && decide(&rules, &claims, &bare).is_ok_and(|other| !std::ptr::eq(other.rule, rule))
            {
                handles.push(
                    service.call("/presign", &token(claims.clone()), request).await.json["upload"]
                        .take(),
                );
            }
        }
        for upload in &handles {
            service.call("/confirm", &token(claims.clone()), json!({ "upload": upload })).await;
        }
        let judges: Vec<_> = service.audit().iter().map(|line| line["rule"].clone()).collect();
        let (began, confirmed) = judges.split_at(handles.len());
        assert_eq!(began, confirmed, "{claims}\n{text}");
        later_rules += handles.len();
    }
    assert!(later_rules >= 5, "{later_rules}");
}
