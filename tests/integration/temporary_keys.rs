//! Keys that expire. The only source that is ever asked here is a command that reads a file.

use axum::http::Request;
use serde_json::json;

use crate::support::*;

fn keyless(settings: &str, rule: &str) -> String {
    own_files(&format!("methods = ['GET', 'POST']\ncontent_length_range = [1, 9]\n{rule}"))
        .replace(STORE, &format!("[stores.main]\n{settings}\n"))
}

const FROM_FILE: &str = "credentials = 'process'\ncredential_command = ['cat', 'keys.json']";

#[cfg(unix)]
#[tokio::test]
async fn urls_end_with_their_keys_which_last_through_a_reload() {
    let (folder, end) = (Folder::new(), now() + 300);
    let expiration = time::UtcDateTime::from_unix_timestamp(end as i64).unwrap();
    let expiration = expiration.format(&time::format_description::well_known::Rfc3339).unwrap();
    let keys = json!({ "Version": 1, "AccessKeyId": "A", "SecretAccessKey": "B", "SessionToken": "C", "Expiration": expiration });
    folder.write("keys.json", keys.to_string());
    let service = Service::in_folder(folder, &keyless(FROM_FILE, "")).await;
    service.folder.write("keys.json", "gone");
    for rule in ["", "cache_window = '10m'"] {
        service.reload(&keyless(FROM_FILE, rule)).await;
        for method in ["GET", "POST"] {
            let answer = service.presign(json!({ "method": method, "key": "users/alice/a" })).await;
            assert_eq!(unix(answer.text("expires_at")), end, "{method} {rule}");
            assert!(answer.json["expires_in"].as_u64().unwrap() <= 300);
            assert!(answer.json.to_string().to_lowercase().contains("x-amz-security-token"));
        }
    }

    service.reload(&keyless(FROM_FILE, "").replace("store.test", "other.test")).await;
    assert_eq!(service.try_token(&token(json!({}))).await, "credentials_unavailable");
    assert_eq!(service.send(Request::get("/readyz"), "").await.status, 503);
}

#[cfg(unix)]
#[tokio::test]
async fn static_keys_bridge_a_move_to_a_source_that_fails_and_a_far_expiry_is_read() {
    let service = Service::new(&own_files("methods = ['GET']")).await;
    let key_id = async || {
        let answer = service.presign(json!({ "method": "GET", "key": "users/alice/a" })).await;
        answer.parameter("X-Amz-Credential").unwrap().split('/').next().unwrap().to_owned()
    };
    service.reload(&keyless(FROM_FILE, "")).await;
    assert_eq!(key_id().await, "KEYID");
    let keys = json!({ "Version": 1, "AccessKeyId": "A", "SecretAccessKey": "B", "Expiration": "9999-12-31T23:59:59-01:00" });
    service.folder.write("keys.json", keys.to_string());
    // This command leaves a helper behind, which holds its output open.
    service
        .reload(&keyless(
            &FROM_FILE.replace("'cat', 'keys.json'", "'sh', '-c', 'cat keys.json; sleep 3 &'"),
            "",
        ))
        .await;
    for _ in 0..6000 {
        if key_id().await == "A" {
            return;
        }
        tokio::time::sleep(std::time::Duration::from_millis(10)).await;
    }
    panic!("the new keys never came");
}

#[test]
fn check_warns_of_what_temporary_keys_cannot_give() {
    let web = "credentials = 'web_identity'";
    let static_token = "access_key_id = 'a'\nsecret_access_key = 'b'\nsession_token = 'c'";
    for (store, rule, warning, warns) in [
        (web, "max_ttl = '1h'", "shortened-urls", true),
        (web, "max_ttl = '45m'", "shortened-urls", false),
        (&format!("{web}\ncredentials_lifetime = '6h'"), "max_ttl = '5h'", "shortened-urls", false),
        (FROM_FILE, "cache_window = '10m'", "changing-links", true),
        (FROM_FILE, "", "temporary-forms", true),
        (static_token, "", "never renewed", true),
    ] {
        let ran = run_on(&keyless(store, rule), &["check", "--no-secrets"]);
        assert_eq!(ran.status, 0, "{}", ran.err);
        assert_eq!((ran.out + &ran.err).contains(warning), warns, "{store} {rule}");
    }
}

#[test]
fn a_store_has_one_source_of_keys() {
    for (settings, fault) in [
        ("credentials = 'default'", "must be \"web_identity\""),
        ("credentials = 'process'", "credential_command"),
        ("credentials = 'process'\ncredential_command = 'cat keys'", "no shell"),
        ("credentials = 'process'\ncredential_command = []", "credential_command"),
        (&format!("{FROM_FILE}\naccess_key_id = 'a'"), "one source of credentials"),
        (&format!("{FROM_FILE}\ncredentials_lifetime = '1h'"), "applies only to"),
        ("credentials = 'web_identity'", "AWS_ENDPOINT_URL_STS"),
        ("credentials = 'container'", "AWS_CONTAINER_CREDENTIALS_FULL_URI"),
    ] {
        let ran = run_on(&keyless(settings, ""), &["check"]);
        assert!(ran.status == 2 && ran.err.contains(fault), "{settings}: {}", ran.err);
    }
}
