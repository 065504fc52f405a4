//! `presignd check`

use serde::Serialize;
use serde_json::json;

use super::dry_run::{ALLOW, Decision, dry_run};
use super::{CommandResult, ConfigSource, Failure, passes_if, say_json, usage};
use crate::base::problem::Code;
use crate::base::text::printable;
use crate::config::{Config, ConfigError, PolicyTest, Secrets};

#[derive(clap::Args)]
#[command(after_help = "Example:\n  presignd check --config presignd.toml --no-secrets --strict")]
pub struct CheckArgs {
    /// Skip the variables and secret files that are missing, as in CI
    #[arg(long)]
    no_secrets: bool,
    /// Fail on warnings too
    #[arg(long)]
    strict: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

/// The result of one of the config's `[[tests]]`.
#[derive(Serialize)]
struct TestResult<'a> {
    name: &'a str,
    line: usize,
    passed: bool,
    expected: &'static str,
    #[serde(flatten)]
    decision: Decision,
}

pub(super) fn run(args: &CheckArgs, source: &ConfigSource) -> CommandResult {
    let secrets = if args.no_secrets { Secrets::Optional } else { Secrets::Required };
    let config = match source.read(secrets) {
        Ok(config) => config,
        Err(error) => return Err(report_invalid(&error, source, args.json)),
    };
    let tests: Vec<_> = config.policy_tests.iter().map(|test| run_test(&config, test)).collect();
    let fails_on_warnings = args.strict && !config.warnings.is_empty();
    let ok = tests.iter().all(|test| test.passed) && !fails_on_warnings;
    if args.json {
        say_json(&json!({
            "ok": ok,
            "errors": [],
            "warnings": config.warnings,
            "unread": config.unread,
            "tests": tests,
        }));
    } else {
        print_report(&config, &tests, &source.name().display().to_string());
    }
    passes_if(ok)
}

fn run_test<'a>(config: &Config, test: &'a PolicyTest) -> TestResult<'a> {
    let (mut decision, ()) =
        dry_run(config, test.issuer.as_deref(), &test.claims, &test.request, |_, _| ());
    // A generated key would make every run's output differ.
    decision.key = None;
    let expected = test.expect.map_or(ALLOW, Code::name);
    let passed = decision.outcome == expected;
    TestResult { name: &test.name, line: test.line, passed, expected, decision }
}

fn print_report(config: &Config, tests: &[TestResult<'_>], file: &str) {
    for warning in &config.warnings {
        say!("warning: {}", warning.in_file(file));
    }
    if !config.unread.is_empty() {
        say!("not read: {}", printable(&config.unread.join(", ")));
    }
    for TestResult { name, line, passed, expected, decision } in tests {
        let name = printable(name);
        if *passed {
            say!("ok    {name}");
        } else {
            say!("FAIL  {name} ({file}:{line})\n      expected {expected}, got {decision}");
        }
    }
    let passed = tests.iter().filter(|test| test.passed).count();
    let failed = tests.len() - passed;
    let warnings = config.warnings.len();
    say!("{file} is valid. Tests: {passed} passed, {failed} failed. Warnings: {warnings}.");
}

fn report_invalid(error: &ConfigError, source: &ConfigSource, as_json: bool) -> Failure {
    if as_json {
        say_json(&json!({
            "ok": false,
            "errors": error.problems,
            "warnings": [],
            "unread": [],
            "tests": [],
        }));
    }
    let lacks_only_secrets = source.read(Secrets::Optional).is_ok();
    if lacks_only_secrets {
        return usage(format!("{error}\nto check the rest without these, add --no-secrets"));
    }
    usage(error)
}
