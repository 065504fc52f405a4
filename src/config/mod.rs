//! Turns the config file into validated settings, and reports all of its problems at once.
//!
//! Each table of the file has a module that reads it. `reader` and `values` are their tools.

mod buckets;
mod cdns;
mod credentials;
#[cfg(feature = "dev")]
pub mod dev;
mod diagnostic;
mod issuer_keys;
mod issuers;
mod overrides;
mod policy_tests;
mod rate_limit;
mod reader;
mod risks;
mod rule_checks;
mod rules;
mod secrets;
mod server;
mod server_settings;
mod sources;
mod stores;
mod values;

use std::path::Path;

pub use diagnostic::Diagnostic;
use overrides::{NoOverrides, Overrides};
pub use policy_tests::PolicyTest;
pub use reader::Secrets;
use reader::{Reader, Table};
#[cfg(feature = "dev")]
pub use server::parse_address;
pub use server_settings::{ConnectionLimits, Server};
pub use sources::Sources;

use crate::auth::Authenticator;
use crate::policy::{BucketConfig, Policy, lint};
use crate::service::Service;

/// A validated config, with its secrets read.
pub struct Config {
    pub(crate) server: Server,
    pub(crate) service: Service,
    pub(crate) policy_tests: Vec<PolicyTest>,
    pub(crate) warnings: Vec<Diagnostic>,
    pub(crate) sources: Sources,
    /// The settings that hold a stand-in, because their variable or file was missing.
    pub(crate) unread: Vec<String>,
}

/// All that is wrong with a config. It displays one problem a line, and never a secret.
#[derive(Debug)]
pub struct ConfigError {
    pub(crate) file: String,
    pub(crate) problems: Vec<Diagnostic>,
    /// The files that were read, so that a failed reload is tried again when one of them changes.
    pub(crate) sources: Sources,
}

impl Config {
    /// Reads the TOML file at `path`, and the variables and files that it names.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, ConfigError> {
        Self::load_with(path.as_ref(), Secrets::Required)
    }

    pub(crate) fn load_with(path: &Path, secrets: Secrets) -> Result<Self, ConfigError> {
        Self::load_overridden(path, secrets, &NoOverrides)
    }

    pub(crate) fn load_overridden(
        path: &Path,
        secrets: Secrets,
        overrides: &dyn Overrides,
    ) -> Result<Self, ConfigError> {
        let mut sources = Sources::default();
        match sources.read(path) {
            Ok(text) => Self::parse_overridden(&text, path, secrets, overrides, sources),
            Err(cause) => {
                let message = format!("cannot be read: {cause}");
                let problems = vec![Diagnostic { line: None, setting: String::new(), message }];
                Err(ConfigError { file: path.display().to_string(), problems, sources })
            }
        }
    }

    /// Reads `text` as if it were the file at `path`.
    pub(crate) fn parse(
        text: &str,
        path: &Path,
        secrets: Secrets,
        sources: Sources,
    ) -> Result<Self, ConfigError> {
        Self::parse_overridden(text, path, secrets, &NoOverrides, sources)
    }

    pub(crate) fn parse_overridden(
        text: &str,
        path: &Path,
        secrets: Secrets,
        overrides: &dyn Overrides,
        sources: Sources,
    ) -> Result<Self, ConfigError> {
        let reader = Reader::new(text, path, secrets, overrides, sources);
        let document = reader.parse();
        // After a syntax error the settings are not read. The errors that follow from a broken line
        // would only bury the one that matters.
        let root = if document.has_syntax_errors { None } else { reader.root(&document).table() };
        let config = root.map(|root| Self::read(&reader, &root));
        let report = reader.finish();
        match config {
            Some(config) if report.errors.is_empty() => Ok(Self {
                warnings: report.warnings,
                sources: report.sources,
                unread: report.unread,
                ..config
            }),
            _ => Err(ConfigError {
                file: path.display().to_string(),
                problems: report.errors,
                sources: report.sources,
            }),
        }
    }

    /// Reads every table. A wrong value is reported and gets a stand-in, so that reading can go on
    /// and find the other problems.
    fn read(reader: &Reader<'_>, root: &Table<'_>) -> Self {
        let issuers = issuers::read(root);
        let stores = stores::read(root);
        let server_table = server::table(root);
        let server = reader.overrides.server(server::read(server_table.as_ref()));
        let secrets =
            server_table.as_ref().map(|table| secrets::read(table, &issuers)).unwrap_or_default();

        let context = rule_checks::RuleContext {
            issuers: issuers.iter().map(|issuer| (&*issuer.name, issuer)).collect(),
            cdns: cdns::read(root),
            has_upload_secrets: secrets.has_upload_secrets,
            has_link_settings: secrets.has_link_settings,
        };
        let buckets = buckets::read(root, &stores, &context);
        let default_bucket = server_table.as_ref().and_then(|table| table.get("default_bucket"));
        let default_bucket = buckets::default(default_bucket, root);
        report_lints(reader, &buckets);
        let buckets = reader.overrides.buckets(buckets);
        let policy = Policy::new(buckets, default_bucket.as_deref());

        let auth = Authenticator::new(issuers, policy.claims(), server.token_cache);
        let limits = rate_limit::read(root);
        let policy_tests = policy_tests::read(root, &auth);
        Self {
            server,
            service: Service {
                auth,
                policy,
                upload_keyring: secrets.upload_keyring,
                receipts: secrets.receipts,
                links: secrets.links,
                stores,
                had_credentials: false,
                limits,
            },
            policy_tests,
            warnings: Vec::new(),
            sources: Sources::default(),
            unread: Vec::new(),
        }
    }

    /// Whether `setting`, or a setting under it, holds a stand-in.
    pub(crate) fn is_unread(&self, setting: &str) -> bool {
        let mut suffixes = self.unread.iter().filter_map(|unread| unread.strip_prefix(setting));
        suffixes.any(|suffix| suffix.is_empty() || suffix.starts_with('.'))
    }
}

/// Runs the policy's lints, which need all the buckets at once.
fn report_lints(reader: &Reader<'_>, buckets: &[BucketConfig]) {
    let setting =
        |lint: &lint::Lint<'_>| format!("buckets.{}.rules[{}]", lint.bucket.alias, lint.rule.name);
    for lint in lint::shared_subjects(buckets) {
        reader.error(Some(lint.rule.line), setting(&lint), lint.message);
    }
    for lint in lint::loose_rules(buckets) {
        reader.warn(Some(lint.rule.line), setting(&lint), lint.message);
    }
}

impl std::fmt::Display for ConfigError {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let lines: Vec<_> =
            self.problems.iter().map(|problem| problem.in_file(&self.file)).collect();
        f.write_str(&lines.join("\n"))
    }
}

impl std::error::Error for ConfigError {}

impl std::fmt::Debug for Config {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Config").finish_non_exhaustive()
    }
}
