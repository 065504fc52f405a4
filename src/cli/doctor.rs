//! `presignd doctor`

use serde_json::{Value, json};

use super::{CommandResult, ConfigSource, options, passes_if, say_json, usage};
use crate::base::text::{printable, quoted};
use crate::config::Secrets;
use crate::diagnose::doctor::{self, Finding, ProbeOptions, Report, Status};
use crate::names::KeyPrefix;

#[derive(clap::Args)]
#[command(
    after_help = "It writes a few small objects under each bucket's first prefix, and removes them.

Example:
  presignd doctor --config presignd.toml"
)]
pub struct DoctorArgs {
    /// Test only this bucket (repeatable)
    #[arg(long, value_name = "NAME")]
    bucket: Vec<String>,
    /// The claim in a bucket's real name, if it holds one (repeatable)
    #[arg(long, value_name = "NAME=VALUE", value_parser = options::claim)]
    claim: Vec<(String, Value)>,
    /// Put the scratch objects under this prefix instead
    #[arg(long)]
    prefix: Option<String>,
    /// An existing object to read, for credentials that may not write or list
    #[arg(long)]
    key: Option<String>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub(super) async fn run(args: DoctorArgs, source: &ConfigSource) -> CommandResult {
    let config = source.load(Secrets::Required)?;
    let policy = &config.service.policy;
    if let Some(unknown) = args.bucket.iter().find(|alias| policy.bucket(alias).is_none()) {
        return Err(usage(format!("the config has no bucket {}", quoted(unknown))));
    }
    let options =
        ProbeOptions { prefix: args.prefix.as_deref(), existing_key: args.key.as_deref() };
    KeyPrefix::new(options.prefix.unwrap_or("")).map_err(|problem| usage(problem.detail))?;

    let mut report = Report::new(if args.json { |_| {} } else { print_newest });
    for issuer in config.service.auth.issuers() {
        doctor::check_issuer(issuer, &mut report).await;
    }
    if let Some(redis) = config.service.limits.redis() {
        doctor::check_redis(redis, &mut report).await;
    }
    for bucket in policy.buckets() {
        if args.bucket.is_empty() || args.bucket.contains(&bucket.alias) {
            let real_name = options::real_name(bucket, &args.claim);
            doctor::check_bucket(&config, bucket, real_name, &options, &mut report).await;
        }
    }
    let failures = report.count(Status::Fail);
    if args.json {
        say_json(&json!({ "ok": failures == 0, "findings": report.findings }));
    } else {
        say!("Failures: {failures}. Warnings: {}.", report.count(Status::Warn));
    }
    passes_if(failures == 0)
}

/// Prints the last of `findings`, under a heading if it is the first about its subject.
fn print_newest(findings: &[Finding]) {
    let [earlier @ .., Finding { subject, check, status, detail }] = findings else { return };
    if earlier.last().is_none_or(|last| last.subject != *subject) {
        say!("{}", printable(subject));
    }
    let mark = match status {
        Status::Ok => "ok",
        Status::Warn => "warn",
        Status::Fail => "FAIL",
    };
    say!("  {mark:<5} {check:<23} {}", printable(detail));
}
