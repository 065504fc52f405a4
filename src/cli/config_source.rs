//! Where a command gets its config: from a file, or from the text in an environment variable.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};

use super::{Failure, usage};
use crate::base::text::read_file;
use crate::config::{Config, ConfigError, Secrets, Server, Sources};

pub const DEFAULT_FILE: &str = "presignd.toml";
/// Where the container image expects its config.
const SYSTEM_FILE: &str = "/etc/presignd/presignd.toml";
const TEXT_VARIABLE: &str = "PRESIGND_CONFIG_TEXT";

#[derive(Clone)]
pub enum ConfigSource {
    /// The file that `--config` or PRESIGND_CONFIG names.
    Named(PathBuf),
    /// A file that was found in one of the default places.
    Found(PathBuf),
    /// The value of PRESIGND_CONFIG_TEXT.
    Text(String),
}

impl ConfigSource {
    /// Gives `None` if no config was named and none is found.
    pub(super) fn find(named: Option<&Path>) -> Result<Option<Self>, Failure> {
        let text = std::env::var_os(TEXT_VARIABLE).filter(|text| !text.is_empty());
        match (named, text) {
            (Some(_), Some(_)) => Err(usage(format!(
                "{TEXT_VARIABLE} cannot go with --config or PRESIGND_CONFIG; give only one config"
            ))),
            (Some(path), None) => Ok(Some(Self::Named(checked_path(path)?))),
            (None, Some(text)) => match text.into_string() {
                Ok(text) => Self::of_text(&text).map(Some),
                Err(_) => Err(usage(format!("{TEXT_VARIABLE} is not UTF-8"))),
            },
            (None, None) => {
                let mut defaults = [DEFAULT_FILE, SYSTEM_FILE].map(PathBuf::from).into_iter();
                Ok(defaults.find(|path| path.exists()).map(Self::Found))
            }
        }
    }

    fn of_text(text: &str) -> Result<Self, Failure> {
        if !text.trim().contains('\n') {
            return Err(usage(format!(
                "{TEXT_VARIABLE} is a single line; it must hold the config's TOML with real line breaks"
            )));
        }
        // A shell's `$(cat FILE)` leaves half of a final CRLF, which TOML refuses.
        Ok(Self::Text(text.trim_start_matches('\u{feff}').trim_end().to_owned()))
    }

    /// As [`Self::find`], for a command that cannot do without a config.
    pub(super) fn require(named: Option<&Path>) -> Result<Self, Failure> {
        Self::find(named)?.ok_or_else(|| {
            usage(format!(
                "there is no ./{DEFAULT_FILE}; name a config file with --config PATH or \
                 PRESIGND_CONFIG, put its text in {TEXT_VARIABLE}, or run `presignd init`"
            ))
        })
    }

    /// What messages call the config. Its relative paths start from this path's folder.
    pub fn name(&self) -> &Path {
        match self {
            Self::Named(path) | Self::Found(path) => path,
            Self::Text(_) => Path::new(TEXT_VARIABLE),
        }
    }

    pub fn read(&self, secrets: Secrets) -> Result<Config, ConfigError> {
        match self {
            Self::Named(path) | Self::Found(path) => Config::load_with(path, secrets),
            Self::Text(text) => Config::parse(text, self.name(), secrets, Sources::default()),
        }
    }

    pub(super) fn load(&self, secrets: Secrets) -> Result<Config, Failure> {
        self.read(secrets).map_err(usage)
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

    /// Reads only `listen`, and ignores any problem in the rest.
    pub(super) fn listen_address(&self) -> Result<SocketAddr, Failure> {
        let text = match self {
            Self::Named(path) | Self::Found(path) => &read_file(path)
                .map_err(|cause| usage(format!("{} cannot be read: {cause}", path.display())))?,
            Self::Text(text) => text,
        };
        Ok(Server::listen_in(text, self.name()))
    }
}

/// Refuses a path that is really a config's text. Any later error would print it, with its secrets.
pub(super) fn checked_path(path: &Path) -> Result<PathBuf, Failure> {
    /// A config in base64 has neither a line break nor always a `=`, but it is long.
    const LONGEST_LIKELY_PATH: usize = 200;
    let text = path.to_string_lossy();
    let looks_like_text = text.contains(['\n', '=', '"']) || text.len() > LONGEST_LIKELY_PATH;
    if looks_like_text && !path.exists() {
        return Err(usage(format!(
            "--config and PRESIGND_CONFIG take a file's path, and this seems to be a config's text; \
             put that in {TEXT_VARIABLE}"
        )));
    }
    Ok(path.to_owned())
}
