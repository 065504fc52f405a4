//! Config files: what is taken, and how the rest is refused.

use serde_json::json;

use crate::support::*;

#[track_caller]
fn assert_refused(text: &str, fault: &str) {
    let error = Folder::new().load(text).expect_err(fault);
    assert!(
        error.contains(fault) && error.lines().count() == 1,
        "wanted only {fault:?}, got:\n{error}"
    );
}

#[test]
fn every_example_and_every_released_format_passes_its_own_tests() {
    for (folder, least) in [("config", 5), ("tests/formats", 1)] {
        let files: Vec<_> = std::fs::read_dir(format!("{}/{folder}", env!("CARGO_MANIFEST_DIR")))
            .unwrap()
            .map(|file| file.unwrap().path())
            .filter(|path| path.extension().is_some_and(|extension| extension == "toml"))
            .collect();
        assert!(files.len() >= least);
        for path in files {
            let ran = run(
                &[
                    "check",
                    "--no-secrets",
                    "--strict",
                    "--json",
                    "--config",
                    path.to_str().unwrap(),
                ],
                &[],
            );
            assert_eq!(ran.status, 0, "{path:?}: {}", ran.out);
            assert!(ran.json()["tests"].as_array().unwrap().len() >= 2);
        }
    }
}

#[test]
fn every_problem_is_reported_at_once_with_its_line_and_no_secret() {
    let text = "[server]\nlisen = 'x'\n\
                [issuers.app]\nissuer = 'i'\naudience = 'a'\nsecret = 'hunter2'\n\
                [stores.main]\nprovider = 'yandex'\naccess_key_id = 'k'\nsecret_access_key = { env = 'hunter2' }\n\
                [[buckets.uploads.rules]]\nprefixes = ['users/{sub}']\nmethods = ['GET']\nmax_ttl = '31d'\n";
    let error = Folder::new().load(text).unwrap_err();
    let problems: Vec<_> =
        error.lines().map(|line| line.split_once("presignd.toml:").unwrap().1).collect();
    let starts = [
        "2: server.lisen: is not a setting; did you mean `listen`?",
        "6: issuers.app.secret: must be 32 bytes or more",
        "10: stores.main.secret_access_key: its variable is not set",
        "12: buckets.uploads.rules[0].prefixes[0]: must have {sub} as the only placeholder",
        "14: buckets.uploads.rules[0].max_ttl: is above the 30d that store main (yandex) allows",
    ];
    assert!(
        problems.len() == 5
            && problems.iter().zip(starts).all(|(found, start)| found.starts_with(start)),
        "{error}"
    );
    assert!(!error.contains("hunter2"));

    let broken =
        Folder::new().load("[issuers.app]\nsecret = \u{201c}hunter2\u{201d}\n").unwrap_err();
    assert!(
        broken.contains(":2: not valid TOML")
            && broken.contains("typographic")
            && !broken.contains("hunter2"),
        "{broken}"
    );
}

#[test]
fn unsafe_or_senseless_rules_are_refused() {
    for prefix in [
        "{sub}",
        "{org}{sub}/",
        "{org}-{sub}/",
        "{sub}-x/",
        "a/{sub",
        "a}/",
        "{}/",
        "{uuid}/",
        "${sub}/",
        "a/*",
        "a/../{sub}/",
    ] {
        assert_refused(
            &own_files("methods = ['GET']").replace("users/{sub}/", prefix),
            "prefixes[0]: ",
        );
    }
    for (settings, fault) in [
        ("methods = []", "methods: must not be empty"),
        ("methods = ['PATCH']", "must be one of GET"),
        ("methods = ['GET']\ndefault_ttl = '2h'", "is above `max_ttl`"),
        ("methods = ['GET']\nmax_ttl = 1.5", "must be seconds"),
        ("methods = ['GET']\ncache_window = '1h'", "must be shorter"),
        ("methods = ['GET']\nissuers = ['other']", "must be one of app"),
        ("methods = ['GET']\nwhen = { realm_access.roles = 'x' }", "/realm_access/roles"),
        ("methods = ['GET']\nwhen = { role = [] }", "must not be empty"),
        ("methods = ['PUT']\ncontent_length_range = [5, 1]", "lesser size first"),
        ("methods = ['PUT']\ncontent_length_range = [1, '5M']", "must be bytes"),
        ("methods = ['PUT']\ncontent_length_range = [1, '6GiB']", "without MULTIPART"),
        ("methods = ['PUT']\ncontent_types = []", "must not be empty"),
        ("methods = ['PUT']\nkey_template = 'users/{sub}-{uuid}'", "only placeholder"),
        ("methods = ['PUT']\nheaders = { host = 'x' }", "cannot be imposed"),
        ("methods = ['PUT']\nheaders = { x-amz-copy-source = 'x' }", "cannot be imposed"),
        ("methods = ['PUT']\nheaders = { x-amz-meta-owner = '{sub}' }", "claims are not filled"),
        ("methods = ['POST']\noverwrite = false", "a form can be sent again"),
    ] {
        assert_refused(&own_files(settings), fault);
    }
    assert_refused(
        &own_files("methods = ['MULTIPART']").replace(SERVER, ""),
        "needs `upload_secrets`",
    );
}

#[test]
fn a_rule_must_be_one_that_its_store_can_honour() {
    let unique = "methods = ['MULTIPART']\noverwrite = false\nkey_template = 'users/{sub}/{uuid}'";
    for (store, settings, fault) in [
        ("yandex'", "methods = ['GET']\nmax_ttl = '30d'", None),
        ("vk'", "methods = ['GET']\nmax_ttl = '8d'", Some("the 7d")),
        ("garage'", "methods = ['POST']\nmax_ttl = '2d'", Some("the 1d")),
        ("r2'", "methods = ['POST']", Some("takes no form uploads")),
        ("vk'", "methods = ['POST']", None),
        ("vk'", "methods = ['PUT']\noverwrite = false", Some("not known to honour")),
        ("vk'\nsupports_if_none_match = true", "methods = ['PUT']\noverwrite = false", None),
        ("ceph'", "methods = ['PUT']\noverwrite = false", None),
        ("ceph'", "methods = ['MULTIPART']\noverwrite = false", Some("when completing")),
        ("garage'", unique, None),
    ] {
        let text = own_files(settings).replace("seaweedfs'", store);
        match fault {
            Some(fault) => assert_refused(&text, fault),
            None => assert!(Folder::new().load(&text).is_ok(), "{text}"),
        }
    }
}

#[test]
fn issuers_must_be_told_apart_and_have_sound_keys() {
    let one = own_files("methods = ['GET']");
    let secret = format!("secret = '{SECRET}'");
    for (from, to, fault) in [
        ("audience = 'presignd'\n", "", "audience: is required"),
        (&secret, "secret = '${JWT_SECRET}'", "is not expanded"),
        (&secret, "secret = '-----BEGIN PUBLIC KEY-----MFkwEwYHKoZIzj0CAQ'", "use `public_key`"),
        (&secret, "public_key = 'key.pem'", "{ file = "),
        (&secret, "jwks_url = 'http://id.test/keys'", "must be HTTPS"),
        (
            &secret,
            &format!("{secret}\njwks_url = 'https://id.test/keys'"),
            "one source of signing keys",
        ),
    ] {
        assert_refused(&one.replace(from, to), fault);
    }

    let partner = ISSUER.replace("app", "partner").replace("id.test", "partner.test");
    assert_refused(&format!("{one}\n{partner}"), "issuers: is required");
    let both = format!("{one}\nissuers = ['app', 'partner']\n");
    assert_refused(&format!("{both}{partner}"), "shared_subjects");
    assert!(Folder::new().load(&format!("{both}shared_subjects = true\n{partner}")).is_ok());

    let apart = |prefix: &str| {
        let alias = format!(
            "[buckets.alias]\nname = 'uploads'\n[[buckets.alias.rules]]\nissuers = ['partner']\nmethods = ['GET']\nprefixes = ['{prefix}']"
        );
        Folder::new().load(&format!("{one}\nissuers = ['app']\n{partner}{alias}")).is_ok()
    };
    assert!(apart("partners/{sub}/"));
    let through_cdn = format!(
        "{one}\nissuers = ['app']\n[buckets.uploads]\nstore = 'main'\n{partner}\
         {}endpoint = 'cdn.test'\ninternal_endpoint = 'store.test'\n\
         [buckets.cdn]\nstore = 'cdn'\nname = 'uploads'\n{}issuers = ['partner']\nmethods = ['GET']",
        STORE.replace("main", "cdn"),
        RULE.replace("uploads", "cdn"),
    );
    assert!(Folder::new().load(&through_cdn).unwrap_err().contains("shared_subjects"));
    assert!(Folder::new().load(&through_cdn.replace("= 'store.test'", "= 'other.test'")).is_ok());
    assert!(!apart("users/{email}/inbox/") && !apart("users/p-{sub}/"));
}

#[tokio::test]
async fn files_are_read_as_editors_save_them() {
    let text = own_files("methods = 'get'")
        .replace(&format!("'{SECRET}'"), "{ file = 'secret' }")
        .replace("users/", "люди/");
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| {
        format!("\u{feff}{text}").encode_utf16().flat_map(bytes).collect::<Vec<_>>()
    };
    type Encode<'a> = &'a dyn Fn(&str) -> Vec<u8>;
    let encodings: [Encode<'_>; 3] = [
        &|text| format!("\u{feff}{}", text.replace('\n', "\r\n")).into_bytes(),
        &|text| utf16(text, u16::to_le_bytes),
        &|text| utf16(text, u16::to_be_bytes),
    ];
    let service = Service::new(&own_files("methods = ['PUT']")).await;
    for encode in encodings {
        service.folder.write("secret", encode(&format!(" {SECRET}\n")));
        service
            .app
            .reload(
                presignd::Config::load(service.folder.write("saved.toml", encode(&text))).unwrap(),
            )
            .await;
        assert_eq!(
            service.presign(json!({ "method": "GET", "key": "люди/alice/a" })).await.outcome(),
            "allow"
        );
    }
    let legacy =
        presignd::Config::load(service.folder.write("saved.toml", b"[server]\n# \xef\xf0\xe8\n"))
            .unwrap_err();
    assert!(legacy.to_string().contains("line 2 is not UTF-8"), "{legacy}");
}
