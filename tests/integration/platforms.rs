//! What serverless platforms need, and the limits that users of AWS run into.

use serde_json::json;

use crate::support::*;

const TEXT: &str = "PRESIGND_CONFIG_TEXT";

#[test]
fn commands_read_the_config_from_a_variable() {
    let text = own_files("methods = ['GET']");
    let checked = run(&["check"], &[(TEXT, &text)]);
    assert!(
        checked.out.contains("PRESIGND_CONFIG_TEXT is valid"),
        "{}{}",
        checked.out,
        checked.err
    );
    assert_eq!(run(&["token", "--sub", "a"], &[(TEXT, &text)]).status, 0);

    let broken = run(&["check"], &[(TEXT, &text.replace("methods", "method"))]);
    assert!(broken.status == 2 && broken.err.contains("PRESIGND_CONFIG_TEXT:"), "{}", broken.err);
    let one_line = run(&["check"], &[(TEXT, &text.replace('\n', "\\n"))]);
    assert!(one_line.err.contains("real line breaks"), "{}", one_line.err);
}

#[test]
fn a_text_may_come_from_a_file_with_crlf_and_beside_an_empty_path() {
    let text = own_files("methods = ['GET']").trim_end().replace('\n', "\r\n") + "\r";
    let checked = run(&["check"], &[(TEXT, &text), ("PRESIGND_CONFIG", "")]);
    assert_eq!(checked.status, 0, "{}", checked.err);
}

#[test]
fn the_content_of_a_file_may_come_from_a_variable_and_is_never_printed() {
    let own = own_files("methods = ['GET']");
    let check = |setting: &str, content: &str| {
        let text = own.replace("[stores.main]", &format!("[stores.main]\nca_file = {setting}"));
        let ran = run(&["check"], &[(TEXT, &text), ("CA", content)]);
        ran.out + &ran.err
    };
    let certificate = "-----BEGIN CERTIFICATE-----\nMIIB\n-----END CERTIFICATE-----";
    let printed = check("{ env = 'CA' }", certificate);
    assert!(!printed.contains("cannot be read") && !printed.contains("MIIB"), "{printed}");

    let private_key = "-----BEGIN PRIVATE KEY-----\nMIIB\n-----END PRIVATE KEY-----";
    let printed = check("{ env = 'CA' }", private_key);
    assert!(printed.contains("holds no PEM certificate") && !printed.contains("MIIB"), "{printed}");
    let printed = check(&format!("{{ file = {private_key:?} }}"), "");
    assert!(printed.contains("not its content") && !printed.contains("MIIB"), "{printed}");
}

#[test]
fn a_text_and_a_path_together_are_an_error() {
    let text = own_files("methods = ['GET']");
    let by_flag = run(&["check", "--config", "a.toml"], &[(TEXT, &text)]);
    let by_variable = run(&["check"], &[(TEXT, &text), ("PRESIGND_CONFIG", "a.toml")]);
    for ran in [by_flag, by_variable] {
        assert!(ran.status == 2 && ran.err.contains("give only one config"), "{}", ran.err);
    }
}

#[test]
fn a_text_in_place_of_a_path_is_never_printed() {
    let text = own_files("methods = ['GET']");
    let as_json = json!({ "secret": STORE_SECRET }).to_string();
    for text in [text.clone(), text.replace('\n', " "), as_json] {
        for command in ["serve", "check", "health", "dev", "init"] {
            let ran = run(&[command, "--config", &text], &[]);
            assert!(ran.status == 2 && ran.err.contains(TEXT), "{command}: {}", ran.err);
            assert!(!ran.err.contains(STORE_SECRET), "{command}");
        }
        for arguments in [&["serve"][..], &["serve", "--help"]] {
            let ran = run(arguments, &[("PRESIGND_CONFIG", &text)]);
            assert!(!(ran.out + &ran.err).contains(STORE_SECRET), "{arguments:?}");
        }
    }
}

#[tokio::test]
async fn with_audit_before_answer_each_line_is_in_the_file_when_its_answer_comes() {
    let text =
        own_files("methods = ['GET']").replace("[server]", "[server]\naudit_before_answer = true");
    let service = Service::new(&text).await;
    for (index, key) in ["users/alice/a", "users/bob/a"].into_iter().cycle().take(20).enumerate() {
        service.presign(json!({ "method": "GET", "key": key })).await;
        let log = std::fs::read_to_string(service.folder.0.path().join("audit.log")).unwrap();
        assert_eq!(log.lines().count(), index + 1);
    }
    let without_log = text.replace("'audit.log'", "false");
    assert!(Folder::new().load(&without_log).unwrap_err().contains("needs an `audit_log`"));
}

#[test]
fn sign_finds_a_profile_whose_name_is_quoted() {
    for header in ["profile \"my work\"", "profile  'my work' "] {
        let folder = Folder::new();
        let text = format!("[{header}]\naws_access_key_id = MYKEY\naws_secret_access_key = s\n");
        let file = folder.write("config", text);
        let variables = [("AWS_CONFIG_FILE", file.to_str().unwrap())];
        let signed = run(&["sign", "s3://photos/a", "--profile", "my work"], &variables);
        assert!(signed.out.contains("MYKEY"), "{header}: {}", signed.err);
    }
}

#[tokio::test]
async fn what_aws_has_and_presignd_lacks_is_named() {
    let arn = "arn:aws:s3:us-east-1:123456789012:accesspoint/photos";
    let own = own_files("methods = ['PUT']");
    let by_arn = format!("{own}\n[buckets.uploads]\nname = '{arn}'");
    assert!(Folder::new().load(&by_arn).unwrap_err().contains("-s3alias"));
    assert!(run(&["sign", &format!("s3://{arn}/a.png")], &[]).err.contains("-s3alias"));
    assert!(Folder::new().run(&["init", "--bucket", arn]).err.contains("-s3alias"));

    let multi_region =
        own.replace("store.test", "mfzwi23gnjvgw.mrap.accesspoint.s3-global.amazonaws.com");
    let checked = run_on(&multi_region, &["check"]);
    assert!((checked.out + &checked.err).contains("Signature V4A"));

    let put = json!({ "method": "PUT", "key": "users/alice/a", "checksum_crc32c": "AAAAAA==" });
    let answer = Service::new(&own).await.presign(put).await;
    assert!(answer.text("detail").contains("checksum is not supported"), "{}", answer.json);
}
