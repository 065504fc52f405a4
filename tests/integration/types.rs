//! Types as browsers give them, and the type that a download is served as.

use serde_json::json;

use crate::stub_store::StubStore;
use crate::support::*;

#[tokio::test]
async fn an_empty_type_comes_from_the_extension_where_the_rule_needs_one() {
    let store = StubStore::start().await;
    let rule = "methods = ['PUT', 'MULTIPART']\ncontent_types = ['image/*', 'video/*']";
    let typed = Service::new(&store.behind(&own_files(rule))).await;
    for (request, signed) in [
        (json!({ "filename": "p.HEIC", "content_type": "" }), Some("image/heic")),
        (json!({ "key": "users/alice/a.b/p.png", "content_type": "" }), Some("image/png")),
        (
            json!({ "filename": "p.png", "content_type": "video/webm;codecs=vp8,opus" }),
            Some("video/webm"),
        ),
        (json!({ "filename": "p.svg", "content_type": "" }), None),
        (json!({ "filename": "png", "content_type": "" }), None),
        (json!({ "key": "users/alice/a.png/b", "content_type": "" }), None),
        (json!({ "filename": "p.png" }), None),
    ] {
        let outcome = if signed.is_some() { "allow" } else { "content_type_not_allowed" };
        let answer = typed.presign(with(request.clone(), json!({ "method": "PUT" }))).await;
        assert_eq!(
            (answer.outcome(), answer.json["headers"]["content-type"].as_str()),
            (outcome, signed),
            "{request}"
        );
        let mut answer = typed
            .call("/multipart", &token(json!({})), with(request, json!({ "content_length": 1 })))
            .await;
        if signed.is_some() {
            answer = typed
                .call(
                    "/multipart/complete",
                    &token(json!({})),
                    json!({ "upload": answer.text("upload") }),
                )
                .await;
            assert_eq!(typed.audit().pop().unwrap()["content_type"].as_str(), signed);
        }
        assert_eq!(answer.outcome(), outcome);
    }
    let untyped = Service::new(&own_files("methods = ['PUT']")).await;
    let answer =
        untyped.presign(json!({ "method": "PUT", "filename": "a.html", "content_type": "" })).await;
    assert_eq!(answer.json["headers"], json!({}));
}

#[tokio::test]
async fn an_unknown_type_comes_from_the_extension_unless_the_rule_allows_it_as_it_is() {
    const UNKNOWN: &str = "application/octet-stream";
    for (filename, given, allowed, signed) in [
        ("a.heic", UNKNOWN, "image/*", Some("image/heic")),
        ("a.heic", "Application/Octet-Stream", "image/*", Some("image/heic")),
        ("a.heic", UNKNOWN, "*/*", Some(UNKNOWN)),
        ("a.svg", UNKNOWN, "image/*", None),
        ("a.unheard", UNKNOWN, "image/*", None),
        ("a.heic", "text/plain", "image/*", None),
        ("a.unheard", "", "*/*", Some(UNKNOWN)),
        ("a.unheard", "", "image/*", None),
        ("a.html", "", "*/*", None),
        ("a.amr", "", "audio/amr", Some("audio/amr")),
        ("a.amr", "", "*/*", Some("audio/amr")),
        ("a.DCM", "", "application/dicom", Some("application/dicom")),
        ("a.dcm", "", "*/*", Some("application/dicom")),
        ("a.3mf", "", "model/3mf", Some("model/3mf")),
        ("a.3mf", "", "*/*", Some("model/3mf")),
        ("a.pages", "", "application/vnd.apple.pages", Some("application/vnd.apple.pages")),
        ("a.pages", "", "*/*", Some("application/vnd.apple.pages")),
        ("a.dxf", "", "image/vnd.dxf", Some("image/vnd.dxf")),
    ] {
        let rule = format!("methods = ['PUT']\ncontent_types = ['{allowed}']");
        let service = Service::new(&own_files(&rule)).await;
        let request = json!({ "method": "PUT", "filename": filename, "content_type": given });
        let answer = service.presign(request).await;
        let outcome = if signed.is_some() { "allow" } else { "content_type_not_allowed" };
        assert_eq!(
            (answer.outcome(), answer.json["headers"]["content-type"].as_str()),
            (outcome, signed),
            "{filename} as {given:?} under {allowed}"
        );
    }
}

#[tokio::test]
async fn a_download_is_served_as_any_type_that_cannot_carry_script() {
    let service =
        Service::new(&own_files("methods = ['GET']\ncontent_types = ['text/html']")).await;
    let get = async |given| {
        service
            .presign(json!({ "method": "GET", "key": "users/alice/a", "content_type": given }))
            .await
    };
    for given in ["application/pdf", "text/plain; charset=utf-8", "application/postscript"] {
        assert_eq!(get(given).await.parameter("response-content-type").unwrap(), given);
    }
    for given in [
        "text/HTML",
        "image/svg+xml",
        "text/xml",
        "text/javascript",
        "application/x-ecmascript",
        "application/wasm",
    ] {
        assert_eq!(get(given).await.outcome(), "content_type_not_allowed", "{given}");
    }
    assert_eq!(get("image/png;a,text/html").await.outcome(), "invalid_request");
    assert_eq!(get("").await.parameter("response-content-type"), None);
}
