//! Grants and staging, as far as no store is needed. The model has the decisions themselves.

use serde_json::json;

use crate::stub_store::StubStore;
use crate::support::*;

const GRANTED: &str =
    "[[buckets.uploads.rules]]\nprefixes = ['p/']\nmethods = ['GET']\ngrants_claim = 'files'\n";
const STAGED: &str =
    "methods = ['PUT', 'MULTIPART']\ncontent_length_range = [1, 9]\nstaging = 'in/coming/'\n";

#[tokio::test]
async fn a_grant_without_a_bucket_is_for_the_default_one_only() {
    let text = config(&(GRANTED.to_owned() + &GRANTED.replace("uploads", "other")))
        .replace("[server]", "[server]\ndefault_bucket = 'uploads'");
    let service = Service::new(&text).await;
    let minted = run_on(
        &text,
        &[
            "token",
            "--sub",
            "a",
            "--claim",
            r#"files=[{"key":"p/a"},{"key":"p/b","bucket":"other"}]"#,
        ],
    )
    .out;
    for (bucket, key, allowed) in [
        ("uploads", "p/a", true),
        ("other", "p/a", false),
        ("other", "p/b", true),
        ("uploads", "p/b", false),
    ] {
        let answer = service
            .call(
                "/presign",
                minted.trim(),
                json!({ "method": "GET", "bucket": bucket, "key": key }),
            )
            .await;
        assert_eq!(answer.status == 200, allowed, "{bucket} {key}");
    }
}

#[test]
fn explain_says_why_a_grant_covers_nothing_and_tests_take_grants() {
    let files = json!([{ "prefix": "p" }, { "key": "p/a", "method": "GET" }, { "key": "p/a", "methods": ["GOT"] }, ["p/a"], { "key": "p/a", "max_size": -1 }, { "key": "p/b" }]);
    let claims = json!({ "sub": "a", "files": files }).to_string();
    let ran = run_on(
        &config(GRANTED),
        &["explain", "--claims", &claims, "--request", r#"{"method":"GET","key":"p/a"}"#],
    );
    for part in [
        "grants GET on \"p/b\"",
        "must end in `/`",
        "unknown field `method`",
        "\"GOT\" is not a method",
        "not an object",
        "grant 5 covers nothing",
        "Outcome: prefix_not_allowed",
    ] {
        assert!(ran.out.contains(part), "{part}: {}", ran.out);
    }
    let test = "[[tests]]\nclaims = { sub = 'a', files = [{ key = 'p/a' }] }\nrequest = { method = 'GET', key = 'p/a' }\nexpect = 'allow'";
    assert!(run_on(&config(&format!("{GRANTED}{test}")), &["check"]).out.contains("1 passed"));
}

#[tokio::test]
async fn no_rule_of_any_alias_reaches_under_a_staging_prefix() {
    let admin = "[buckets.admin]\nname = 'uploads'\n[[buckets.admin.rules]]\nprefixes = ['']\nmethods = ['GET', 'PUT', 'DELETE', 'LIST']";
    let service = Service::new(&own_files(&format!("{STAGED}{admin}"))).await;
    for (request, allowed) in [
        (json!({ "method": "GET", "key": "in/coming/a" }), false),
        (json!({ "method": "PUT", "key": "/in//coming\\a" }), false),
        (json!({ "method": "DELETE", "key": "in/coming" }), false),
        (json!({ "method": "PUT", "filename": "a", "prefix": "in/coming/" }), false),
        (json!({ "method": "LIST", "prefix": "in/coming/", "delimiter": "/" }), false),
        (json!({ "method": "LIST", "prefix": "" }), false),
        (json!({ "method": "LIST", "prefix": "in/co", "delimiter": "x" }), false),
        (json!({ "method": "LIST", "prefix": "in/", "delimiter": "/" }), true),
        (json!({ "method": "LIST", "prefix": "users/" }), true),
        (json!({ "method": "GET", "key": "in/coming2/a" }), true),
    ] {
        let answer = service.presign(with(request.clone(), json!({ "bucket": "admin" }))).await;
        assert_eq!(
            answer.outcome(),
            if allowed { "allow" } else { "prefix_not_allowed" },
            "{request}"
        );
    }
}

#[test]
fn a_staged_rule_must_be_one_that_can_be_kept() {
    let receipts = |secret: &str| format!("[server]\nreceipt_secret = '{secret}'");
    for (from, to, fault) in [
        ("content_length_range = [1, 9]\n", "".into(), "needs a `content_length_range`"),
        ("[1, 9]", "[1, '6GiB']".into(), "the one copy"),
        ("[1, 9]", "[1, 9]\noverwrite = false".into(), "{uuid}"),
        ("[1, 9]", "[1, 9]\nheaders = { content-encoding = 'gzip' }".into(), "real bytes"),
        ("in/coming/", "in//a/".into(), "must be a folder"),
        ("in/coming/", "{sub}/".into(), "must be a folder"),
        ("in/coming/", "users/".into(), "nothing is allowed under it"),
        ("upload_secrets", "#".into(), "staging: needs `upload_secrets`"),
        ("[server]", receipts(SECRET), "must differ"),
        ("[server]", receipts("short"), "32 bytes"),
    ] {
        let error = Folder::new().load(&own_files(STAGED).replace(from, &to)).expect_err(fault);
        assert!(error.contains(fault), "{error}");
    }
}

#[tokio::test]
async fn a_handle_is_good_only_for_its_own_kind_of_upload_and_a_receipt_is_no_token() {
    let store = StubStore::start().await;
    let service = Service::new(&store.behind(&own_files("methods = ['MULTIPART']"))).await;
    let (alice, file) = (token(json!({})), json!({ "key": "users/alice/a", "content_length": 1 }));
    let unchecked = service.call("/multipart", &alice, file.clone()).await;
    service.reload(&store.behind(&own_files(STAGED)).replace("'presignd'", "false")).await;
    let single = service.presign(with(file, json!({ "method": "PUT" }))).await;
    assert!(
        single.text("url").contains("/uploads/in/coming/") && single.text("key") == "users/alice/a"
    );
    for (path, handle) in [
        ("/multipart/complete", &unchecked),
        ("/confirm", &unchecked),
        ("/multipart/complete", &single),
    ] {
        assert_eq!(
            service.call(path, &alice, json!({ "upload": handle.text("upload") })).await.outcome(),
            "invalid_upload",
            "{path}"
        );
    }
    assert_eq!(
        service.try_token(&token(json!({ "aud": "presignd-receipt" }))).await,
        "invalid_token"
    );
}
