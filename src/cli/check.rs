//! `presignd check`

use serde::Serialize;
use serde_json::json;

use super::explain::{Verdict, try_out};
use super::{ConfigPath, Failure, Outcome, passes_if, say_json, usage};
use crate::base::problem::Code;
use crate::base::text::printable;
use crate::config::{Config, ConfigError, PolicyTest, Secrets};

#[derive(clap::Args)]
#[command(after_help = "Example:\n  presignd check --config presignd.toml --no-secrets --strict")]
pub struct Args {
    /// Do without the variables and files that are missing, as in CI
    #[arg(long)]
    no_secrets: bool,
    /// Fail on warnings too
    #[arg(long)]
    strict: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Tested<'a> {
    name: &'a str,
    line: usize,
    passed: bool,
    expected: &'static str,
    #[serde(flatten)]
    verdict: Verdict,
}

pub(super) fn run(args: &Args, path: &ConfigPath) -> Outcome {
    let path = path.path()?;
    let secrets = if args.no_secrets { Secrets::Optional } else { Secrets::Required };
    let config = Config::load_with(path, secrets).map_err(|error| {
        let only_secrets = Config::load_with(path, Secrets::Optional).is_ok();
        invalid(&error, args.json, only_secrets)
    })?;
    let tests: Vec<_> = config.policy_tests.iter().map(|case| test(&config, case)).collect();
    let failures = tests.iter().filter(|test| !test.passed).count();
    let ok = failures == 0 && (config.warnings.is_empty() || !args.strict);
    if args.json {
        let (warnings, unread) = (&config.warnings, &config.unread);
        say_json(
            &json!({ "ok": ok, "errors": [], "warnings": warnings, "unread": unread, "tests": tests }),
        );
        return passes_if(ok);
    }
    let file = path.display().to_string();
    let warnings = config.warnings.iter().map(|warning| warning.in_file(&file));
    if !config.warnings.is_empty() {
        say!("warning: {}", Vec::from_iter(warnings).join("\nwarning: "));
    }
    if !config.unread.is_empty() {
        say!("not read: {}", printable(&config.unread.join(", ")));
    }
    for Tested { name, line, passed, expected, verdict } in &tests {
        if *passed {
            say!("ok    {}", printable(name));
        } else {
            say!(
                "FAIL  {} ({file}:{line})\n      expected {expected}, got {verdict}",
                printable(name)
            );
        }
    }
    let (passed, warnings) = (tests.len() - failures, config.warnings.len());
    say!("{file} is valid. Tests: {passed} passed, {failures} failed. Warnings: {warnings}.");
    passes_if(ok)
}

fn test<'a>(config: &Config, case: &'a PolicyTest) -> Tested<'a> {
    let (mut verdict, ()) =
        try_out(config, case.issuer.as_deref(), &case.claims, &case.request, |_, _| ());
    // A generated key would make every run's output differ.
    verdict.key = None;
    let expected = case.expect.map_or("allow", Code::name);
    Tested {
        name: &case.name,
        line: case.line,
        passed: verdict.outcome == expected,
        expected,
        verdict,
    }
}

fn invalid(error: &ConfigError, json: bool, only_secrets: bool) -> Failure {
    if json {
        say_json(
            &json!({ "ok": false, "errors": error.problems, "warnings": [], "unread": [], "tests": [] }),
        );
    }
    let hint =
        if only_secrets { "\nto check the rest without these, add --no-secrets" } else { "" };
    usage(format!("{error}{hint}"))
}
