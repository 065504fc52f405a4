//! Stores as teams have them: addresses, names and known faults.

use serde_json::json;

use crate::support::*;

fn on(store: &str, rules: &str) -> String {
    format!("{SERVER}{ISSUER}{STORE}{}\n{}", store.replace("; ", "\n"), rules.replace("; ", "\n"))
}

fn named(alias: &str, name: &str) -> String {
    format!(
        "[buckets.{alias}]; name = '{name}'; [[buckets.{alias}.rules]]; prefixes = ['']; methods = ['GET']\n"
    )
}

#[tokio::test]
async fn a_bucket_is_addressed_as_its_store_wants() {
    for (store, name, start) in [
        ("endpoint = 'files.test'; addressing = 'bucket'", "photos", "https://files.test/k?"),
        (
            "endpoint = 's.test/photos/'; addressing = 'bucket'",
            "photos",
            "https://s.test/photos/k?",
        ),
        ("endpoint = 's.test'; addressing = 'virtual'", "Photos", "https://s.test/Photos/k?"),
        (
            "endpoint = 's.test'; addressing = 'virtual'",
            "tenant:photos",
            "https://s.test/tenant%3Aphotos/k?",
        ),
        ("endpoint = 'hb.vkcs.cloud'", "photos", "https://hb.vkcs.cloud/photos/k?"),
        (
            "provider = 'yandex'; region = 'kz1'",
            "photos",
            "https://photos.storage.yandexcloud.kz/k?",
        ),
    ] {
        let answer = Service::new(&on(store, &named("b", name)))
            .await
            .presign(json!({ "method": "GET", "key": "k" }))
            .await;
        assert!(answer.text("url").starts_with(start), "{}", answer.json);
        let report =
            run_on(&on(store, &named("b", name)), &["inspect", "--json", answer.text("url")])
                .json();
        assert_eq!([&report["verdict"], &report["bucket"], &report["key"]], ["valid", name, "k"]);
    }
}

#[test]
fn an_endpoint_that_is_a_bucket_serves_no_second_one() {
    let store = "endpoint = 'files.test'; addressing = 'bucket'";
    assert!(Folder::new().load(&on(store, &(named("a", "one") + &named("b", "one")))).is_ok());
    for (store, buckets) in [
        (store, named("a", "one") + &named("b", "two")),
        (store, named("a", "t-{org}")),
        ("provider = 'yandex'; addressing = 'bucket'", named("a", "one")),
    ] {
        assert!(
            Folder::new().load(&on(store, &buckets)).unwrap_err().contains("endpoint"),
            "{buckets}"
        );
    }
    assert!(Folder::new().load(&on("endpoint = 's.test'", &named("a", "T-{org}"))).is_err());
}

#[test]
fn check_warns_where_a_rule_relies_on_what_its_store_does_not_do() {
    let (minio, ceph) =
        ("provider = 'minio'; endpoint = 's.test'", "provider = 'ceph'; endpoint = 's.test'");
    for (store, rule, id) in [
        (minio, "['GET']", "unsigned-uploads"),
        (minio, "['DELETE']", "force-delete"),
        (ceph, "['MULTIPART']; headers = { x-amz-tagging = 'a=b' }", "multipart-tags"),
        (ceph, "['PUT']; headers = { x-amz-meta-scan = 'pending' }", "merged-metadata"),
        (ceph, "['POST']; headers = { cache-control = 'private' }", "form-cache-control"),
        (
            "provider = 'yandex'",
            "['POST']; headers = { x-amz-storage-class = 'COLD' }",
            "form-storage-class",
        ),
        (
            "provider = 'yandex'",
            "['PUT']; headers = { x-amz-object-lock-legal-hold = 'ON' }",
            "object-lock",
        ),
        ("provider = 'spaces'; region = 'ams3'", "['PUT']", "no-guards"),
    ] {
        let warns = |store: &str, rule: &str| {
            let ran = run_on(&on(store, &format!("{RULE}methods = {rule}")), &["check"]);
            assert_eq!(ran.status, 0, "{}", ran.err);
            ran.out.contains(id)
        };
        assert!(warns(store, rule), "{id}");
        assert!(!warns(&format!("{store}; accepted_risks = '{id}'"), rule), "{id}");
        assert_eq!(warns(store, "['HEAD']"), id == "unsigned-uploads");
        assert_eq!(
            include_str!("../../docs/reference/providers.md")
                .matches(&format!("| `{id}` |"))
                .count(),
            1
        );
    }
}

#[test]
fn suspect_configs_still_start_with_a_warning() {
    let r2 = "endpoint = 'a1.r2.cloudflarestorage.com'";
    for (store, rule, warning) in [
        ("endpoint = 'https://s3.test/uploads'", "['GET']", "seems to name this bucket"),
        ("endpoint = 'uploads.s3.test'", "['GET']", "seems to name this bucket"),
        (
            "endpoint = 's.test'; internal_endpoint = 'inner.test/uploads'",
            "['GET']",
            "seems to name this bucket",
        ),
        ("provider = 'yandex'; region = 'us-east-1'", "['GET']", "the Russian host"),
        (r2, "['PUT']; content_length_range = [1, '5GiB']", "above the 5363466240 bytes"),
        (r2, "['MULTIPART']; content_length_range = [1, '5TiB']", "above the 5492189429760 bytes"),
    ] {
        let ran = run_on(&on(store, &format!("{RULE}methods = {rule}")), &["check"]);
        assert!(ran.status == 0 && ran.out.contains(warning), "{store}: {}{}", ran.out, ran.err);
    }
    let yandex =
        on("provider = 'yandex'", &format!("{RULE}methods = ['MULTIPART']; overwrite = false"));
    assert!(Folder::new().load(&yandex).is_ok());
}

#[tokio::test]
async fn seaweedfs_serves_no_old_version_under_a_key_of_its_own() {
    for (settings, outcome) in [("", "option_not_allowed"), ("versions = true", "allow")] {
        let service = Service::new(&own_files(&format!("methods = ['GET']\n{settings}"))).await;
        for key in ["users/alice/a.versions/v_1", "users/alice/a.versions//v_1"] {
            assert_eq!(
                service.presign(json!({ "method": "GET", "key": key })).await.outcome(),
                outcome
            );
        }
    }
}
