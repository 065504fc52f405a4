//! Staged uploads the whole way, through the embedded store.

use std::process::Stdio;

use jsonwebtoken::{DecodingKey, Validation};
use serde_json::{Value, json};

use crate::dev::{Dev, send};
use crate::support::*;

const RECEIPT_SECRET: &str = "a-receipt-secret-of-32-bytes-or-more";
const KEY: &str = "users/dev/a.png";
const PNG: &[u8] = b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR";
const JPEG: &[u8] = b"\xff\xd8\xff\xe0\0\x10JFIF\0";

/// The folder holds the config, and must outlive the service.
fn start() -> (Dev, Folder) {
    let rule = "methods = ['GET', 'PUT', 'POST', 'MULTIPART']\ncontent_types = ['image/*']\n\
                content_length_range = [0, 1000]\nstaging = 'incoming/'\n\
                headers = { x-amz-meta-scan = 'pending' }";
    let text = own_files(rule)
        .replace("[server]", &format!("[server]\nreceipt_secret = '{RECEIPT_SECRET}'"));
    let folder = Folder::new();
    let path = folder.write("presignd.toml", text.replace("audit_log = 'audit.log'", ""));
    (Dev::with(&["--config", path.to_str().unwrap()], Stdio::null()), folder)
}

/// Sends `bytes` as a PNG, and gives the body for `/confirm`.
async fn stage(dev: &Dev, method: &str, bytes: &[u8]) -> Value {
    let file = json!({
        "key": KEY, "content_type": "image/png", "content_length": bytes.len(), "metadata": { "Title": "кот" },
    });
    let (upload, signed) = if method == "MULTIPART" {
        let upload = dev.call("/multipart", file).await["upload"].take();
        let parts = json!({ "upload": upload, "part_numbers": [1] });
        (upload, dev.call("/multipart/parts", parts).await["parts"][0].take())
    } else {
        let signed = dev.call("/presign", with(file, json!({ "method": method }))).await;
        (signed["upload"].clone(), signed)
    };
    assert!(send(&signed, bytes).await.status().is_success());
    json!({ "upload": upload })
}

fn claims_of(answer: &Value) -> Value {
    let mut validation = Validation::default();
    validation.set_audience(&["presignd-receipt"]);
    let key = DecodingKey::from_secret(RECEIPT_SECRET.as_bytes()).unwrap();
    let receipt = answer["receipt"].as_str().unwrap_or_else(|| panic!("no receipt in {answer}"));
    jsonwebtoken::decode(receipt, &key, &validation).unwrap().claims
}

#[tokio::test]
async fn a_receipt_says_what_was_stored_and_a_repeat_says_the_same() {
    let (dev, _folder) = start();
    for method in ["PUT", "POST", "MULTIPART"] {
        let upload = stage(&dev, method, JPEG).await;
        let answer = dev.call("/confirm", upload.clone()).await;
        let claims = claims_of(&answer);
        let expected = json!({
            "sub": "dev", "bucket": "uploads", "real_bucket": "uploads", "key": KEY, "size": JPEG.len(),
            "content_type": "image/png", "detected_type": "image/jpeg", "metadata": { "title": "кот" },
            "etag": answer["etag"],
        });
        assert_eq!(with(claims.clone(), expected), claims, "{method}");
        assert_eq!(answer["detected_type"], "image/jpeg");
        assert_eq!(dev.read(KEY).await, JPEG);

        let repeat = claims_of(&dev.call("/confirm", upload).await);
        assert_eq!(
            [&repeat["jti"], &repeat["detected_type"]],
            [&claims["jti"], &claims["detected_type"]]
        );
    }
    let empty = dev.call("/confirm", stage(&dev, "POST", b"").await).await;
    assert_eq!(empty.get("detected_type"), Some(&Value::Null), "{empty}");
}

#[tokio::test]
async fn html_sent_as_an_image_is_deleted_and_replaces_nothing() {
    let (dev, _folder) = start();
    dev.call("/confirm", stage(&dev, "PUT", PNG).await).await;
    for (method, repeat) in [
        ("PUT", "upload_incomplete"),
        ("POST", "upload_incomplete"),
        ("MULTIPART", "upload_not_found"),
    ] {
        let upload = stage(&dev, method, b"<!doctype html><script>").await;
        let refusal = dev.call("/confirm", upload.clone()).await;
        assert_eq!(refusal["code"], "content_mismatch", "{refusal}");
        assert!(refusal["detail"].as_str().unwrap().contains("text/html"));
        assert_eq!(dev.call("/confirm", upload).await["code"], repeat);
        assert_eq!(dev.read(KEY).await, PNG);
    }
}

#[tokio::test]
async fn an_older_upload_does_not_replace_a_newer_one() {
    let (dev, _folder) = start();
    let older = stage(&dev, "PUT", JPEG).await;
    dev.call("/confirm", stage(&dev, "PUT", PNG).await).await;
    assert_eq!(dev.call("/confirm", older).await["code"], "upload_not_found");
    assert_eq!(dev.read(KEY).await, PNG);
}
