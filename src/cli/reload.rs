//! Reloading on SIGHUP, and when the config or a file that it names changes.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use tokio::task::block_in_place;
use tokio::time::sleep;

use super::logging;
use super::signals::Hangup;
use crate::config::dev::DevSetup;
use crate::config::{Config, Secrets, Sources};
use crate::http::App;

const POLL: Duration = Duration::from_millis(750);

pub async fn watch(app: App, path: PathBuf, dev: Option<Arc<DevSetup>>, mut hangup: Hangup) {
    let secrets = dev.as_deref().map_or(Secrets::Required, Secrets::Dev);
    let started_with = fixed_at_start(&app.config());
    let mut tried = app.config().sources.clone();
    loop {
        tokio::select! {
            () = hangup.next() => app.resources().audit.reopen(),
            () = settled_change(&tried) => {}
        }
        let loaded = load_whole(&path, secrets).await;
        let reloads = app.resources().metrics.reloads(loaded.is_ok());
        match loaded {
            Ok(config) => {
                logging::warnings(&config, &path);
                if fixed_at_start(&config) != started_with {
                    tracing::warn!("listen, metrics_listen and audit_log change only at a restart");
                }
                tried = config.sources.clone();
                app.reload(config).await;
                reloads.inc();
                tracing::info!("config reloaded");
            }
            Err(error) => {
                reloads.inc();
                tracing::error!(%error, "reload failed");
                tried = error.sources;
            }
        }
    }
}

fn fixed_at_start(config: &Config) -> impl PartialEq + use<> {
    (config.server.listen, config.server.metrics_listen, config.server.audit_log.clone())
}

/// Returns once the files differ from `tried` and have stopped changing: half of a config can be a
/// valid and looser one, and a key's id and secret can be two files.
async fn settled_change(tried: &Sources) {
    let mut seen = tried.clone();
    loop {
        sleep(POLL).await;
        let now = block_in_place(|| tried.again());
        if now != *tried && now == seen {
            return;
        }
        seen = now;
    }
}

/// Reads again if a file changed during the reading, so that old and new are never mixed.
async fn load_whole(path: &Path, secrets: Secrets<'_>) -> Result<Config, crate::ConfigError> {
    loop {
        let config = block_in_place(|| Config::load_with(path, secrets))?;
        if block_in_place(|| config.sources.again()) == config.sources {
            return Ok(config);
        }
        sleep(POLL).await;
    }
}
