//! The costliest calls and configs that we can build. At `scale` 10 each is as large as the limits
//! let it be; at 1, every list in it is a tenth as long.

use serde_json::{Map, Value, json};

pub struct Call {
    pub rules: String,
    pub claims: Value,
    pub requests: Vec<Value>,
}

fn rule(settings: &str) -> String {
    format!("[[buckets.bkt.rules]]\nmethods = ['GET', 'PUT', 'POST']\n{settings}\n")
}

fn each(count: usize, text: impl Fn(usize) -> String) -> String {
    (0..count).map(text).collect()
}

fn names(count: usize, stem: &str) -> Vec<String> {
    (0..count).map(|n| format!("{stem}{n}")).collect()
}

pub fn calls(scale: usize) -> Vec<(&'static str, Call)> {
    let call = |rules: String, claims: Value, count: usize, request: Value| Call {
        rules,
        claims,
        requests: vec![request; count * scale],
    };
    let own = rule("prefixes = ['users/{sub}/']");
    let by_team = rule("prefixes = ['teams/{teams}/']");
    let teams = json!({ "teams": names(140 * scale, "t") });
    let new_file = json!({ "method": "PUT", "filename": "a" });
    let get = |key: &str| json!({ "method": "GET", "key": key });
    let letters = || ('a'..='z').chain('0'..='9');
    let two_letters = letters().flat_map(|a| letters().map(move |b| format!("{a}{b}")));
    let upload = |method: &str, names: usize| {
        let metadata = Map::from_iter(
            two_letters.clone().take(names).map(|name| (name, json!("v".repeat(2000 / names - 2)))),
        );
        json!({ "method": method, "key": "users/u0000000/a", "metadata": metadata })
    };
    let long = format!("users/u0000000/{}", "я".repeat(500));
    let odd: Vec<_> = (0..12).map(|n| format!("{n}{}", "\u{202e}".repeat(300))).collect();
    let two_lists = json!({ "teams": names(70 * scale, "t"), "leads": names(70 * scale, "l") });
    let grants: Vec<_> = (0..55 * scale).map(|n| json!({ "prefix": format!("p/{n}/") })).collect();
    let through_cloudfront = format!(
        "{own}cdn = 'media'\n[cdns.media]\nurl = 'https://cdn.example.net'\nsigning = 'cloudfront'\n\
         key_pair_id = 'K2JC'\nprivate_key = {{ file = 'cloudfront.pem' }}\n"
    );
    vec![
        (
            "100 CloudFront URLs under an RSA key",
            call(through_cloudfront, json!({}), 10, get(&long)),
        ),
        ("PUTs with 1,000 metadata names", call(own.clone(), json!({}), 48, upload("PUT", 1000))),
        ("forms with 1,000 metadata names", call(own.clone(), json!({}), 4, upload("POST", 1000))),
        (
            "forms with 46 long metadata entries",
            call(own.clone(), json!({}), 100, upload("POST", 46)),
        ),
        (
            "the longest keys and download names",
            call(
                own,
                json!({}),
                100,
                json!({ "method": "GET", "key": long, "download_as": "я".repeat(1500) }),
            ),
        ),
        (
            "a full token of grants",
            call(
                rule("prefixes = ['']\ngrants_claim = 'files'"),
                json!({ "files": grants }),
                100,
                get(&format!("{}a", "p/".repeat(500))),
            ),
        ),
        (
            "a file name, and 1,400 teams",
            call(by_team.clone(), teams.clone(), 100, new_file.clone()),
        ),
        (
            "denials that list the longest claims",
            call(by_team, json!({ "teams": odd }), 100, get(&"\u{202e}".repeat(340))),
        ),
        (
            "three lists in a key template",
            call(
                rule(
                    "prefixes = ['{teams}/{teams}/t7/']\nkey_template = '{teams}/{teams}/{teams}/{uuid}'",
                ),
                teams.clone(),
                100,
                new_file.clone(),
            ),
        ),
        (
            "a template and a prefix on two lists",
            call(
                rule("prefixes = ['{leads}/']\nkey_template = '{teams}/{uuid}'"),
                two_lists,
                100,
                new_file.clone(),
            ),
        ),
        (
            "4,000 rules, each with its own `when`",
            call(
                each(400 * scale, |n| {
                    rule(&format!("prefixes = ['users/{{sub}}/']\nwhen = {{ teams = 'x{n}' }}"))
                }),
                teams.clone(),
                100,
                get("a"),
            ),
        ),
        (
            "4,000 rules for everyone",
            call(
                each(400 * scale, |n| rule(&format!("prefixes = ['{{teams}}/p{n}/']"))),
                teams,
                100,
                get("t99/a"),
            ),
        ),
        (
            "4,000 key templates for everyone",
            call(
                each(400 * scale, |n| {
                    rule(&format!(
                        "prefixes = ['{{sub}}/p{n}/']\nkey_template = '{{sub}}/q/{{uuid}}'"
                    ))
                }),
                json!({}),
                100,
                new_file,
            ),
        ),
    ]
}

pub fn configs(scale: usize) -> Vec<(&'static str, String)> {
    let count = 400 * scale;
    let issuer =
        |n| format!("[issuers.i{n}]\nissuer = 'i{n}'\naudience = 'a'\nsecret = '{n:032}'\n");
    let bucket = |n| {
        format!("[buckets.b{n}]\nname = 'b{n}-{{org}}'\n")
            + &rule("prefixes = ['']").replace("bkt", &format!("b{n}"))
    };
    let prefixes =
        format!("prefixes = {:?}", Vec::from_iter((0..count).map(|n| format!("{{sub}}/p{n}/"))));
    vec![
        (
            "4,000 rules, each with its own `when`",
            each(count, |n| {
                rule(&format!("prefixes = ['users/{{sub}}/']\nwhen = {{ org = 'o{n}' }}"))
            }),
        ),
        (
            "4,000 rules, each with its own prefix",
            each(count, |n| rule(&format!("prefixes = ['users/{{sub}}/p{n}/']"))),
        ),
        (
            "4,000 rules whose claims and folders cross",
            each(count / 2, |n| {
                rule(&format!("prefixes = ['o/{{org}}/a{n}/']"))
                    + &rule(&format!("prefixes = ['o/t{n}/b/']"))
            }),
        ),
        (
            "4,000 rules, each with its own claim",
            each(count, |n| rule(&format!("prefixes = ['d/{{c{n}}}/x{n}/']"))),
        ),
        ("two rules of 4,000 prefixes", rule(&prefixes).repeat(2)),
        ("4,000 buckets named by a claim", each(count, bucket)),
        (
            "4,000 issuers with a rule each",
            each(count, |n| {
                issuer(n) + &rule(&format!("issuers = ['i{n}']\nprefixes = ['i{n}/{{sub}}/']"))
            }),
        ),
        ("4,000 broken lines", each(count, |n| format!("a{n} = \u{201c}b\n"))),
    ]
}
