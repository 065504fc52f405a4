//! The meter's prices. `benches/run costs` shows that they bound a call's time: run it when one changes.

use std::path::Path;

use serde_json::{Value, json};

use super::MAX_COST;
use crate::base::problem::Code;
use crate::config::{Config, Secrets, Sources};
use crate::service::wire::{self, PresignRequest};

const OWN: &str = "prefixes = ['users/{sub}/']";
const KEY: &str = "users/alice/a";

/// What the meter reads after `request`, and the refusal if there is one.
fn meter(rule: &str, request: &Value, before: usize) -> (usize, Option<Code>) {
    let text = format!(
        "[issuers.app]\nissuer = 'i'\naudience = 'a'\nsecret = '{:032}'\n\
         [stores.main]\nprovider = 'seaweedfs'\nendpoint = 'https://store.test'\n\
         access_key_id = 'id'\nsecret_access_key = 'secret'\n\
         [[buckets.uploads.rules]]\nmethods = ['GET', 'PUT', 'LIST', 'CREATE_BUCKET']\n{rule}",
        0
    );
    let config = Config::parse(&text, Path::new(""), Secrets::Required, Sources::default());
    let service = config.unwrap().service;
    let files = json!([
        { "prefix": "users/alice/a/", "methods": ["PUT"] },
        { "prefix": "users/alice/b/", "methods": ["PUT"] },
    ]);
    let claims = json!({ "sub": "alice", "teams": ["a", "b", "c"], "files": files });
    let caller = service.auth.assume(None, claims.as_object().unwrap()).unwrap();
    let body = request.to_string();
    let asked: PresignRequest<'_> = wire::parse(body.as_bytes()).unwrap();
    let (request, mut authorizer) = (asked.validate().unwrap(), service.policy.authorizer(&caller));
    authorizer.cost = before;
    let refusal = authorizer.authorize(&request, None).err().map(|denial| denial.problem.code);
    (authorizer.cost, refusal)
}

#[test]
fn every_list_and_text_that_a_trial_reads_has_a_price() {
    let get = json!({ "method": "GET", "key": KEY });
    let new = json!({ "method": "PUT", "filename": "a" });
    let long = format!("prefixes = ['{{teams}}/{}']", "x".repeat(200));
    let typed = format!(
        "{OWN}\ncontent_types = ['a/a', 'a/b', 'a/c']\nheaders = {{ x-amz-meta-a = '1', x-amz-meta-b = '1' }}"
    );
    let template = |prefix, key| format!("prefixes = ['{prefix}']\nkey_template = '{key}'");
    let granted = format!("{OWN}\ngrants_claim = 'files'");
    // To read a template with one claim, of one value and of three.
    let (sub, teams) = (7, 9);
    for (rule, request, beyond_the_rule) in [
        (OWN, &json!({ "method": "DELETE", "key": KEY }), 0),
        (OWN, &get, sub),
        (&long, &get, teams + 3),
        (&typed, &get, sub + 3 + 16),
        (OWN, &new, 32 + 4 * sub),
        (&template("{teams}/", "{teams}/{uuid}"), &new, 32 + 8 * teams),
        (&template("a/", "{teams}/{uuid}"), &new, 32 + 4 * (1 + teams)),
        (&template("{sub}/", "{teams}/{uuid}"), &new, 32 + 4 * (sub + teams) + 3 * 32),
        (&granted, &get, sub + 32 + KEY.len()),
        (&granted, &json!({ "method": "LIST", "prefix": "users/" }), sub + 32 + 6),
        (&granted, &json!({ "method": "CREATE_BUCKET" }), sub + 32),
        (&granted, &json!({ "method": "PUT", "filename": "a", "prefix": "users/" }), 60 + 3 * 130),
    ] {
        assert_eq!(meter(rule, request, 0).0, 1 + beyond_the_rule, "{rule}: {request}");
    }
}

#[test]
fn a_call_may_spend_the_whole_limit_and_no_more() {
    let get = json!({ "method": "GET", "key": KEY });
    assert_eq!(meter(OWN, &get, MAX_COST - 8), (MAX_COST, None));
    assert_eq!(meter(OWN, &get, MAX_COST - 7).1, Some(Code::BatchTooLarge));
}
