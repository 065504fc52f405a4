//! The service's own log.

use std::path::Path;

use tracing::level_filters::LevelFilter;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use super::{CommandResult, Failure, failed, usage};
use crate::base::log;
use crate::config::Config;

/// More warnings than this could fill the log's queue, and push out the lines that follow them.
const MAX_WARNINGS: usize = 200;

/// Starts writing the log to standard error, as lines of JSON.
pub(super) fn start(default_level: LevelFilter) -> CommandResult {
    let level = level_from_environment()?.unwrap_or(default_level);
    // At their finer levels, libraries log URLs and headers. So only our own events are kept.
    let filter = Targets::new().with_target("presignd", level);
    let queue = log::Queue::start().map_err(failed)?;
    let json_lines = tracing_subscriber::fmt::layer()
        .json()
        .flatten_event(true)
        .with_target(false)
        .with_current_span(false)
        .with_span_list(false)
        .log_internal_errors(false)
        .with_writer(move || queue.clone());
    tracing_subscriber::registry().with(json_lines).with(filter).try_init().map_err(failed)
}

fn level_from_environment() -> Result<Option<LevelFilter>, Failure> {
    let variable = |name| std::env::var(name).ok().filter(|text| !text.is_empty());
    if let Some(text) = variable("PRESIGND_LOG") {
        let advice = "PRESIGND_LOG must be off, error, warn, info, debug or trace";
        return text.parse().map(Some).map_err(|_| usage(advice));
    }
    // RUST_LOG may hold another program's filter, so anything but a plain level is ignored.
    Ok(variable("RUST_LOG").and_then(|text| text.parse().ok()))
}

/// Logs the warnings of the config that was read from `path`.
pub(super) fn warnings(config: &Config, path: &Path) {
    let file = path.display().to_string();
    for warning in config.warnings.iter().take(MAX_WARNINGS) {
        tracing::warn!(warning = warning.in_file(&file), "config warning");
    }
    let count = config.warnings.len().saturating_sub(MAX_WARNINGS);
    if count > 0 {
        tracing::warn!(count, "more config warnings; `presignd check` lists them all");
    }
}
