//! Reads `[[tests]]`: requests, each with the outcome that the policy must give it.

use serde_json::{Map, Value};

use super::reader::{Node, Table};
use crate::auth::{Authenticator, Claims};
use crate::base::problem::Code;
use crate::base::text::did_you_mean;

/// One entry of `[[tests]]`, which `presignd check` runs.
pub struct PolicyTest {
    pub name: String,
    pub line: usize,
    /// The issuer's name. It is needed if there are several, and the claims do not pick one.
    pub issuer: Option<String>,
    pub claims: Claims,
    /// The request's JSON, as for `POST /presign`.
    pub request: String,
    /// The error that the request must get, or `None` if it must be allowed.
    pub expect: Option<Code>,
}

pub fn read(root: &Table<'_>, auth: &Authenticator) -> Vec<PolicyTest> {
    root.items("tests").iter().filter_map(|node| read_one(&node.table()?, auth)).collect()
}

fn read_one(table: &Table<'_>, auth: &Authenticator) -> Option<PolicyTest> {
    let expect = table.require("expect").and_then(|node| expected_error(&node));
    let name = table.read("name", Node::non_empty_string);
    let issuer = table.read("issuer", Node::non_empty_string);
    let claims = table.require("claims").and_then(|node| json_object(&node));
    let request = table.require("request").and_then(|node| json_object(&node));

    let needs_issuer_name =
        issuer.is_some() || !(claims.as_ref()?.contains_key("iss") || auth.has_default_issuer());
    if needs_issuer_name && let Err(hint) = auth.issuer_named(issuer.as_deref()) {
        table.error_at("issuer", format!("must {hint}"));
    }
    Some(PolicyTest {
        name: name.unwrap_or_else(|| table.node.path.clone()),
        line: table.node.line()?,
        issuer,
        claims: claims?,
        request: Value::Object(request?).to_string(),
        expect: expect?,
    })
}

/// Reads `expect`. The value `"allow"` gives `Some(None)`, since no error is expected.
fn expected_error(node: &Node<'_>) -> Option<Option<Code>> {
    let name = node.string()?;
    if name == "allow" {
        return Some(None);
    }
    let Some(code) = Code::from_name(&name) else {
        let hint = did_you_mean(&name, Code::ALL.iter().map(|code| code.name()));
        return node.fail(format!("must be \"allow\" or an error code{hint}"));
    };
    Some(Some(code))
}

fn json_object(node: &Node<'_>) -> Option<Map<String, Value>> {
    match node.json()? {
        Value::Object(members) => Some(members),
        _ => node.fail("must be a table"),
    }
}
