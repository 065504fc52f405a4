//! Asks the policy about a request without a token or a store. `explain` and `check` share this.

use serde::Serialize;
use serde_json::{Map, Value};

use crate::auth::{Caller, Claims};
use crate::base::problem::Problem;
use crate::base::text::{printable, quoted};
use crate::config::Config;
use crate::policy::AccessRequest;
use crate::service::wire::{self, LinkRequest, PresignRequest};

pub const ALLOW: &str = "allow";

/// What the service would decide about a request.
#[derive(Serialize)]
pub struct Decision {
    /// [`ALLOW`], or the error's code.
    pub outcome: &'static str,
    /// The rule that allowed the request, or that came closest to allowing it.
    rule: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub key: Option<String>,
    detail: Option<String>,
}

impl From<Problem> for Decision {
    fn from(problem: Problem) -> Self {
        let detail = Some(problem.detail.into());
        Self { outcome: problem.code.name(), rule: None, key: None, detail }
    }
}

impl std::fmt::Display for Decision {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.outcome)?;
        if let Some(rule) = &self.rule {
            write!(f, " (rule {})", quoted(rule))?;
        }
        match (&self.detail, &self.key) {
            (Some(detail), _) => write!(f, ": {}", printable(detail)),
            (None, Some(key)) => write!(f, ": key {}", quoted(key)),
            (None, None) => Ok(()),
        }
    }
}

/// Decides about the JSON `request` as the service would for a valid token with these `claims`.
///
/// The second result is what `inspect` returns for the parsed caller and request. If either of them is
/// invalid, `inspect` is not called, and that result is the default.
pub fn dry_run<T: Default>(
    config: &Config,
    issuer: Option<&str>,
    claims: &Claims,
    request: &str,
    inspect: impl FnOnce(&Caller, &AccessRequest<'_>) -> T,
) -> (Decision, T) {
    let result = config.service.auth.assume(issuer, claims).and_then(|caller| {
        with_parsed(request, |request| {
            (decide(config, &caller, request), inspect(&caller, request))
        })
    });
    result.unwrap_or_else(|problem| (problem.into(), T::default()))
}

/// Parses and validates `json`, and hands it to `use_request`. A request borrows from its parsed body,
/// so it cannot be returned.
fn with_parsed<T>(
    json: &str,
    use_request: impl FnOnce(&AccessRequest<'_>) -> T,
) -> Result<T, Problem> {
    if let Some(json) = as_link_request(json) {
        let body: LinkRequest<'_> = wire::parse(json.as_bytes())?;
        return Ok(use_request(&body.validate()?));
    }
    let body: PresignRequest<'_> = wire::parse(json.as_bytes())?;
    Ok(use_request(&body.validate_any()?))
}

/// If the request's method is LINK, returns it without that field, which is what `POST /links` takes.
fn as_link_request(json: &str) -> Option<String> {
    let mut fields: Map<String, Value> = serde_json::from_str(json).ok()?;
    let method = fields.remove("method")?;
    method.as_str()?.eq_ignore_ascii_case("LINK").then(|| Value::from(fields).to_string())
}

fn decide(config: &Config, caller: &Caller, request: &AccessRequest<'_>) -> Decision {
    match config.service.policy.authorizer(caller).authorize(request, None) {
        Ok(permit) => Decision {
            outcome: ALLOW,
            rule: Some(permit.rule().name.clone()),
            key: Some(permit.key().to_owned()).filter(|key| !key.is_empty()),
            detail: None,
        },
        Err(denial) => {
            Decision { rule: denial.rule.map(|rule| rule.name.clone()), ..denial.problem.into() }
        }
    }
}
