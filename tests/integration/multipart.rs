//! What binds a multipart upload, in the cases that the model does not reach.

use base64::prelude::{BASE64_URL_SAFE_NO_PAD as BASE64, Engine};
use hmac::{Hmac, KeyInit, Mac};
use serde_json::{Value, json};

use crate::errors::assert_problem;
use crate::stub_store::StubStore;
use crate::support::*;

const MARKS: &str = "[[buckets.uploads.rules]]\nprefixes = ['users/{sub}/']\nmethods = ['MULTIPART']\nheaders = { x-amz-meta-scan = 'pending' }\n";
const PROTECTS: &str = "[[buckets.uploads.rules]]\nprefixes = ['users/{sub}/']\nmethods = ['MULTIPART']\noverwrite = false\n";
const REPLACES: &str =
    "[[buckets.uploads.rules]]\nprefixes = ['users/{sub}/']\nmethods = ['MULTIPART']\n";

async fn start(service: &Service, changes: Value) -> Answer {
    let body = with(json!({ "key": "users/alice/a", "content_length": 1 }), changes);
    service.call("/multipart", &token(json!({})), body).await
}

async fn complete(service: &Service, handle: &str) -> Answer {
    service.call("/multipart/complete", &token(json!({})), json!({ "upload": handle })).await
}

/// Alice's handle for `key`, as the first release sealed them.
fn format_1(store: &StubStore, key: &str) -> String {
    let upload = json!({
        "alias": "uploads", "store": store.url, "bucket": "uploads", "key": key, "generated": null,
        "content_type": null, "size": 1, "part_size": 8 << 20, "id": "1", "nonce": "00", "expires": now() + 600,
    });
    let sealed = format!("v1.{}", BASE64.encode(upload.to_string()));
    let caller = <sha2::Sha256 as sha2::Digest>::digest(b"\0\0\0\0\0\0\0\x0fhttps://id.testalice");
    let mac =
        Hmac::<sha2::Sha256>::new_from_slice(b"an-upload-secret-of-32-bytes-or-more").unwrap();
    let seal = mac
        .chain_update("presignd upload handle\0")
        .chain_update(&caller[..16])
        .chain_update(&sealed);
    format!("{sealed}.{}", BASE64.encode(seal.finalize().into_bytes()))
}

#[tokio::test]
async fn metadata_cannot_lead_an_upload_from_a_protecting_rule_to_a_laxer_one() {
    let store = StubStore::start().await;
    let service = Service::new(&store.behind(&config(&[MARKS, PROTECTS].concat()))).await;
    let marked_clean = start(&service, json!({ "metadata": { "scan": "clean" } })).await;
    assert_problem(&complete(&service, marked_clean.text("upload")).await, 409, "object_exists");
    assert_eq!(service.audit()[1]["rule"], "rule-2");
    let honest = start(&service, json!({})).await;
    assert_eq!(complete(&service, honest.text("upload")).await.outcome(), "allow");
}

#[tokio::test]
async fn a_format_1_handle_is_bound_by_every_rule_that_could_have_started_it() {
    let store = StubStore::start().await;
    for (rules, outcome) in [
        ([MARKS, PROTECTS], "object_exists"),
        ([MARKS, REPLACES], "allow"),
        ([REPLACES, PROTECTS], "allow"),
        ([PROTECTS, REPLACES], "object_exists"),
        ([&PROTECTS.replace("users", "others"), REPLACES], "allow"),
    ] {
        let service = Service::new(&store.behind(&config(&rules.concat()))).await;
        assert_eq!(
            complete(&service, &format_1(&store, "users/alice/a")).await.outcome(),
            outcome,
            "{rules:?}"
        );
    }
}

#[tokio::test]
async fn a_protected_upload_does_not_finish_on_a_store_that_is_no_longer_trusted_to_protect() {
    let store = StubStore::start().await;
    let service = Service::new(&store.behind(&config(PROTECTS))).await;
    let chosen = start(&service, json!({})).await;
    let unique = start(&service, json!({ "key": null, "filename": "a" })).await;
    service
        .reload(&store.behind(&config(&format!("supports_if_none_match = false\n{REPLACES}"))))
        .await;
    assert_problem(&complete(&service, chosen.text("upload")).await, 403, "invalid_upload");
    assert_eq!(complete(&service, unique.text("upload")).await.outcome(), "allow");
}

#[tokio::test]
async fn a_key_that_ends_in_a_slash_is_neither_started_nor_completed() {
    let store = StubStore::start().await;
    let service = Service::new(&store.behind(&config(REPLACES))).await;
    for key in ["users/alice/r/", "users/alice/", "users/alice/r\\"] {
        assert_problem(&start(&service, json!({ "key": key })).await, 400, "invalid_key");
        assert_problem(&complete(&service, &format_1(&store, key)).await, 400, "invalid_key");
    }
}

#[test]
fn explain_holds_a_multipart_upload_to_its_own_limit_on_metadata() {
    let outcome = |bytes: usize| {
        let request = json!({ "method": "MULTIPART", "key": "users/alice/a", "content_length": 1, "metadata": { "a": "v".repeat(bytes - 1) } });
        let arguments = [
            "explain",
            "--json",
            "--claims",
            r#"{"sub":"alice"}"#,
            "--request",
            &request.to_string(),
        ];
        run_on(&config(REPLACES), &arguments).json()["outcome"].clone()
    };
    assert_eq!([outcome(1984), outcome(1985)], ["allow", "invalid_request"]);
}

#[tokio::test]
async fn confirm_completes_an_upload_that_is_not_staged() {
    let store = StubStore::start().await;
    let service = Service::new(&store.behind(&config(REPLACES))).await;
    let upload = json!({ "upload": start(&service, json!({})).await.text("upload") });
    let answer = service.call("/confirm", &token(json!({})), upload).await;
    let expected =
        json!({ "bucket": "uploads", "key": "users/alice/a", "size": 1, "etag": "\"e\"" });
    assert_eq!(answer.json, expected);
}
