//! Lasting links, up to the redirect. The model has who may make one.

use axum::http::Request;
use fastrand::Rng;
use percent_encoding::percent_decode_str;
use serde_json::{Value, json};

use crate::support::*;

fn linking(settings: &str) -> String {
    with_links(&own_files(&format!("methods = ['GET']\n{settings}\n")))
}

async fn make(service: &Service, body: Value) -> String {
    let answer = service.call("/links", &token(json!({ "email": "a@b.test" })), body).await;
    answer.text("url").strip_prefix("https://files.test").unwrap().into()
}

/// Where the visit is sent, or its error's code.
async fn visit(service: &Service, path: &str) -> Result<String, String> {
    let answer = service.send(Request::get(path), "").await;
    assert_eq!(answer.headers["cache-control"], "no-store");
    match answer.headers.get("location") {
        Some(location) => Ok(location.to_str().unwrap().into()),
        None => Err(answer.outcome().into()),
    }
}

#[tokio::test]
async fn a_link_of_format_1_still_opens() {
    let service = Service::new(&linking("link_ttl = '3650d'")).await;
    let link = include_str!("../formats/link-1.txt").trim();
    let location = visit(&service, link).await.unwrap();
    assert!(location.starts_with("https://store.test/uploads/users/alice/a.png?"), "{location}");
    assert!(location.contains("inline") && location.contains("cat.png"), "{location}");
}

#[tokio::test]
async fn a_link_ends_when_it_is_older_than_a_shortened_link_ttl() {
    let service = Service::new(&linking("link_ttl = '1d'")).await;
    let link = make(&service, json!({ "key": "users/alice/a" })).await;
    tokio::time::sleep(std::time::Duration::from_secs(1)).await;
    assert!(visit(&service, &link).await.is_ok());
    service.reload(&linking("link_ttl = '1s'")).await;
    assert_eq!(visit(&service, &link).await, Err("invalid_link".into()));
}

#[tokio::test]
async fn a_script_is_not_sent_to_the_url_that_a_plain_image_has_cached() {
    let service = Service::new(&linking(
        "link_ttl = '1d'\ndefault_ttl = '5m'\nmax_ttl = '2h'\ncache_window = '1h'",
    ))
    .await;
    let link = make(&service, json!({ "key": "users/alice/a" })).await;
    for (name, value, lifetime) in [
        ("sec-fetch-mode", "no-cors", 3900),
        ("sec-fetch-mode", "cors", 3899),
        ("origin", "https://app.test", 3899),
    ] {
        let answer = service.send(Request::get(&link).header(name, value), "").await;
        let location = answer.headers["location"].to_str().unwrap();
        assert!(location.contains(&format!("X-Amz-Expires={lifetime}&")), "{value}: {location}");
    }
}

#[tokio::test]
async fn no_altered_link_opens() {
    let service = Service::new(&linking("link_ttl = '1d'")).await;
    let link = make(&service, json!({ "key": "users/alice/a" })).await;
    assert!(visit(&service, &link).await.is_ok());
    let swapped = (3..link.len()).flat_map(|at| {
        ["A", "B", "_", ""].map(|other| format!("{}{other}{}", &link[..at], &link[at + 1..]))
    });
    let longer = ["A", "=", "/", "/b/c", "%2Fb", "."].map(|end| format!("{link}{end}"));
    for altered in swapped.chain(longer).filter(|altered| *altered != link) {
        assert_eq!(visit(&service, &altered).await, Err("invalid_link".into()), "{altered}");
    }
}

#[tokio::test]
async fn no_path_after_a_folder_link_leaves_the_folder() {
    let service = Service::new(&linking("link_ttl = '1d'")).await;
    let link = make(&service, json!({ "prefix": "users/alice/f/" })).await;
    let pieces = [
        "a", ".", "..", "/", "%2e", "%2E", "%2f", "%5c", "%25", "2e", "%3f", "%23", "%00",
        "%c0%ae", "%", "+", "%20",
    ];
    let (mut rng, mut followed) = (Rng::with_seed(12), 0);
    for _ in 0..3000 {
        let rest: String = (0..rng.usize(..6)).map(|_| pick(&mut rng, &pieces)).collect();
        let Ok(location) = visit(&service, &format!("{link}{rest}")).await else { continue };
        // The parser resolves dot segments, as a browser does.
        let path = url::Url::parse(&location).unwrap().path().to_owned();
        let decoded = |text| percent_decode_str(text).decode_utf8().unwrap();
        assert_eq!(decoded(&path), format!("/uploads/users/alice/f/{}", decoded(&rest)));
        assert!(!decoded(&path).split(['/', '\\']).any(|segment| segment == ".."), "{rest}");
        followed += 1;
    }
    assert!(followed > 1000, "{followed}");
}

#[tokio::test]
async fn a_link_holds_only_while_its_rule_and_its_secret_do() {
    let text = linking("link_ttl = '1d'");
    let service = Service::new(&text).await;
    let link = make(&service, json!({ "prefix": "users/alice/" })).await + "in/a";
    let staging = "[[buckets.uploads.rules]]\nprefixes = ['b/']\nmethods = ['PUT']\ncontent_length_range = [1, 2]\nstaging = 'users/alice/in/'";
    for (changed, holds) in [
        (text.replace("link_secrets = [", &format!("link_secrets = ['{SECRET}-2', ")), true),
        (text.replace("'1d'", "'1h'"), true),
        (text.replace("a-link-secret", "another-secret"), false),
        (linking(""), false),
        (text.replace("'own'", "'other'"), false),
        (text.replace(RULE, &format!("[buckets.uploads]\nname = 'moved'\n{RULE}")), false),
        (format!("{text}{staging}"), false),
        (text.replace("store.test", "other-store.test"), false),
        (text.replace("stores.main", "stores.renamed"), true),
    ] {
        service.reload(&changed).await;
        let refusal = visit(&service, &link).await.err();
        assert_eq!(refusal.as_deref(), (!holds).then_some("invalid_link"), "{changed}");
    }
}

#[tokio::test]
async fn a_visit_is_recorded_under_the_maker_and_its_url_ends_with_the_link() {
    let service =
        Service::new(&linking("link_ttl = '1d'\ncache_window = '1d'\nmax_ttl = '2d'")).await;
    let link = make(&service, json!({ "key": "users/alice/a", "expires_in": 100 })).await;
    let head = service.send(Request::head(&link), "").await;
    let location = url::Url::parse(head.headers["location"].to_str().unwrap()).unwrap();
    let (_, lifetime) = location.query_pairs().find(|(name, _)| name == "X-Amz-Expires").unwrap();
    assert!(lifetime.parse::<u64>().unwrap() <= 100);
    let audit = service.audit();
    let seen = audit
        .iter()
        .map(|line| json!([line["subject"], line["method"], line["step"], line["key"]]));
    assert_eq!(
        Vec::from_iter(seen),
        [
            json!(["alice", "GET", "link", "users/alice/a"]),
            json!(["alice", "HEAD", "visit", "users/alice/a"])
        ]
    );
    assert!(!json!(audit).to_string().contains(&link[6..30]));
    visit(&service, &link).await.unwrap();
    assert_eq!(service.audit()[2]["expires_at"], audit[0]["expires_at"], "a cacheable one too");
}

#[tokio::test]
async fn a_tenants_link_ends_when_another_alias_gets_its_bucket() {
    let text = linking("link_ttl = '1d'")
        .replace(RULE, &format!("[buckets.uploads]\nname = 'acme-{{sub}}'\n{RULE}"));
    let service = Service::new(&text).await;
    let link = make(&service, json!({ "key": "users/alice/a" })).await;
    assert!(visit(&service, &link).await.is_ok());
    for name in ["acme-alice", "acme-{org}ice"] {
        service
            .reload(&format!(
                "{text}[buckets.other]\nname = '{name}'\n{}methods = ['GET']",
                RULE.replace("uploads", "other")
            ))
            .await;
        assert_eq!(visit(&service, &link).await, Err("invalid_link".into()), "{name}");
    }
}

#[test]
fn a_rule_with_links_needs_a_name_get_and_the_servers_settings() {
    for (from, to, fault) in [
        ("name = 'own'\n", "", "to have a `name`"),
        ("['GET']", "['HEAD']", "GET"),
        ("public_url", "#", "`public_url`"),
        ("link_secrets", "#", "`link_secrets`"),
        ("a-link-secret-of-32-bytes", "", "32 bytes"),
        ("https://files.test", "files.test", "public_url"),
    ] {
        let error =
            Folder::new().load(&linking("link_ttl = '1d'").replace(from, to)).expect_err(fault);
        assert!(error.contains(fault), "{error}");
    }
}

#[tokio::test]
async fn audio_and_video_are_signed_for_the_longest_lifetime() {
    let service =
        Service::new(&linking("link_ttl = '1d'\ndefault_ttl = '5m'\nmax_ttl = '6h'")).await;
    for (request, lifetime) in [
        (json!({ "key": "users/alice/a.MP4" }), 21_600),
        (json!({ "key": "users/alice/a.mp3" }), 21_600),
        (json!({ "key": "users/alice/a.cmfv" }), 21_600),
        (
            json!({ "key": "users/alice/7", "download_as": "a.webm", "disposition": "inline" }),
            21_600,
        ),
        (json!({ "key": "users/alice/a.png" }), 300),
        (json!({ "key": "users/alice/a.mp4/b" }), 300),
    ] {
        // The name after the link is the visitor's, and so has no say.
        let location =
            visit(&service, &(make(&service, request.clone()).await + "/b.mp4")).await.unwrap();
        assert!(location.contains(&format!("X-Amz-Expires={lifetime}&")), "{request}: {location}");
        assert!(!location.contains("/b.mp4"), "{location}");
    }
}

#[tokio::test]
async fn a_link_ends_in_a_letter_or_a_digit() {
    let service = Service::new(&linking("link_ttl = '1d'")).await;
    // Only one length in three lets base64 end in any character.
    for number in 0..1200 {
        let link =
            make(&service, json!({ "key": format!("users/alice/{}", "a".repeat(1 + number % 3)) }))
                .await;
        assert!(link.ends_with(|last: char| last.is_ascii_alphanumeric()), "{link}");
    }
}

#[tokio::test]
async fn a_refused_visit_names_its_cause() {
    let store = crate::stub_store::StubStore::start().await;
    store.is_empty.store(true, std::sync::atomic::Ordering::SeqCst);
    let service = Service::new(&store.behind(&linking("link_ttl = '1d'"))).await;
    let folder = make(&service, json!({ "prefix": "users/alice/" })).await;
    for (name, status, title, cause) in [
        ("a.m3u8", 404, "Not found", "no playlist under the key \"users/alice/a.m3u8\""),
        ("a.versions/v_1", 403, "Invalid link", "names an old version"),
    ] {
        let answer = service.send(Request::get(format!("{folder}{name}")), "").await;
        assert_eq!((answer.status, answer.text("title")), (status, title));
        assert!(answer.text("detail").contains(cause), "{}", answer.json);
    }
}
