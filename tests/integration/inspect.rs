//! `inspect` on our own URLs. The end-to-end suite gives it those of the AWS SDKs.

use serde_json::{Value, json};

use crate::commands::KEYS;
use crate::support::*;

fn signed(arguments: &[&str]) -> String {
    run(&[&["sign"], arguments].concat(), &KEYS).out.trim().to_owned()
}

fn causes(report: &Value) -> Vec<&str> {
    report["faults"]
        .as_array()
        .unwrap()
        .iter()
        .map(|fault| fault["cause"].as_str().unwrap())
        .collect()
}

#[tokio::test]
async fn a_grant_is_verified_with_the_configs_keys_and_its_headers() {
    let text = own_files("methods = ['PUT']")
        .replace("[stores.main]", "[stores.main]\nsession_token = 'temporary'");
    let request =
        json!({ "method": "PUT", "key": "users/alice/я +.png", "content_type": "image/png" });
    let answer = Service::new(&text).await.presign(request).await;
    let inspect = |more: &[&str]| {
        run_on(&text, &[&["inspect", answer.text("url"), "--method", "put"], more].concat())
    };

    let ran = inspect(&["-H", "Content-Type: image/png"]);
    assert_eq!(ran.status, 0);
    assert!(
        ran.out.contains("users/alice/я +.png")
            && ran.out.lines().last().unwrap().starts_with("Verdict: valid"),
        "{}",
        ran.out
    );
    assert!(
        !ran.out.contains("temporary")
            && !ran.out.contains(&answer.parameter("X-Amz-Signature").unwrap())
    );
    assert_eq!(inspect(&["--json"]).json()["verdict"], "unverified");
    assert_eq!(
        causes(&inspect(&["--json", "-H", "content-type: image/png; charset=utf-8"]).json()),
        ["header"]
    );
    assert_eq!(
        causes(
            &inspect(&["--json", "-H", "content-type: image/png", "-H", "x-amz-acl: private"])
                .json()
        ),
        ["unsigned_header"]
    );
}

#[test]
fn faults_that_need_no_key_are_found_without_one() {
    let url = signed(&[
        "s3://photos/a",
        "--provider",
        "yandex",
        "--expires-in",
        "20d",
        "--at",
        "2026-01-01T00:00:00Z",
    ]);
    for (url, at, expected) in [
        (url.clone(), "2026-01-20T23:59:59Z", vec![]),
        (url.clone(), "2026-01-21T00:00:00Z", vec!["expired"]),
        (url.clone(), "2025-12-31T21:00:00Z", vec!["not_yet_valid"]),
        (
            url.replace("storage.yandexcloud.net", "s3.eu-west-1.amazonaws.com"),
            "2026-01-02T00:00:00Z",
            vec!["region", "lifetime"],
        ),
        (url.replace('&', "\\u0026"), "2026-01-02T00:00:00Z", vec!["escaped_ampersand"]),
        (url.replace('&', "&amp;amp;"), "2026-01-02T00:00:00Z", vec!["escaped_ampersand"]),
        (url.replace("%2Fs3%2F", "%2Fsts%2F"), "2026-01-02T00:00:00Z", vec!["scope"]),
    ] {
        let ran = run(&["inspect", &url, "--at", at, "--json"], &[]);
        let report = ran.json();
        assert_eq!((ran.status, causes(&report)), (i32::from(!expected.is_empty()), expected));
        assert_eq!((&report["bucket"], &report["key"]), (&json!("photos"), &json!("a")));
    }
}

#[test]
fn two_faults_at_once_are_both_named() {
    let url =
        signed(&["s3://photos/a b", "--method", "PUT", "--endpoint-url", "http://localhost:9000"]);
    let report = run(&["inspect", &url.replace("%20", "+"), "--json"], &KEYS).json();
    assert_eq!(causes(&report), ["plus_for_space", "method"]);
}

#[test]
fn what_is_no_v4_url_is_bad_usage_with_a_cause() {
    let url = signed(&["s3://photos/a"]);
    for (text, fault) in [
        ("hello", "not a URL"),
        ("https://a.test/b?AWSAccessKeyId=k&Expires=1&Signature=s", "Version 2"),
        ("https://cdn.test/a?md5=m&expires=1", "a CDN's URL"),
        ("https://cdn.test/a?Expires=1&Signature=s&Key-Pair-Id=k", "a CDN's URL"),
        (url.split('&').next().unwrap(), "put it in quotes"),
        (&url[..url.len() - 1], "cut short"),
    ] {
        let ran = run(&["inspect", text], &KEYS);
        assert!(ran.status == 2 && ran.err.contains(fault), "{}", ran.err);
    }
}

#[test]
fn it_names_the_charset_that_xhr_rewrites() {
    let url = signed(&[
        "s3://photos/a",
        "--method",
        "PUT",
        "-H",
        "content-type: text/plain;charset=utf-8",
    ]);
    let inspect =
        |sent| run(&["inspect", &url, "--method", "PUT", "--json", "-H", sent], &KEYS).json();
    let as_sent = inspect("content-type: text/plain;charset=UTF-8");
    assert_eq!(causes(&as_sent), ["header"]);
    assert!(as_sent["faults"][0]["detail"].as_str().unwrap().contains("XMLHttpRequest"));
    assert!(
        inspect("content-type: text/plain;charset=utf-8")["notes"]
            .to_string()
            .contains("XMLHttpRequest")
    );
}
