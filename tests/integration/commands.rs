//! `check`, `explain`, `token`, `sign` and `cors`, as far as they need no store.

use serde_json::json;

use crate::support::*;

pub const KEYS: [(&str, &str); 2] = [
    ("AWS_ACCESS_KEY_ID", "AKIAIOSFODNN7EXAMPLE"),
    ("AWS_SECRET_ACCESS_KEY", "wJalrXUtnFEMI/K7MDENG/bPxRfiCYEXAMPLEKEY"),
];

#[test]
fn every_command_has_help_with_an_example() {
    for name in
        ["serve", "token", "health", "check", "explain", "sign", "inspect", "doctor", "cors"]
    {
        let ran = run(&[name, "--help"], &[]);
        assert!(
            ran.status == 0 && ran.out.contains(&format!("\n  presignd {name} ")),
            "{}",
            ran.out
        );
    }
    assert_eq!(
        [run(&[], &[]).status, run(&["serve"], &[]).status, run_on("oops", &["serve"]).status],
        [2, 2, 2]
    );
}

#[test]
fn check_runs_tests_and_does_without_secrets_only_when_told() {
    let case = "methods = ['GET']\n[[tests]]\nname = 'reads'\nclaims = { sub = 'alice' }\n\
                request = { method = 'GET', key = 'users/bob/a' }\nexpect = ";
    let failing = run_on(&own_files(&format!("{case}'allow'")), &["check"]);
    assert!(
        failing.status == 1 && failing.out.contains("expected allow, got prefix_not_allowed"),
        "{}",
        failing.out
    );

    let text = own_files(&format!("{case}'prefix_not_allowed'"))
        .replace(&format!("'{SECRET}'"), "{ env = 'JWT_SECRET' }");
    let strict = run_on(&text, &["check"]);
    assert!(
        strict.status == 2
            && strict.err.contains("JWT_SECRET")
            && strict.err.contains("--no-secrets")
    );
    let lenient = run_on(&text, &["check", "--no-secrets", "--json"]);
    assert_eq!((lenient.status, &lenient.json()["unread"]), (0, &json!(["issuers.app.secret"])));
    assert_eq!(run_on(&text, &["check", "--no-secrets", "--strict"]).status, 1);
    assert_eq!(run_on(&text, &["token", "--sub", "alice"]).status, 2, "a stand-in mints nothing");
}

#[test]
fn a_requirement_that_was_not_read_fails_no_test() {
    let case = "methods = ['GET']\n[[tests]]\nclaims = { sub = 'a', azp = 'x' }\n\
                request = { method = 'GET', key = 'users/a/k' }\nexpect = 'allow'\n";
    let text = own_files(case)
        .replace("[issuers.app]", "[issuers.app]\nrequire = { azp = { env = 'UNSET' } }");
    assert_eq!(run_on(&text, &["check", "--no-secrets"]).status, 0);
    assert_eq!(run_on(&format!("{text}issuer = 'typo'"), &["check", "--no-secrets"]).status, 2);
}

#[test]
fn check_warns_of_loose_rules() {
    let rule = |prefix: &str, rest: &str| {
        format!("[[buckets.uploads.rules]]\nprefixes = ['{prefix}']\n{rest}\n")
    };
    let (get, sized) = ("methods = ['GET']", "methods = ['PUT']\ncontent_length_range = [0, 9]");
    for (rules, warning) in [
        (rule("u/{sub}/", "methods = ['PUT']"), Some("no size limit")),
        (rule("shared/", sized), Some("all callers share")),
        (rule("shared/", &format!("{sized}\nkey_template = 'shared/{{uuid}}'")), None),
        (rule("shared/", &format!("{sized}\nwhen = {{ role = 'admin' }}")), None),
        (rule("u/", get) + &rule("u/{sub}/", get), Some("can never apply: rule \"rule-1\"")),
        (rule("u/", get) + &rule("u/{sub}/", "methods = ['GET']\nmax_ttl = '2h'"), None),
        (
            rule("u/{sub}/", &format!("{sized}\nkey_template = 'v/{{sub}}/{{uuid}}'")),
            Some("can never apply to an upload"),
        ),
        (rule("{sub}/", sized) + &rule("public/", get), Some("gets \"public/\"")),
        (rule("public", get), Some("end it with `/`")),
    ] {
        let report = run_on(&config(&rules), &["check", "--json"]).json();
        let messages = report["warnings"]
            .as_array()
            .unwrap()
            .iter()
            .map(|warning| warning["message"].as_str().unwrap());
        let (secrets, others): (Vec<_>, Vec<_>) =
            messages.partition(|message| message.contains("literal secret"));
        assert_eq!(
            (secrets.len(), others.len()),
            (3, usize::from(warning.is_some())),
            "{rules}{others:?}"
        );
        assert!(warning.is_none_or(|warning| others[0].contains(warning)), "{others:?}");
    }
}

#[test]
fn explain_shows_each_check_with_claims_filled_in() {
    let text = own_files(
        "methods = ['GET']\n[[buckets.uploads.rules]]\nwhen = { role = 'admin' }\nprefixes = ['']\nmethods = ['GET']",
    );
    let explain = |claims, more: &[&str]| {
        let request = r#"{"method":"GET","key":"users/bob/a"}"#;
        run_on(&text, &[&["explain", "--claims", claims, "--request", request], more].concat())
    };
    let denied = explain(r#"{"sub":"alice"}"#, &[]);
    assert_eq!(denied.status, 1);
    for part in [
        r#""users/{sub}/" is "users/alice/""#,
        r#"role must hold "admin", and is missing"#,
        "Outcome: prefix_not_allowed",
    ] {
        assert!(denied.out.contains(part), "{}", denied.out);
    }
    let allowed = explain(r#"{"sub":"alice","role":"admin"}"#, &["--json"]);
    let report = allowed.json();
    assert_eq!(
        (allowed.status, &report["rule"], &report["rules"][0]["passed"]),
        (0, &json!("rule-2"), &json!(false))
    );
    assert_eq!(explain("{oops", &[]).status, 2);
}

#[test]
fn explain_says_that_a_cache_window_shortens_max_ttl() {
    let text = own_files("methods = ['GET', 'DELETE']\nmax_ttl = '3h'\ncache_window = '1h'");
    let explain = |method| {
        let request = json!({ "method": method, "key": "users/alice/a" }).to_string();
        run_on(&text, &["explain", "--claims", r#"{"sub":"alice"}"#, "--request", &request]).out
    };
    assert!(explain("GET").contains(" 2h, which is 3h less the cache_window\n"));
    assert!(explain("DELETE").contains(" 3h\n"));
}

#[tokio::test]
async fn a_minted_token_is_accepted_with_its_claims() {
    let text = own_files("methods = ['GET']\nwhen = { '/org/roles' = 'editor', tier = 2 }")
        .replace("[issuers.app]", "[issuers.app]\nrequire = { token_use = 'access' }");
    let without_store_keys = text.replace(&format!("'{STORE_SECRET}'"), "{ env = 'UNSET' }");
    let ran = run_on(
        &without_store_keys,
        &["token", "--sub", "alice", "--claim", "/org/roles=[\"editor\"]", "--claim", "tier=2"],
    );
    assert_eq!(Service::new(&text).await.try_token(ran.out.trim()).await, "allow", "{}", ran.err);
}

#[test]
fn sign_prints_the_worked_example_of_aws_from_a_profile() {
    let folder = Folder::new();
    let credentials = format!(
        "[docs]\r\n  # ours\r\naws_access_key_id={}\r\nAWS_SECRET_ACCESS_KEY = {}\r\n",
        KEYS[0].1, KEYS[1].1
    );
    let config = "[profile docs]\nregion = us-east-1\nendpoint_url = https://s3.amazonaws.com\ns3 =\n  addressing_style = virtual\n";
    let (credentials, config) =
        (folder.write("credentials", credentials), folder.write("config", config));
    let variables = [
        ("AWS_SHARED_CREDENTIALS_FILE", credentials.to_str().unwrap()),
        ("AWS_CONFIG_FILE", config.to_str().unwrap()),
        ("AWS_ACCESS_KEY_ID", "outranked"),
    ];
    let arguments = [
        "sign",
        "s3://examplebucket/test.txt",
        "--expires-in",
        "86400",
        "--at",
        "20130524T000000Z",
        "--profile",
        "docs",
        "--show-steps",
    ];
    let ran = run(&arguments, &variables);
    assert!(
        ran.out.ends_with("=aeeed9bbccd4d02ee5c0109b86d86835f995330da4c265957d157751f604d404\n"),
        "{}",
        ran.err
    );
    assert_eq!(ran.out.lines().count(), 1);
    assert!(ran.err.contains("3bfa292879f6447bbcda7001decf97f4a54dc650c8942174ae0a9121cf58ad04"));
}

#[test]
fn sign_keeps_to_each_providers_limits() {
    let sign = |more: &str| {
        run(
            &["sign", "s3://photos/a"].into_iter().chain(more.split(' ')).collect::<Vec<_>>(),
            &KEYS,
        )
    };
    let month = sign("--provider yandex --expires-in 30d").out;
    assert!(
        month.starts_with("https://photos.storage.yandexcloud.net/a?")
            && month.contains("%2Fru-central1%2F")
    );
    assert!(sign("--region eu-west-1").out.contains("X-Amz-Expires=3600&"));
    for (more, fault) in [
        ("--provider vk --expires-in 8d", "7d"),
        ("--provider ceph", "--endpoint-url"),
        ("--provider b2 --region us-west-004 --post --max-size 1", "no form uploads"),
        ("--profile absent", "no AWS profile"),
    ] {
        let ran = sign(more);
        assert!(ran.status == 2 && ran.err.contains(fault), "{}", ran.err);
    }
    let ambient = [
        KEYS[0],
        KEYS[1],
        ("AWS_REGION", "eu-west-1"),
        ("AWS_ENDPOINT_URL", "http://localhost:9000"),
    ];
    let named = run(&["sign", "s3://photos/a", "--provider", "vk"], &ambient).out;
    assert!(named.starts_with("https://photos.hb.ru-msk.vkcloud-storage.ru/a?"), "{named}");
    assert!(run(&["sign", "s3://photos/a"], &[]).err.contains("no credentials"));
}

#[test]
fn cors_asks_for_no_more_than_the_rules_need() {
    let rules = |settings: &str| {
        let text = own_files(settings)
            .replace("[server]", "[server]\ncors_origins = ['https://app.test']");
        let rule = run_on(&text, &["cors", "uploads", "--json"]).json()["CORSRules"][0].clone();
        assert_eq!(rule["AllowedOrigins"], json!(["https://app.test"]));
        // The tracing headers are in every rule.
        let mut headers = rule["AllowedHeaders"].as_array().unwrap().clone();
        assert!(headers.contains(&json!("sentry-trace")));
        let tracing = ["trace", "b3", "baggage", "newrelic", "request-", "datadog"];
        headers.retain(|name| !tracing.iter().any(|part| name.as_str().unwrap().contains(part)));
        [rule["AllowedMethods"].clone(), headers.into()]
    };
    assert_eq!(
        rules("methods = ['LIST', 'POST']"),
        [json!(["GET", "POST"]), json!(["if-range", "range"])]
    );
    assert_eq!(rules("methods = ['MULTIPART']"), [json!(["PUT"]), json!(["content-md5"])]);
    let headers = json!([
        "content-md5",
        "content-type",
        "if-none-match",
        "x-amz-checksum-sha256",
        "x-amz-meta-*",
        "x-amz-storage-class"
    ]);
    assert_eq!(
        rules("methods = ['PUT']\noverwrite = false\nheaders = { x-amz-storage-class = 'COLD' }"),
        [json!(["PUT"]), headers]
    );
}
