//! What a grant holds.

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};

use crate::support::*;

fn on(store: &str, settings: &str) -> String {
    format!("{SERVER}{ISSUER}{STORE}{store}\n{RULE}{settings}")
}

#[tokio::test]
async fn a_put_hands_out_every_signed_header_but_host_and_length() {
    let settings =
        "methods = ['PUT']\noverwrite = false\nheaders = { X-Amz-Storage-Class = 'COLD' }";
    let service = Service::new(&on("provider = 'ceph'\nendpoint = 'store.test'", settings)).await;
    let (md5, sha256) = (BASE64_STANDARD.encode([0; 16]), BASE64_STANDARD.encode([0; 32]));
    let answer = service
        .presign(json!({
            "method": "PUT", "key": "users/alice/a b.png", "content_type": "image/png", "content_length": 5,
            "content_md5": format!("{md5}\n"), "checksum_sha256": sha256, "metadata": { "Title": "кот" },
        }))
        .await;
    let headers = json!({
        "content-md5": md5, "content-type": "image/png", "if-none-match": "*", "x-amz-acl": "private",
        "x-amz-checksum-sha256": sha256, "x-amz-copy-source-if-match": "\"none\"", "x-amz-copy-source-range": "none",
        "x-amz-meta-title": "=?UTF-8?B?0LrQvtGC?=", "x-amz-storage-class": "COLD",
    });
    assert_eq!(answer.json["headers"], headers);
    let mut names: Vec<_> = headers
        .as_object()
        .unwrap()
        .keys()
        .map(String::as_str)
        .chain(["host", "content-length"])
        .collect();
    names.sort_unstable();
    assert_eq!(answer.parameter("X-Amz-SignedHeaders").unwrap(), names.join(";"));
    assert!(answer.text("url").starts_with("https://store.test/uploads/users/alice/a%20b.png?"));
    assert_eq!(
        (answer.text("bucket"), answer.text("key"), &answer.json["expires_in"]),
        ("uploads", "users/alice/a b.png", &json!(900))
    );
    assert_eq!(answer.headers["cache-control"], "no-store");
}

#[tokio::test]
async fn each_provider_has_its_address_region_and_guards() {
    for (store, start, region, guards) in [
        (
            "provider = 'aws'\nregion = 'eu-west-1'",
            "https://uploads.s3.eu-west-1.amazonaws.com/",
            "eu-west-1",
            0,
        ),
        (
            "provider = 'aws'\nregion = 'cn-north-1'",
            "https://uploads.s3.cn-north-1.amazonaws.com.cn/",
            "cn-north-1",
            0,
        ),
        ("provider = 'yandex'", "https://uploads.storage.yandexcloud.net/", "ru-central1", 0),
        ("provider = 'vk'", "https://uploads.hb.ru-msk.vkcloud-storage.ru/", "ru-msk", 0),
        (
            "provider = 'vk'\nregion = 'kz-ast'",
            "https://uploads.hb.kz-ast.vkcloud-storage.ru/",
            "kz-ast",
            0,
        ),
        (
            "provider = 'vk'\nendpoint = 'hb.bizmrg.com'",
            "https://uploads.hb.bizmrg.com/",
            "ru-msk",
            0,
        ),
        (
            "endpoint = 'https://a1.r2.cloudflarestorage.com'",
            "https://a1.r2.cloudflarestorage.com/uploads/",
            "auto",
            0,
        ),
        ("provider = 'gcs'", "https://storage.googleapis.com/uploads/", "auto", 0),
        (
            "provider = 'b2'\nregion = 'us-west-004'",
            "https://s3.us-west-004.backblazeb2.com/uploads/",
            "us-west-004",
            0,
        ),
        (
            "provider = 'spaces'\nregion = 'ams3'",
            "https://uploads.ams3.digitaloceanspaces.com/",
            "ams3",
            0,
        ),
        ("provider = 'garage'\nendpoint = 's.test'", "https://s.test/uploads/", "garage", 0),
        (
            "provider = 'minio'\nendpoint = 's.test'\naddressing = 'virtual'",
            "https://uploads.s.test/",
            "us-east-1",
            2,
        ),
        (
            "provider = 'ceph'\nendpoint = 's.test'\nguard_headers = false",
            "https://s.test/uploads/",
            "us-east-1",
            0,
        ),
        ("endpoint = 's.test'", "https://s.test/uploads/", "us-east-1", 2),
    ] {
        let service = Service::new(&on(store, "methods = ['PUT']")).await;
        let answer = service.presign(json!({ "method": "PUT", "key": "users/alice/a" })).await;
        assert!(
            answer.text("url").starts_with(&format!("{start}users/alice/a?")),
            "{}",
            answer.json
        );
        assert_eq!(answer.parameter("X-Amz-Credential").unwrap().split('/').nth(2), Some(region));
        assert_eq!(answer.json["headers"].as_object().unwrap().len(), guards, "{store}");
    }
}

#[tokio::test]
async fn create_bucket_names_the_region_only_where_aws_wants_it() {
    for (store, wanted) in [
        ("provider = 'aws'\nregion = 'eu-west-1'", true),
        ("provider = 'aws'\nregion = 'us-east-1'", false),
        ("provider = 'yandex'", false),
    ] {
        let answer = Service::new(&on(store, EVERY_METHOD))
            .await
            .presign(json!({ "method": "CREATE_BUCKET" }))
            .await;
        assert_eq!(answer.text("method"), "PUT");
        let body = answer.json["body"].as_str();
        assert_eq!(
            body.map(|body| body.contains("<LocationConstraint>eu-west-1</")),
            wanted.then_some(true)
        );
    }
}

#[tokio::test]
async fn a_form_carries_the_rules_range_or_the_exact_length() {
    let settings = "methods = ['POST']\ncontent_length_range = [1, '5MiB']\nheaders = { x-amz-acl = 'private' }";
    let service = Service::new(&own_files(settings)).await;
    for (length, range) in [(None, [1, 5_242_880]), (Some(7), [7, 7])] {
        let answer = service
            .presign(json!({ "method": "POST", "key": "users/alice/a", "content_length": length }))
            .await;
        let policy =
            BASE64_STANDARD.decode(answer.json["fields"]["policy"].as_str().unwrap()).unwrap();
        let policy: Value = serde_json::from_slice(&policy).unwrap();
        assert_eq!(
            policy["conditions"].as_array().unwrap().last(),
            Some(&json!(["content-length-range", range[0], range[1]]))
        );
        assert_eq!(
            (&answer.json["fields"]["acl"], &answer.json["headers"]),
            (&json!("private"), &json!({}))
        );
    }
}

#[tokio::test]
async fn the_service_picks_a_key_for_a_filename() {
    let teams = "[[buckets.uploads.rules]]\nmethods = ['PUT']\nprefixes = ['teams/{teams}/']\n";
    let token = token(json!({ "teams": ["red", "blue"] }));
    for (template, shape) in [
        ("", "teams/red/*/кот 1.png"),
        ("key_template = 'teams/{teams}/in/{uuid}-{filename}'", "teams/red/in/*-кот 1.png"),
    ] {
        let service = Service::new(&config(&format!("{teams}{template}"))).await;
        let put = async |prefix: Option<&str>| {
            service
                .call(
                    "/presign",
                    &token,
                    json!({ "method": "PUT", "filename": "..\\x/кот 1.png", "prefix": prefix }),
                )
                .await
        };
        let (start, end) = shape.split_once('*').unwrap();
        let (first, second) = (put(Some("teams/red/")).await, put(Some("teams/red/")).await);
        let id = first.text("key").strip_prefix(start).and_then(|rest| rest.strip_suffix(end));
        assert!(uuid::Uuid::parse_str(id.unwrap()).is_ok());
        assert_ne!(first.text("key"), second.text("key"));
        assert!(put(None).await.text("detail").contains("choose one with prefix"));
        assert_eq!(put(Some("teams/green/")).await.outcome(), "prefix_not_allowed");
    }
}

#[tokio::test]
async fn a_generated_key_is_authorized_like_any_other() {
    let service =
        Service::new(&own_files("methods = ['PUT']\nkey_template = 'inbox/{uuid}'")).await;
    assert_eq!(
        service.presign(json!({ "method": "PUT", "filename": "a" })).await.outcome(),
        "prefix_not_allowed"
    );
    let service = Service::new(&own_files("methods = ['POST']")).await;
    assert_eq!(
        service.presign(json!({ "method": "POST", "filename": "${filename}" })).await.outcome(),
        "invalid_key"
    );
}

#[tokio::test]
async fn downloads_are_named_and_may_be_forced_to_be_attachments() {
    let service = Service::new(&own_files("methods = ['GET']\ninline = false")).await;
    let disposition = async |name: Option<&str>| {
        let answer = service
            .presign(json!({ "method": "GET", "key": "users/alice/a", "download_as": name }))
            .await;
        answer.parameter("response-content-disposition").unwrap()
    };
    assert_eq!(disposition(None).await, "attachment");
    assert_eq!(
        disposition(Some("я.txt")).await,
        "attachment; filename=\"_.txt\"; filename*=UTF-8''%D1%8F.txt"
    );
}

#[tokio::test]
async fn a_cacheable_link_starts_with_its_window_and_never_outlasts_max_ttl() {
    let service =
        Service::new(&own_files("methods = ['GET', 'HEAD']\nmax_ttl = '70m'\ncache_window = '1h'"))
            .await;
    let ask = async |method: &str, ttl: Option<u64>| {
        service
            .presign(json!({ "method": method, "key": "users/alice/a", "expires_in": ttl }))
            .await
    };
    for (asked, lifetime) in [(None, 4200), (Some(600), 4200), (Some(60), 3660)] {
        let (before, answer) = (now(), ask("GET", asked).await);
        assert!(answer.parameter("X-Amz-Date").unwrap().ends_with("0000Z"));
        assert_eq!(answer.parameter("X-Amz-Expires").unwrap(), lifetime.to_string());
        assert_eq!(answer.parameter("response-cache-control").unwrap(), "private, max-age=3600");
        let end = unix(answer.text("expires_at"));
        assert_eq!((end - lifetime) % 3600, 0);
        assert!((before..=now()).contains(&(end - answer.json["expires_in"].as_u64().unwrap())));
    }
    assert_eq!(
        ask("GET", Some(601)).await.text("detail"),
        "expires_in 601 is above the limit of 600"
    );
    assert_eq!(ask("HEAD", Some(4200)).await.parameter("X-Amz-Expires").unwrap(), "4200");
}

#[tokio::test]
async fn a_batch_keeps_its_order_and_audits_each_request() {
    let service = Service::new(&own_files("methods = ['GET']")).await;
    let get = |key: &str| json!({ "method": "get", "key": key });
    let odd = "users/alice/\"},{\"outcome\":\"allow\\";
    let requests = json!([get(odd), get("users/bob/\n"), { "method": "GET", "oops": 1 }, ["uploads", "GET"], get("users/bob/b"), get("users/alice/c")]);
    let request = post("/presign/batch", &token(json!({}))).header("x-request-id", "r-1");
    let answer = service.send(request, json!({ "requests": requests }).to_string()).await;
    let results = answer.json["results"].as_array().unwrap();
    let outcomes = [
        "allow",
        "invalid_key",
        "invalid_request",
        "invalid_request",
        "prefix_not_allowed",
        "allow",
    ];
    assert_eq!(
        results
            .iter()
            .map(|result| result["error"]["code"].as_str().unwrap_or("allow"))
            .collect::<Vec<_>>(),
        outcomes
    );
    assert_eq!(results[0]["key"], odd);

    let audit = service.audit();
    assert_eq!(
        audit.iter().map(|line| line["outcome"].as_str().unwrap()).collect::<Vec<_>>(),
        outcomes
    );
    let expected = json!({
        "time": audit[0]["time"], "request_id": "r-1", "issuer": "https://id.test", "subject": "alice", "rule": "own",
        "bucket": "uploads", "real_bucket": "uploads", "key": odd, "method": "GET", "expires_at": results[0]["expires_at"], "outcome": "allow",
    });
    assert_eq!(audit[0], expected);
    assert_eq!(
        service.call("/presign/batch", &token(json!({})), json!({ "requests": [] })).await.json,
        json!({ "results": [] })
    );
}

#[tokio::test]
async fn the_audit_line_has_the_real_bucket_the_version_and_an_uploads_size_and_type() {
    let rule = format!(
        "[buckets.uploads]\nname = 'acme-{{org}}'\n{RULE}{EVERY_METHOD}versions = true\ncontent_length_range = [1, 9]"
    );
    let service = Service::new(&config(&rule)).await;
    let cases = [
        (
            json!({ "method": "DELETE", "version_id": "v7" }),
            json!({ "version_id": "v7", "content_length": null }),
        ),
        (
            json!({ "method": "PUT", "content_length": 5, "content_type": "a/b" }),
            json!({ "content_length": 5, "content_type": "a/b" }),
        ),
        (json!({ "method": "POST" }), json!({ "content_length": null, "max_content_length": 9 })),
        (
            json!({ "method": "PUT", "content_length": 10 }),
            json!({ "content_length": 10, "outcome": "size_not_allowed" }),
        ),
    ];
    for (request, fields) in cases {
        service
            .call(
                "/presign",
                &token(json!({ "org": "north" })),
                with(request, json!({ "key": "users/alice/a" })),
            )
            .await;
        let line = service.audit().pop().unwrap();
        for (name, value) in
            with(fields, json!({ "bucket": "uploads", "real_bucket": "acme-north" }))
                .as_object()
                .unwrap()
        {
            assert_eq!(&line[name], value, "{name} of {line}");
        }
    }
}

#[tokio::test]
async fn no_upload_is_granted_beyond_what_the_store_takes() {
    let small = Service::new(&config(&format!(
        "max_object_size = '1MiB'\n{RULE}methods = ['PUT', 'POST']"
    )))
    .await;
    for method in ["PUT", "POST"] {
        for (length, outcome) in [(1 << 20, "allow"), ((1 << 20) + 1, "size_not_allowed")] {
            let answer = small
                .presign(
                    json!({ "method": method, "key": "users/alice/a", "content_length": length }),
                )
                .await;
            assert_eq!(answer.outcome(), outcome);
        }
    }
    let text =
        own_files("methods = ['POST', 'MULTIPART']\ncontent_length_range = ['6GiB', '10GiB']");
    let form = Service::new(&text)
        .await
        .presign(json!({ "method": "POST", "key": "users/alice/a" }))
        .await;
    assert_eq!(form.outcome(), "size_not_allowed");
    assert!(run_on(&text, &["check"]).out.contains("starts above what one POST can carry"));
}

#[tokio::test]
async fn a_token_with_too_many_grants_is_told_what_to_do_instead() {
    let service = Service::new(&own_files("methods = ['GET']\ngrants_claim = 'files'")).await;
    let grant = |index| json!({ "key": format!("users/alice/{index:036}/holiday-photo.jpg") });
    let files: Vec<_> = (0..200).map(grant).collect();
    let request = json!({ "method": "GET", "key": "users/alice/a" });
    let answer = service.call("/presign", &token(json!({ "files": files })), request).await;
    assert_eq!(answer.outcome(), "invalid_token");
    assert!(answer.text("detail").contains("/presign/batch"), "{}", answer.json);
}
