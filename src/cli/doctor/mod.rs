//! `presignd doctor`: does what the config relies on hold on the real stores and providers?

mod access;
mod enforcement;
mod probe;

use probe::Probe;
use serde::Serialize;
use serde_json::{Value, json};

use super::{ConfigPath, Outcome, options, passes_if, say_json, usage};
use crate::auth::{Issuer, KeySet};
use crate::base::text::{printable, quoted};
use crate::config::{Config, Secrets};
use crate::names::KeyPrefix;
use crate::policy::Bucket;

#[derive(clap::Args)]
#[command(
    after_help = "It writes a few small objects under each bucket's first prefix, and removes them.

Example:
  presignd doctor --config presignd.toml"
)]
pub struct Args {
    /// Try only this bucket (repeatable)
    #[arg(long, value_name = "NAME")]
    bucket: Vec<String>,
    /// The claim in a bucket's real name, if it holds one (repeatable)
    #[arg(long, value_name = "NAME=VALUE", value_parser = options::claim)]
    claim: Vec<(String, Value)>,
    /// Put the scratch objects under this prefix instead
    #[arg(long)]
    prefix: Option<String>,
    /// An existing object to read, for keys that may not write or list
    #[arg(long)]
    key: Option<String>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
enum Status {
    Ok,
    Warn,
    Fail,
}

#[derive(Serialize)]
struct Finding {
    subject: String,
    check: &'static str,
    status: Status,
    /// What was found and, unless that is fine, what to change.
    detail: String,
}

/// Findings, printed as they come unless they are wanted as JSON.
struct Report {
    subject: String,
    findings: Vec<Finding>,
    quiet: bool,
}

impl Report {
    fn turn_to(&mut self, subject: String) {
        if !self.quiet {
            say!("{}", printable(&subject));
        }
        self.subject = subject;
    }

    fn add(&mut self, check: &'static str, status: Status, detail: impl ToString) {
        let detail = detail.to_string();
        if !self.quiet {
            let mark = match status {
                Status::Ok => "ok",
                Status::Warn => "warn",
                Status::Fail => "FAIL",
            };
            say!("  {mark:<5} {check:<23} {}", printable(&detail));
        }
        self.findings.push(Finding { subject: self.subject.clone(), check, status, detail });
    }

    /// A failure of something that the rules do not rely on is only a warning.
    fn judge(
        &mut self,
        check: &'static str,
        relied_on: bool,
        result: Result<impl ToString, String>,
    ) -> bool {
        match &result {
            Ok(detail) => self.add(check, Status::Ok, detail.to_string()),
            Err(detail) => {
                self.add(check, if relied_on { Status::Fail } else { Status::Warn }, detail)
            }
        }
        result.is_ok()
    }

    fn count(&self, status: Status) -> usize {
        self.findings.iter().filter(|finding| finding.status == status).count()
    }
}

pub(super) async fn run(args: Args, path: &ConfigPath) -> Outcome {
    let config = path.load(Secrets::Required)?;
    let policy = &config.service.policy;
    if let Some(unknown) = args.bucket.iter().find(|alias| policy.bucket(alias).is_none()) {
        return Err(usage(format!("the config has no bucket {}", quoted(unknown))));
    }
    KeyPrefix::new(args.prefix.as_deref().unwrap_or(""))
        .map_err(|problem| usage(problem.detail))?;

    let mut report = Report { subject: String::new(), findings: Vec::new(), quiet: args.json };
    for issuer in config.service.auth.issuers() {
        report.turn_to(format!("issuer {}", issuer.name));
        report.judge("keys", true, issuer_keys(issuer).await);
    }
    let wanted = |bucket: &&Bucket| {
        args.bucket.is_empty() || args.bucket.iter().any(|asked| *asked == bucket.alias)
    };
    for bucket in policy.buckets().iter().filter(wanted) {
        report.turn_to(format!("bucket {}", bucket.alias));
        try_bucket(&args, &config, bucket, &mut report).await;
    }
    let (failures, warnings) = (report.count(Status::Fail), report.count(Status::Warn));
    if args.json {
        say_json(&json!({ "ok": failures == 0, "findings": report.findings }));
    } else {
        say!("Failures: {failures}. Warnings: {warnings}.");
    }
    passes_if(failures == 0)
}

async fn issuer_keys(issuer: &Issuer) -> Result<&'static str, String> {
    let Some(remote) = issuer.keys.remote() else { return Ok("given in the config, and usable") };
    let advice = |fault| format!("{fault}; check `issuer`, `jwks_url` and `ca_file`");
    let document = remote.settings.download().await.map_err(advice)?;
    match KeySet::from_jwks(&document).map_err(|fault| advice(format!("the answer {fault}")))? {
        keys if keys.is_empty() => {
            Err("the provider publishes no usable signing key; give it an RSA, EC or Ed25519 one"
                .into())
        }
        _ => Ok("fetched, and usable"),
    }
}

async fn try_bucket(args: &Args, config: &Config, bucket: &Bucket, report: &mut Report) {
    let name = match options::real_name(bucket, &args.claim) {
        Ok(name) => name,
        Err(cause) => return report.add("skipped", Status::Warn, cause),
    };
    let Some((probe, can_read)) = access::reach(bucket, &name, args, report).await else {
        return;
    };
    if let Some(stored) = access::round_trip(&probe, can_read, report).await {
        enforcement::check(&probe, &stored, report).await;
    }
    if !config.server.cors_origins.is_empty() {
        report.judge(
            "cors",
            true,
            access::cors(&probe, &super::cors::needed(config, bucket)).await,
        );
    }
    report.judge("clean-up", true, Probe::clean_up(probe).await);
}
