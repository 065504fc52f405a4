//! The config file, turned into validated settings. Every problem is reported at once.

mod buckets;
mod cases;
mod credentials;
pub mod dev;
mod issuers;
mod reader;
mod risks;
mod rule_checks;
mod rules;
mod secrets;
mod server;
mod sources;
mod stores;
mod values;

use std::path::Path;

pub use cases::Case;
pub use reader::{Diagnostic, Secrets};
use reader::{Reader, Table};
#[cfg(feature = "dev")]
pub use server::parse_address;
pub use server::{ConnectionLimits, Server};
pub use sources::Sources;

use crate::auth::Authenticator;
use crate::policy::{Policy, lint};
use crate::service::Service;
use crate::service::common::audit::Sink;

/// A validated config, with its secrets read.
pub struct Config {
    pub(crate) server: Server,
    pub(crate) service: Service,
    pub(crate) cases: Vec<Case>,
    pub(crate) warnings: Vec<Diagnostic>,
    pub(crate) sources: Sources,
    /// Settings whose variable or file was missing, and that hold a stand-in.
    pub(crate) unread: Vec<String>,
}

/// All that is wrong with a config. It displays one problem a line, and never a secret.
#[derive(Debug)]
pub struct ConfigError {
    pub(crate) file: String,
    pub(crate) problems: Vec<Diagnostic>,
    pub(crate) sources: Sources,
}

impl Config {
    /// Reads the TOML file at `path`, and the variables and files that it names.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, ConfigError> {
        Self::load_with(path.as_ref(), Secrets::Required)
    }

    pub(crate) fn load_with(path: &Path, secrets: Secrets<'_>) -> Result<Self, ConfigError> {
        let mut sources = Sources::default();
        match sources.read(path) {
            Ok(text) => Self::parse(&text, path, secrets, sources),
            Err(cause) => {
                let message = format!("cannot be read: {cause}");
                let problems = vec![Diagnostic { line: None, setting: String::new(), message }];
                Err(ConfigError { file: path.display().to_string(), problems, sources })
            }
        }
    }

    /// `text` as if it were the file at `path`.
    pub(crate) fn parse(
        text: &str,
        path: &Path,
        secrets: Secrets<'_>,
        sources: Sources,
    ) -> Result<Self, ConfigError> {
        let reader = Reader::new(text, path, secrets, sources);
        let (root, well_formed) = reader.parse();
        // What follows from a broken line would only bury it.
        let table = if well_formed { reader.root(&root).table() } else { None };
        let config = table.map(|table| Self::read(&reader, &table));
        let outcome = reader.finish();
        match config {
            Some(config) if outcome.errors.is_empty() => Ok(Self {
                warnings: outcome.warnings,
                sources: outcome.sources,
                unread: outcome.unread,
                ..config
            }),
            _ => Err(ConfigError {
                file: path.display().to_string(),
                problems: outcome.errors,
                sources: outcome.sources,
            }),
        }
    }

    /// Goes on past every problem, with a stand-in for the value, to find the rest.
    fn read(reader: &Reader<'_>, root: &Table<'_>) -> Self {
        let issuers = issuers::read(root);
        let stores = stores::read(root);
        let server_table = server::table(root);
        let mut server = server::read(server_table.as_ref());
        if let Some(dev) = reader.dev {
            server.audit_log = Sink::Stdout;
            server.drain_delay = Default::default();
            server.cors_origins.extend(dev.more_origins.iter().cloned());
        }
        let secrets =
            server_table.as_ref().map(|table| secrets::read(table, &issuers)).unwrap_or_default();
        let context = rule_checks::Context {
            issuers: issuers.iter().map(|issuer| (&*issuer.name, issuer)).collect(),
            can_seal: secrets.has_upload_secrets,
            can_link: secrets.can_link,
        };
        let buckets = buckets::read(root, &stores, &context);
        let default_bucket = buckets::default(
            server_table.as_ref().and_then(|table| table.get("default_bucket")),
            root,
        );
        let setting = |finding: &lint::Lint<'_>| {
            format!("buckets.{}.rules[{}]", finding.bucket.alias, finding.rule.name)
        };
        for finding in lint::shared_subjects(&buckets) {
            reader.error(Some(finding.rule.line), setting(&finding), finding.message);
        }
        for finding in lint::loose_rules(&buckets) {
            reader.warn(Some(finding.rule.line), setting(&finding), finding.message);
        }
        let policy = Policy::new(buckets, default_bucket.as_deref());
        let auth = Authenticator::new(issuers, policy.claims(), server.token_cache);
        let (limits, cases) = (server::rate_limit(root), cases::read(root, &auth));
        Self {
            server,
            service: Service {
                auth,
                policy,
                upload_keyring: secrets.sealer,
                receipts: secrets.receipts,
                links: secrets.links,
                stores,
                had_credentials: false,
                limits,
            },
            cases,
            warnings: Vec::new(),
            sources: Sources::default(),
            unread: Vec::new(),
        }
    }

    /// Whether `setting`, or one under it, holds a stand-in.
    pub(crate) fn is_unread(&self, setting: &str) -> bool {
        let under = |unread: &String| {
            unread
                .strip_prefix(setting)
                .is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
        };
        self.unread.iter().any(under)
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
