//! `presignd explain`

use serde::Serialize;
use serde_json::{Map, Value};

use super::dry_run::{ALLOW, Decision, dry_run};
use super::{CommandResult, ConfigSource, Failure, passes_if, say_json, usage};
use crate::base::text::{printable, quoted, read_file};
use crate::config::Secrets;
use crate::policy::Explanation;

#[derive(clap::Args)]
#[command(after_help = r#"Example:
  presignd explain --config presignd.toml --claims '{"sub":"alice"}' \
    --request '{"method":"GET","key":"users/bob/a.png"}'"#)]
pub struct ExplainArgs {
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

#[derive(Serialize)]
struct JsonOutput {
    #[serde(flatten)]
    decision: Decision,
    #[serde(flatten)]
    explanation: Explanation,
}

pub(super) fn run(args: &ExplainArgs, source: &ConfigSource) -> CommandResult {
    let config = source.load(Secrets::Optional)?;
    let auth = &config.service.auth;
    let claims = parse_object("--claims", &read_argument("--claims", &args.claims)?)?;
    let request = read_argument("--request", &args.request)?;
    // A request that is not JSON is a mistake in the command, and not a denial to explain.
    parse_object("--request", &request)?;

    let issuer = args.issuer.as_deref();
    let claims_select_issuer = claims.contains_key("iss") || auth.has_default_issuer();
    if issuer.is_some() || !claims_select_issuer {
        auth.issuer_named(issuer).map_err(|hint| usage(format!("--issuer: {hint}")))?;
    }
    let (decision, explanation) = dry_run(&config, issuer, &claims, &request, |caller, request| {
        config.service.policy.explain(caller, request)
    });
    let is_allowed = decision.outcome == ALLOW;
    if args.json {
        say_json(&JsonOutput { decision, explanation });
    } else {
        print_explanation(&explanation);
        say!("Outcome: {decision}");
    }
    passes_if(is_allowed)
}

fn print_explanation(explanation: &Explanation) {
    if let Some(bucket) = &explanation.bucket {
        say!("Bucket: {}\n", printable(bucket));
    }
    for rule in &explanation.rules {
        let result = if rule.passed { "allows" } else { "does not allow" };
        say!("Rule {} (line {}): {result}", quoted(&rule.name), rule.line);
        for check in &rule.checks {
            let mark = if check.passed { "ok" } else { "FAIL" };
            say!("  {mark:<5} {:<21} {}", check.check, printable(&check.detail));
        }
        say!();
    }
}

/// Returns the flag's value, or the file's content if the value is `@FILE`.
fn read_argument(flag: &str, value: &str) -> Result<String, Failure> {
    match value.strip_prefix('@') {
        Some(path) => read_file(path.as_ref()).map_err(|cause| usage(format!("{flag}: {cause}"))),
        None => Ok(value.to_owned()),
    }
}

fn parse_object(flag: &str, json: &str) -> Result<Map<String, Value>, Failure> {
    match serde_json::from_str(json) {
        Ok(Value::Object(fields)) => Ok(fields),
        Ok(_) => Err(usage(format!("{flag} must be a JSON object"))),
        Err(error) => Err(usage(format!("{flag} is not valid JSON: {error}"))),
    }
}
