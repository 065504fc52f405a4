//! Options that several commands share.

use std::path::{Path, PathBuf};

use serde_json::Value;
use time::format_description::well_known::Rfc3339;

use super::{Failure, usage};
use crate::base::clock::{self, parse_amz_date};
use crate::base::units::parse_duration;
use crate::config::{Config, Secrets};
use crate::names::{BucketName, is_token};
use crate::policy::{BucketConfig, Naming};

pub const DEFAULT_FILE: &str = "presignd.toml";

/// Where a command looks for its config.
pub struct ConfigPath {
    /// This is `None` if no path was given and there is no default file.
    pub file: Option<PathBuf>,
    /// Whether the path comes from `--config` or PRESIGND_CONFIG, and is not the default.
    pub is_named: bool,
}

impl ConfigPath {
    pub fn new(named: Option<PathBuf>) -> Self {
        let default = || Some(PathBuf::from(DEFAULT_FILE)).filter(|path| path.exists());
        Self { is_named: named.is_some(), file: named.or_else(default) }
    }

    pub(super) fn path(&self) -> Result<&Path, Failure> {
        let advice = "there is no ./presignd.toml; name a config file with --config PATH or PRESIGND_CONFIG, or run `presignd init`";
        self.file.as_deref().ok_or_else(|| usage(advice))
    }

    pub(super) fn load(&self, secrets: Secrets) -> Result<Config, Failure> {
        Config::load_with(self.path()?, secrets).map_err(usage)
    }

    /// Loads the config for a command that needs only some of its secrets. `settings` names those, and
    /// the variables and files of all others may be missing.
    pub(super) fn load_for(
        &self,
        settings: impl Fn(&Config) -> Vec<String>,
    ) -> Result<Config, Failure> {
        let config = self.load(Secrets::Optional)?;
        if settings(&config).iter().any(|setting| config.is_unread(setting)) {
            // This fails, with an error that names the missing variable or file.
            return self.load(Secrets::Required);
        }
        Ok(config)
    }
}

pub fn seconds(text: &str) -> Result<u64, &'static str> {
    parse_duration(text)
        .filter(|seconds| *seconds > 0)
        .ok_or("must be seconds, or like 15m, 1h or 7d")
}

pub fn instant(text: &str) -> Result<u64, &'static str> {
    parse_amz_date(text)
        .or_else(|| clock::parse(text, &Rfc3339)?.try_into().ok())
        .ok_or("must be like 2026-01-01T12:00:00Z or 20260101T120000Z")
}

/// Parses `Name: value`, as curl does.
pub fn header(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text
        .split_once(':')
        .filter(|(name, _)| is_token(name.trim()))
        .ok_or("must be 'Name: value'")?;
    Ok((name.trim().to_ascii_lowercase(), value.trim().to_owned()))
}

/// Parses `NAME=VALUE`. The value is JSON if it reads as JSON, and otherwise text.
pub fn claim(text: &str) -> Result<(String, Value), &'static str> {
    let (name, value) =
        text.split_once('=').filter(|(name, _)| !name.is_empty()).ok_or("must be NAME=VALUE")?;
    // Text such as `1e5`, or an id too long for an integer, must not turn into a float.
    let json = serde_json::from_str(value).ok().filter(|json: &Value| !json.is_f64());
    Ok((name.to_owned(), json.unwrap_or_else(|| value.into())))
}

/// The real name of `bucket`. If the name holds a claim, its value must be among `claims`.
pub fn real_name(bucket: &BucketConfig, claims: &[(String, Value)]) -> Result<BucketName, String> {
    let template = match &bucket.naming {
        Naming::Fixed(location) => return Ok(location.name.clone()),
        Naming::ByClaim(template) => template,
    };
    let claim = template.claim().to_string();
    let given = claims.iter().find(|(name, _)| *name == claim);
    let (_, value) = given.ok_or(format!("its name holds a claim; add --claim {claim}=VALUE"))?;
    let value = value.as_str().map_or_else(|| value.to_string(), Into::into);
    template.fill(&value).ok_or(format!("--claim {claim} makes no valid bucket name"))
}
