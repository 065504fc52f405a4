//! `presignd serve`, which runs the service until a signal stops it.

use std::pin::pin;
use std::time::Duration;

use tokio::net::TcpListener;
use tokio::sync::oneshot;
use tokio::time::{Instant, sleep, timeout};
use tracing::level_filters::LevelFilter;

use super::signals::{Hangup, Stop};
use super::{CommandResult, ConfigSource, failed, logging, reload, usage};
use crate::config::{Secrets, Server};
use crate::http::{self, App, Router, routes};

pub(super) async fn run(source: ConfigSource) -> CommandResult {
    let mut stop = Stop::listen().map_err(failed)?;
    let hangup = Hangup::listen().map_err(failed)?;
    let config = source.load(Secrets::Required)?;
    logging::start(LevelFilter::INFO)?;
    logging::warnings(&config, source.name());
    // The usual soft limit of 1,024 files is below `max_connections`.
    let _ = rlimit::increase_nofile_limit(1 << 20);

    let app = App::new(config).await.map_err(usage)?;
    let Server { listen, metrics_listen, .. } = app.config().server;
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
        let router = routes::private(&app);
        let never = std::future::pending();
        tokio::spawn(http::serve(listener, app.clone(), router, Default::default(), never));
    }
    let name = source.name().to_owned();
    let load = move || source.read(Secrets::Required);
    tokio::spawn(reload::watch(app.clone(), name, load, hangup));
    until_stopped(&app, listener, routes::public(&app, Default::default()), &mut stop).await
}

/// Serves until a signal, then drains. A second signal cuts the draining short.
pub(super) async fn until_stopped(
    app: &App,
    listener: TcpListener,
    router: Router,
    stop: &mut Stop,
) -> CommandResult {
    let (close_listener, listener_closed) = oneshot::channel::<()>();
    let resources = app.resources();
    let connections = resources.metrics.connections.clone();
    let shutdown = async { _ = listener_closed.await };
    let server = tokio::spawn(http::serve(listener, app.clone(), router, connections, shutdown));
    stop.next().await;
    let Server { drain_delay, shutdown_timeout, .. } = app.config().server;
    app.drain();
    tracing::info!(drain_delay = drain_delay.as_secs(), "draining");
    let mut drained = pin!(async {
        sleep(drain_delay).await;
        drop(close_listener);
        let _ = server.await;
        resources.budget.store_slots_returned().await;
    });
    let cut_short = tokio::select! {
        () = &mut drained => None,
        () = sleep(drain_delay + shutdown_timeout) => Some("shutdown_timeout has passed"),
        () = second_signal(stop) => Some("a second signal"),
    };
    if let Some(cause) = cut_short {
        tracing::warn!(cause, "stopping at once");
        // Requests that are waiting for a store get a moment to write their audit line and to answer.
        resources.budget.cut_off();
        let _ = timeout(Duration::from_millis(500), drained).await;
    }
    if !app.flush(Duration::from_secs(10)) {
        let bytes = resources.audit.backlog();
        return Err(failed(format!("up to {bytes} bytes of the audit log could not be written")));
    }
    tracing::info!("stopped");
    Ok(())
}

/// Waits for a signal that is not an echo of the one that has just come. One Ctrl-C reaches both presignd
/// and a launcher such as npx or uvx, which then passes it on again.
async fn second_signal(stop: &mut Stop) {
    let echoes_end = Instant::now() + Duration::from_millis(250);
    loop {
        stop.next().await;
        if Instant::now() >= echoes_end {
            return;
        }
    }
}
