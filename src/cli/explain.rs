//! `presignd explain`

use serde::Serialize;
use serde_json::{Map, Value};

use super::{ConfigPath, Failure, Outcome, passes_if, say_json, usage};
use crate::auth::{Caller, Claims};
use crate::base::problem::Problem;
use crate::base::text::{printable, quoted, read_file};
use crate::config::{Config, Secrets};
use crate::policy::{AccessRequest, Explanation};
use crate::service::wire::{self, LinkRequest, PresignRequest};

#[derive(clap::Args)]
#[command(after_help = r#"Example:
  presignd explain --config presignd.toml --claims '{"sub":"alice"}' \
    --request '{"method":"GET","key":"users/bob/a.png"}'"#)]
pub struct Args {
    /// The token's claims, or @FILE
    #[arg(long, value_name = "JSON")]
    claims: String,
    /// The body of POST /presign, or @FILE. Its method may also be MULTIPART or LINK
    #[arg(long, value_name = "JSON")]
    request: String,
    /// The issuer's name in the config, if there are several and the claims have no `iss`
    #[arg(long, value_name = "NAME")]
    issuer: Option<String>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

#[derive(Default, Serialize)]
pub struct Verdict {
    /// `allow`, or the error's code.
    pub outcome: &'static str,
    /// The rule that allowed the request, or that came closest.
    rule: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub key: Option<String>,
    detail: Option<String>,
}

impl From<Problem> for Verdict {
    fn from(problem: Problem) -> Self {
        Self {
            outcome: problem.code.name(),
            detail: Some(problem.detail.into()),
            ..Self::default()
        }
    }
}

impl std::fmt::Display for Verdict {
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

/// What the service would decide for a valid token with these claims, and what `inspect` makes of
/// the same caller and request.
pub fn try_out<T: Default>(
    config: &Config,
    issuer: Option<&str>,
    claims: &Claims,
    request: &str,
    inspect: impl FnOnce(&Caller, &AccessRequest<'_>) -> T,
) -> (Verdict, T) {
    let run = || {
        let caller = config.service.auth.assume(issuer, claims)?;
        let (link, presign);
        let as_link = link_body(request);
        let request = match &as_link {
            Some(body) => {
                link = wire::parse::<LinkRequest<'_>>(body.as_bytes())?;
                link.validate()?
            }
            None => {
                presign = wire::parse::<PresignRequest<'_>>(request.as_bytes())?;
                presign.validate_any()?
            }
        };
        let verdict = match config.service.policy.authorizer(&caller).authorize(&request, None) {
            Ok(permit) => Verdict {
                outcome: "allow",
                rule: Some(permit.rule().name.to_string()),
                key: Some(permit.key().to_owned()).filter(|key| !key.is_empty()),
                detail: None,
            },
            Err(denial) => Verdict {
                rule: denial.rule.map(|rule| rule.name.to_string()),
                ..denial.problem.into()
            },
        };
        Ok((verdict, inspect(&caller, &request)))
    };
    run().unwrap_or_else(|problem: Problem| (problem.into(), T::default()))
}

/// The rest of a request whose method is LINK.
fn link_body(request: &str) -> Option<String> {
    let mut fields: Map<String, Value> = serde_json::from_str(request).ok()?;
    fields
        .remove("method")?
        .as_str()?
        .eq_ignore_ascii_case("LINK")
        .then(|| Value::from(fields).to_string())
}

pub(super) fn run(args: &Args, path: &ConfigPath) -> Outcome {
    #[derive(Serialize)]
    struct Report {
        #[serde(flatten)]
        verdict: Verdict,
        #[serde(flatten)]
        explanation: Explanation,
    }
    let config = path.load(Secrets::Optional)?;
    let ((claims, _), (_, request)) =
        (object("--claims", &args.claims)?, object("--request", &args.request)?);
    if args.issuer.is_some()
        || !(claims.contains_key("iss") || config.service.auth.has_default_issuer())
    {
        config
            .service
            .auth
            .issuer_named(args.issuer.as_deref())
            .map_err(|hint| usage(format!("--issuer: {hint}")))?;
    }
    let (verdict, explanation) =
        try_out(&config, args.issuer.as_deref(), &claims, &request, |caller, request| {
            config.service.policy.explain(caller, request)
        });
    let allowed = verdict.outcome == "allow";
    if args.json {
        say_json(&Report { verdict, explanation });
        return passes_if(allowed);
    }
    if let Some(bucket) = &explanation.bucket {
        say!("Bucket: {}\n", printable(bucket));
    }
    for rule in &explanation.rules {
        say!(
            "Rule {} (line {}): {}",
            quoted(&rule.name),
            rule.line,
            if rule.passed { "allows" } else { "does not allow" }
        );
        for check in &rule.checks {
            say!(
                "  {:<5} {:<21} {}",
                if check.passed { "ok" } else { "FAIL" },
                check.check,
                printable(&check.detail)
            );
        }
        say!();
    }
    say!("Outcome: {verdict}");
    passes_if(allowed)
}

/// The JSON object that `flag` gives, and its text.
fn object(flag: &str, given: &str) -> Result<(Map<String, Value>, String), Failure> {
    let text = match given.strip_prefix('@') {
        Some(path) => {
            read_file(path.as_ref()).map_err(|cause| usage(format!("{flag}: {cause}")))?
        }
        None => given.to_owned(),
    };
    match serde_json::from_str(&text) {
        Ok(Value::Object(map)) => Ok((map, text)),
        Ok(_) => Err(usage(format!("{flag} must be a JSON object"))),
        Err(error) => Err(usage(format!("{flag} is not valid JSON: {error}"))),
    }
}
