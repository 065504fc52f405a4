//! Public files and CDN URLs, as far as no CDN is needed. The model has the decisions themselves.

use aws_lc_rs::encoding::AsDer;
use aws_lc_rs::rsa::{KeyPair, KeySize};
use aws_lc_rs::signature::{
    ECDSA_P256_SHA256_ASN1_SIGNING, ECDSA_P384_SHA384_ASN1_SIGNING, EcdsaKeyPair,
    EcdsaSigningAlgorithm,
};
use axum::http::Request;
use serde_json::{Value, json};

use crate::stub_store::StubStore;
use crate::support::*;

const PUBLIC_CDN: &str = "[cdns.media]\nurl = 'https://cdn.test'\n";
const SECURE_LINK: &str =
    "[cdns.media]\nurl = 'https://cdn.test'\nsigning = 'secure_link'\nsecret = 'a-cdn-secret'\n";
const CLOUDFRONT: &str = "[cdns.media]\nurl = 'https://cdn.test'\nsigning = 'cloudfront'\nkey_pair_id = 'K2JC'\nprivate_key = { file = 'key.pem' }\n";
const PRIVATE_RULE: &str =
    "methods = ['GET', 'HEAD', 'PUT', 'DELETE']\ncdn = 'media'\nversions = true\n";
const PUBLIC_RULE: &str =
    "methods = ['GET', 'PUT', 'POST', 'MULTIPART']\npublic = true\ncontent_types = ['image/*']\n";

fn get(changes: Value) -> Value {
    with(json!({ "method": "GET", "key": "users/alice/a" }), changes)
}

fn is_on_cdn(answer: &Answer) -> bool {
    answer.text("url").starts_with("https://cdn.test/")
}

#[tokio::test]
async fn only_what_a_cdn_can_carry_goes_through_it() {
    let service = Service::new(&own_files(&format!("{PRIVATE_RULE}{SECURE_LINK}"))).await;
    for (changes, through_cdn) in [
        (json!({}), true),
        (json!({ "method": "HEAD" }), true),
        (json!({ "method": "PUT" }), false),
        (json!({ "method": "DELETE" }), false),
        (json!({ "version_id": "1" }), false),
        (json!({ "download_as": "b" }), false),
        (json!({ "disposition": "inline" }), false),
        (json!({ "content_type": "text/plain" }), false),
        (json!({ "key": "users/alice//a" }), false),
    ] {
        let answer = service.presign(get(changes.clone())).await;
        assert_eq!(is_on_cdn(&answer), through_cdn, "{changes}");
        let line = service.audit().pop().unwrap();
        assert_eq!(line.get("cdn"), through_cdn.then_some(&json!("media")), "{changes}");
    }
    let answer = service.presign(get(json!({ "expires_in": 60 }))).await;
    assert_eq!(answer.json["expires_in"], 60);
    assert_eq!(answer.parameter("expires").unwrap(), unix(answer.text("expires_at")).to_string());
}

#[tokio::test]
async fn a_head_gets_no_url_that_would_allow_more_than_its_rule_and_its_grant() {
    let head = get(json!({ "method": "HEAD" }));
    for (rule, methods, through_cdn) in [
        ("methods = ['HEAD']", json!([]), false),
        ("methods = ['GET', 'HEAD']\ninline = false", json!([]), false),
        ("methods = ['GET', 'HEAD']\ngrants_claim = 'files'", json!(["HEAD"]), false),
        ("methods = ['GET', 'HEAD']\ngrants_claim = 'files'", json!(["HEAD", "GET"]), true),
    ] {
        let service =
            Service::new(&own_files(&format!("{rule}\ncdn = 'media'\n{SECURE_LINK}"))).await;
        let token = token(json!({ "files": [{ "key": "users/alice/a", "methods": methods }] }));
        assert_eq!(
            is_on_cdn(&service.call("/presign", &token, head.clone()).await),
            through_cdn,
            "{rule}"
        );
    }
}

#[tokio::test]
async fn a_cache_window_and_a_link_use_the_cdn_too() {
    let rule = format!(
        "{PRIVATE_RULE}max_ttl = '2d'\ncache_window = '1d'\nlink_ttl = '9d'\n{SECURE_LINK}"
    );
    let service = Service::new(&with_links(&own_files(&rule))).await;
    let expires: u64 =
        service.presign(get(json!({}))).await.parameter("expires").unwrap().parse().unwrap();
    assert_eq!(expires % 86_400, 900);

    let request = json!({ "key": "users/alice/a", "expires_in": 100 });
    let link = service.call("/links", &token(json!({})), request).await;
    let visit = service.send(Request::get(link.text("url")), "").await;
    let location = visit.headers["location"].to_str().unwrap();
    assert!(location.starts_with("https://cdn.test/users/alice/a?md5="), "{location}");
    assert!(
        location.ends_with(&format!("&expires={}", unix(link.text("expires_at")))),
        "{location}"
    );
}

#[tokio::test]
async fn each_answer_that_starts_or_finishes_a_public_upload_has_its_address() {
    let store = StubStore::start().await;
    let on_store = format!("{}/uploads", store.url);
    for (cdn, name, expected) in [
        (false, "a b+я", format!("{on_store}/users/alice/a%20b%2B%D1%8F")),
        (true, "a b+я", "https://cdn.test/users/alice/a%20b%2B%D1%8F".to_owned()),
        (false, "/a", format!("{on_store}/users/alice//a")),
    ] {
        let cdn = if cdn { format!("cdn = 'media'\n{PUBLIC_CDN}") } else { String::new() };
        let service = Service::new(&store.behind(&own_files(&format!("{PUBLIC_RULE}{cdn}")))).await;
        let alice = token(json!({}));
        let file = json!({ "key": format!("users/alice/{name}"), "content_type": "image/png", "content_length": 1 });
        let started = service.call("/multipart", &alice, file.clone()).await;
        let completed = service
            .call("/multipart/complete", &alice, json!({ "upload": started.text("upload") }))
            .await;
        let put = service.presign(with(file.clone(), json!({ "method": "PUT" }))).await;
        let form = service.presign(with(file, json!({ "method": "POST" }))).await;
        for answer in [started, completed, put, form] {
            assert_eq!(answer.text("public_url"), expected);
        }
        let download = service.presign(get(json!({}))).await;
        assert_eq!(download.json.get("public_url"), None);
        assert_eq!(download.text("url") == "https://cdn.test/users/alice/a", !cdn.is_empty());
    }
}

#[test]
fn a_config_whose_cdn_cannot_work_is_refused_with_the_reason() {
    let private = format!("{PRIVATE_RULE}{SECURE_LINK}");
    let other_bucket = |name: &str| {
        format!(
            "{private}[buckets.other]\nname = '{name}'\n{}{PRIVATE_RULE}",
            RULE.replace("uploads", "other")
        )
    };
    assert!(Folder::new().load(&own_files(&other_bucket("uploads"))).is_ok());
    for (rule, reason) in [
        (private.replace("cdn = 'media'", "cdn = 'other'"), "must be one of media"),
        (PRIVATE_RULE.to_owned(), "there is no [cdns.NAME]"),
        (format!("{PRIVATE_RULE}{PUBLIC_CDN}"), "only a rule with `public = true`"),
        (format!("{PUBLIC_RULE}cdn = 'media'\n{SECURE_LINK}"), "a public rule needs a CDN without"),
        ("methods = ['PUT']\npublic = true".to_owned(), "needs `content_types`"),
        (other_bucket("another"), "serves one real bucket"),
        (other_bucket("acme-{sub}"), "serves one real bucket"),
        (private.replace("a-cdn-secret", "short"), "at least 6"),
        (private.replace("a-cdn-secret", "a cdn secret"), "no space"),
        (private.replace("secret =", "#"), "secret: is required"),
        (private.replace("signing =", "#"), "only to `signing = \"secure_link\"`"),
        (private.replace("'secure_link'", "'other'"), "must be \"secure_link\" or \"cloudfront\""),
        (private.replace("https://cdn.test", "https://cdn.test/?a"), "url: must be"),
    ] {
        let error = Folder::new().load(&own_files(&rule)).expect_err(reason);
        assert!(error.contains(reason) && !error.contains("cdn-secret"), "{reason}: {error}");
    }
}

#[test]
fn a_private_key_that_cloudfront_would_not_take_is_refused_with_the_reason() {
    let pem = |tag: &str, der: &[u8]| pem::encode(&pem::Pem::new(tag, der));
    let rsa =
        |size| pem("PRIVATE KEY", KeyPair::generate(size).unwrap().as_der().unwrap().as_ref());
    let ecdsa = |curve: &'static EcdsaSigningAlgorithm| {
        pem("PRIVATE KEY", EcdsaKeyPair::generate(curve).unwrap().to_pkcs8v1().unwrap().as_ref())
    };
    let load = |key: &str| {
        let folder = Folder::new();
        folder.write("key.pem", key);
        folder.load(&own_files(&format!("{PRIVATE_RULE}{CLOUDFRONT}")))
    };
    let with_parameters = pem("EC PARAMETERS", b"curve") + &ecdsa(&ECDSA_P256_SHA256_ASN1_SIGNING);
    let on_one_line = ecdsa(&ECDSA_P256_SHA256_ASN1_SIGNING).replace("\r\n", "\\n");
    for key in [rsa(KeySize::Rsa2048), with_parameters, on_one_line] {
        load(&key).unwrap();
    }
    for (key, reason) in [
        (rsa(KeySize::Rsa3072), "2,048 bits"),
        (ecdsa(&ECDSA_P384_SHA384_ASN1_SIGNING), "P-256"),
        (pem("PUBLIC KEY", b"a"), "holds no private key"),
        (pem("ENCRYPTED PRIVATE KEY", b"a"), "is encrypted"),
        ("MIIEvQIBADAN".to_owned(), "in PEM"),
    ] {
        let error = load(&key).expect_err(reason);
        assert!(error.contains(reason) && !error.contains("MII"), "{error}");
    }
}

#[test]
fn explain_says_where_a_download_is_served() {
    let explain = |changes| {
        let arguments =
            ["explain", "--claims", r#"{"sub":"alice"}"#, "--request", &get(changes).to_string()];
        run_on(&own_files(&format!("{PRIVATE_RULE}{SECURE_LINK}")), &arguments).out
    };
    assert!(explain(json!({})).contains("served by media at https://cdn.test"));
    assert!(explain(json!({ "download_as": "b" })).contains("signed for the store"));
}

#[tokio::test]
async fn a_head_of_a_link_gets_no_url_that_would_drop_the_attachment() {
    let rule = own_files(&format!("{PRIVATE_RULE}link_ttl = '1d'\n{SECURE_LINK}"));
    let service = Service::new(&with_links(&rule)).await;
    let link = service.call("/links", &token(json!({})), json!({ "prefix": "users/alice/" })).await;
    let path = &link.text("url")[link.text("url").find("/l/").unwrap()..];
    for (name, through_cdn) in [("a.png", true), ("a.mpd", false), ("a.m3u8", false)] {
        let answer = service.send(Request::head(format!("{path}{name}")), "").await;
        let location = answer.headers["location"].to_str().unwrap();
        assert_eq!(location.starts_with("https://cdn.test/"), through_cdn, "{name}");
    }
}

#[tokio::test]
async fn a_public_cdn_takes_no_upload_that_it_could_not_serve() {
    let service =
        Service::new(&own_files(&format!("{PUBLIC_RULE}cdn = 'media'\n{PUBLIC_CDN}"))).await;
    for key in ["users/alice//a.png", "users/alice/a\\b.png", "users/alice/a/"] {
        let put = json!({ "method": "PUT", "key": key, "content_type": "image/png" });
        assert_eq!(service.presign(put).await.outcome(), "invalid_key", "{key}");
    }
}

#[test]
fn check_warns_of_a_private_rule_that_uploads_among_public_files() {
    let public = format!("{PUBLIC_RULE}key_template = 'users/{{sub}}/avatar/{{uuid}}'\n");
    for (prefix, warns) in [("users/{sub}/", true), ("users/{sub}/docs/", false)] {
        let private =
            format!("[[buckets.uploads.rules]]\nprefixes = ['{prefix}']\nmethods = ['PUT']\n");
        let checked = run_on(&own_files(&format!("{public}{private}")), &["check"]);
        assert_eq!(checked.status, 0, "{}", checked.err);
        assert_eq!(checked.out.contains("where anyone may read them"), warns, "{}", checked.out);
    }
}

#[test]
fn one_address_cannot_be_both_a_public_cdn_and_a_signing_one() {
    let both = format!("{PRIVATE_RULE}{SECURE_LINK}{}", PUBLIC_CDN.replace("media", "open"));
    assert!(Folder::new().load(&own_files(&both)).unwrap_err().contains("can be only one"));
}
