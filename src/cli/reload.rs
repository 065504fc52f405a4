//! Reloads the config on SIGHUP, and when it or a file that it names changes.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use tokio::task::block_in_place;
use tokio::time::sleep;

use super::logging;
use super::signals::Hangup;
use crate::config::{Config, ConfigError, Sources};
use crate::http::App;
use crate::service::common::audit::Sink;

const POLL_INTERVAL: Duration = Duration::from_millis(750);

/// The settings that a reload cannot change.
#[derive(PartialEq)]
struct StartupSettings {
    listen: SocketAddr,
    metrics_listen: Option<SocketAddr>,
    audit_log: Sink,
}

impl StartupSettings {
    fn of(config: &Config) -> Self {
        Self {
            listen: config.server.listen,
            metrics_listen: config.server.metrics_listen,
            audit_log: config.server.audit_log.clone(),
        }
    }
}

/// Runs for ever, and reads the config with `load` for each reload. If that fails, the old config
/// stays in force. Warnings give the config this `name`.
pub async fn watch(
    app: App,
    name: PathBuf,
    load: impl Fn() -> Result<Config, ConfigError> + Sync,
    mut hangup: Hangup,
) {
    let startup_settings = StartupSettings::of(&app.config());
    let mut last_tried = app.config().sources.clone();
    loop {
        tokio::select! {
            () = hangup.next() => app.resources().audit.reopen(),
            () = wait_for_settled_change(&last_tried) => {}
        }
        let loaded = load_consistently(&load).await;
        let reload_counter = app.resources().metrics.reloads(loaded.is_ok());
        match loaded {
            Ok(config) => {
                logging::warnings(&config, &name);
                if StartupSettings::of(&config) != startup_settings {
                    tracing::warn!("listen, metrics_listen and audit_log change only at a restart");
                }
                last_tried = config.sources.clone();
                app.reload(config).await;
                reload_counter.inc();
                tracing::info!("config reloaded");
            }
            Err(error) => {
                reload_counter.inc();
                tracing::error!(%error, "reload failed");
                last_tried = error.sources;
            }
        }
    }
}

/// Returns once the files differ from `last_tried` and have stopped changing.
///
/// We wait because a half-written config can be valid and looser than the whole, and because a
/// store's access key id and its secret can be in two files.
async fn wait_for_settled_change(last_tried: &Sources) {
    let mut previous = last_tried.clone();
    loop {
        sleep(POLL_INTERVAL).await;
        let current = block_in_place(|| last_tried.read_again());
        if current != *last_tried && current == previous {
            return;
        }
        previous = current;
    }
}

/// Loads again if a file changed during the loading, so that old and new files are never mixed.
async fn load_consistently(
    load: impl Fn() -> Result<Config, ConfigError>,
) -> Result<Config, ConfigError> {
    loop {
        let config = block_in_place(&load)?;
        if block_in_place(|| config.sources.read_again()) == config.sources {
            return Ok(config);
        }
        sleep(POLL_INTERVAL).await;
    }
}
