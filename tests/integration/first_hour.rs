//! `init`, and the config that commands find by themselves.

use crate::support::*;

const PROVIDERS: [&str; 12] = [
    "aws",
    "yandex",
    "vk",
    "r2",
    "minio",
    "ceph",
    "seaweedfs",
    "garage",
    "gcs",
    "b2",
    "spaces",
    "generic",
];

#[test]
fn what_init_writes_passes_a_strict_check_without_naming_the_file() {
    let issuer = ["--issuer", "https://id.example.com/\"x", "--bucket", "a.b-c"];
    for (provider, more) in PROVIDERS.into_iter().zip([&issuer[..], &[]].into_iter().cycle()) {
        let folder = Folder::new();
        let made = folder.run(&[&["init", "--provider", provider], more].concat());
        assert!(
            made.out.contains("presignd dev --config presignd.toml"),
            "{provider}: {}",
            made.err
        );
        let checked = folder.run(&["check", "--no-secrets", "--strict"]);
        assert!(
            checked.status == 0 && checked.out.contains("2 passed"),
            "{provider}: {}{}",
            checked.out,
            checked.err
        );
    }
}

#[test]
fn init_names_every_step_that_a_browser_needs() {
    let folder = Folder::new();
    let made = folder.run(&["init", "--bucket", "acme", "--cors-origin", "https://app.test"]);
    for step in ["create the bucket acme", "cors_origins", "presignd cors acme --apply"] {
        assert!(made.out.contains(step), "{step}: {}{}", made.out, made.err);
    }
    let rules = folder.run(&["cors", "acme"]);
    assert!(rules.out.contains("https://app.test"), "{}{}", rules.out, rules.err);
}

#[test]
fn init_never_overwrites_and_writes_nothing_for_a_bad_flag() {
    let folder = Folder::new();
    for flag in [["--provider", "x"], ["--bucket", "a\"]b"], ["--issuer", "id.example.com"]] {
        assert_eq!(folder.run(&["init", flag[0], flag[1]]).status, 2, "{flag:?}");
    }
    let lacking = folder.run(&["check"]);
    assert!(lacking.status == 2 && lacking.err.contains("presignd init"), "{}", lacking.err);
    let path = folder.write("presignd.toml", "mine");
    assert!(folder.run(&["init"]).err.contains("exists"));
    assert_eq!(std::fs::read_to_string(path).unwrap(), "mine");
}
