//! What is told of rules without a request.

use crate::support::*;

fn rule(settings: &str) -> String {
    format!(
        "[[buckets.uploads.rules]]\nmethods = ['PUT']\ncontent_length_range = [1, 9]\n{}\n",
        settings.replace("; ", "\n")
    )
}

#[test]
fn two_issuers_share_no_key_template_either() {
    let partner = ISSUER.replace("app", "partner").replace("id.test", "partner.test");
    let both = "issuers = ['app', 'partner']; prefixes = ['avatars/']";
    let (app, other) = ("issuers = ['app']", "issuers = ['partner']");
    let by_name = "key_template = 'avatars/{sub}/{filename}'";
    let by_uuid = "key_template = 'avatars/{sub}/{uuid}'";
    let by_region = "key_template = '{region}/{sub}/{filename}'";
    for (rules, refused) in [
        (vec![format!("{both}; {by_name}")], true),
        (vec![format!("{both}; key_template = 'avatars/{{filename}}/{{sub}}/a'")], true),
        (vec![format!("{both}; {by_name}; shared_subjects = true")], false),
        (vec![format!("{both}; {by_uuid}")], false),
        (
            vec![
                format!("{app}; prefixes = ['']; {by_name}"),
                format!("{other}; prefixes = ['']; {by_name}"),
            ],
            true,
        ),
        (
            vec![
                format!("{app}; prefixes = ['']; {by_uuid}"),
                format!("{other}; prefixes = ['avatars/{{sub}}/']"),
            ],
            true,
        ),
        (
            vec![
                format!("{app}; prefixes = ['eu/']; {by_region}"),
                format!("{other}; prefixes = ['us/']; {by_region}"),
            ],
            false,
        ),
        (
            vec![
                format!("{app}; prefixes = ['a/{{sub}}/x/']"),
                format!("{other}; prefixes = ['a/{{sub}}/y/']"),
            ],
            false,
        ),
        (
            vec![
                format!("{app}; prefixes = ['a/{{sub}}/x/']"),
                format!("{other}; prefixes = ['a/u-{{sub}}/']"),
            ],
            true,
        ),
        (
            vec![
                format!("{app}; prefixes = ['a/{{sub}}/']"),
                format!("{other}; prefixes = ['a/']"),
            ],
            false,
        ),
    ] {
        let text =
            config(&(rules.iter().map(|settings| rule(settings)).collect::<String>() + &partner));
        let error = Folder::new().load(&text).err();
        assert_eq!(
            error.as_ref().map(|error| error.contains("shared_subjects")),
            refused.then_some(true),
            "{rules:?} {error:?}"
        );
    }
}

#[test]
fn a_rule_that_takes_the_metadata_which_an_earlier_one_imposes_can_apply() {
    let (marks, plain) = (
        rule("prefixes = ['{sub}/']; headers = { x-amz-meta-scan = 'pending' }"),
        rule("prefixes = ['{sub}/']"),
    );
    let warns = |rules: &[&str]| {
        run_on(&config(&rules.concat()), &["check"]).out.contains("can never apply")
    };
    assert!(!warns(&[&marks, &plain]));
    assert!(warns(&[&plain, &marks]) && warns(&[&marks, &marks]));
}

#[test]
fn a_staged_rule_does_not_hide_one_that_allows_more_metadata() {
    let plain = format!("{RULE}methods = ['PUT']\ncontent_length_range = [0, 9]\n")
        .replace("name = 'own'\n", "");
    let staged = format!("{plain}staging = 'incoming/'\n");
    let warns = |rules: &[&str]| {
        let checked = run_on(&config(&rules.concat()), &["check"]);
        assert_eq!(checked.status, 0, "{}", checked.err);
        checked.out.contains("can never apply")
    };
    assert!(!warns(&[&staged, &plain]));
    assert!(warns(&[&plain, &staged]) && warns(&[&staged, &staged]));
}

#[test]
fn algorithms_that_fit_no_key_stop_the_start() {
    let with_keys =
        |keys: &str| own_files("methods = ['GET']").replace(&format!("secret = '{SECRET}'"), keys);
    let secret = format!("secret = '{SECRET}'");
    for keys in [format!("{secret}\nalgorithms = ['RS256']"), "algorithms = ['HS256']".into()] {
        assert!(
            Folder::new().load(&with_keys(&keys)).unwrap_err().contains("no token could work"),
            "{keys}"
        );
    }
    let mixed = with_keys(&format!("{secret}\nalgorithms = ['RS256', 'HS384']"));
    let checked = run_on(&mixed, &["check"]);
    assert!(checked.status == 0 && checked.out.contains("RS256 fits no key"), "{}", checked.out);
    assert_eq!(run_on(&mixed, &["token", "--sub", "a"]).status, 0);
}
