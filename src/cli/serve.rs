//! `presignd serve`: start, serve, drain, exit.

use std::path::Path;
use std::time::Duration;

use tokio::net::TcpListener;
use tokio::sync::oneshot;
use tracing::level_filters::LevelFilter;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use super::signals::{Hangup, Stop};
use super::{ConfigPath, Outcome, failed, reload, usage};
use crate::config::{Config, Secrets};
use crate::http::{self, App, ExtraRoutes, Routes};

pub(super) async fn run(path: &ConfigPath) -> Outcome {
    let (mut stop, hangup) = (Stop::listen().map_err(failed)?, Hangup::listen().map_err(failed)?);
    let config = path.load(Secrets::Required)?;
    start_logging(LevelFilter::INFO)?;
    log_warnings(&config, path.path()?);
    // The usual soft limit of 1,024 files is below `max_connections`.
    let _ = rlimit::increase_nofile_limit(1 << 20);

    let app = App::new(config).await.map_err(usage)?;
    let (listen, metrics_listen) = (app.config().server.listen, app.config().server.metrics_listen);
    let listener = http::bind(listen).map_err(usage)?;
    let metrics = metrics_listen.map(http::bind).transpose().map_err(usage)?;
    let address = |listener: &TcpListener| listener.local_addr().ok().map(|at| at.to_string());
    tracing::info!(
        address = address(&listener),
        metrics_address = metrics.as_ref().and_then(address),
        version = env!("CARGO_PKG_VERSION"),
        "listening"
    );
    if let Some(listener) = metrics {
        tokio::spawn(http::serve(listener, Routes::metrics(&app), std::future::pending()));
    }
    tokio::spawn(reload::watch(app.clone(), path.path()?.to_owned(), hangup));
    until_stopped(&app, listener, ExtraRoutes::new(), &mut stop).await
}

/// Serves until a signal, then drains. A second signal cuts the draining short.
pub(super) async fn until_stopped(
    app: &App,
    listener: TcpListener,
    extra: ExtraRoutes,
    stop: &mut Stop,
) -> Outcome {
    let (close, closed) = oneshot::channel::<()>();
    let server =
        tokio::spawn(http::serve(listener, Routes::public(app, extra), async { _ = closed.await }));
    stop.next().await;
    let delay = app.config().server.drain_delay;
    app.drain();
    tracing::info!(drain_delay = delay.as_secs(), "draining");
    let drained = async {
        tokio::time::sleep(delay).await;
        drop(close);
        let _ = server.await;
        app.finish_steps().await;
    };
    tokio::select! {
        () = drained => {}
        () = stop.next() => tracing::warn!("stopping at once"),
    }
    if !app.flush(Duration::from_secs(10)) {
        let bytes = app.telemetry().audit.backlog();
        return Err(failed(format!("up to {bytes} bytes of the audit log could not be written")));
    }
    tracing::info!("stopped");
    Ok(())
}

/// JSON lines on standard error.
pub(super) fn start_logging(default: LevelFilter) -> Outcome {
    let level = match std::env::var("PRESIGND_LOG") {
        Ok(text) if !text.is_empty() => text
            .parse()
            .map_err(|_| usage("PRESIGND_LOG must be off, error, warn, info, debug or trace"))?,
        // Other programs' filters live in this variable too, so only a plain level is taken from it.
        _ => std::env::var("RUST_LOG")
            .ok()
            .filter(|text| !text.is_empty())
            .and_then(|text| text.parse().ok())
            .unwrap_or(default),
    };
    // Only our own events: at their finer levels, libraries log URLs and headers.
    let ours = Targets::new().with_target("presignd", level);
    let json = tracing_subscriber::fmt::layer().json().flatten_event(true).with_target(false);
    let json = json.with_current_span(false).with_span_list(false).log_internal_errors(false);
    tracing_subscriber::registry()
        .with(json.with_writer(std::io::stderr))
        .with(ours)
        .try_init()
        .map_err(failed)
}

pub(super) fn log_warnings(config: &Config, path: &Path) {
    for warning in &config.warnings {
        tracing::warn!(warning = warning.in_file(&path.display().to_string()), "config warning");
    }
}
