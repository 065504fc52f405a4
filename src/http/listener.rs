//! Accepting connections, up to a limit, until told to stop.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use prometheus_client::metrics::gauge::Gauge;
use tokio::net::{TcpListener, TcpSocket};
use tokio::sync::{Semaphore, watch};

use super::{App, connection};
use crate::base::problem::Code;
use crate::service::common::audit::Outcome;

/// How many connections past the limit may be waiting to hear that they are refused.
const MAX_REFUSALS: usize = 256;

pub fn bind(address: SocketAddr) -> io::Result<TcpListener> {
    let listen = || {
        let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
        // On Windows this option would let two servers share the port.
        socket.set_reuseaddr(cfg!(unix))?;
        // Otherwise the kernel keeps megabytes for each client that does not read.
        socket.set_send_buffer_size(128 << 10)?;
        socket.bind(address)?;
        socket.listen(4096)
    };
    listen().map_err(|error| {
        io::Error::new(error.kind(), format!("cannot listen on {address}: {error}"))
    })
}

/// Serves until `stop`, then returns once the requests under way are answered. `open` counts the connections.
pub async fn serve(
    listener: TcpListener,
    app: App,
    router: Router,
    open: Gauge,
    stop: impl Future<Output = ()>,
) {
    // Each connection holds a receiver, so the channel also counts them.
    let closing = watch::Sender::new(());
    let refusals = Arc::new(Semaphore::new(MAX_REFUSALS));
    let mut stop = std::pin::pin!(stop);
    loop {
        let stream = tokio::select! {
            () = &mut stop => break,
            accepted = listener.accept() => match accepted {
                Ok((stream, _)) => stream,
                Err(error) if error.kind() == io::ErrorKind::ConnectionAborted => continue,
                Err(error) => {
                    tracing::error!(%error, "cannot accept a connection");
                    tokio::time::sleep(Duration::from_millis(100)).await;
                    continue;
                }
            },
        };
        let limits = app.config().server.limits;
        if closing.receiver_count() < limits.max_connections {
            let (app, router) = (app.clone(), router.clone());
            let (closing, open) = (closing.subscribe(), open.clone());
            tokio::spawn(async move {
                open.inc();
                connection::serve(stream, app, router, limits, closing).await;
                open.dec();
            });
        } else if let Ok(turn) = Arc::clone(&refusals).try_acquire_owned() {
            app.resources().metrics.decided(Outcome::Refused(Code::Overloaded));
            tokio::spawn(async move {
                let problem = Code::Overloaded.because("too many connections are open; try again");
                connection::close(stream, Some(problem)).await;
                drop(turn);
            });
        }
    }
    drop(listener);
    closing.send_replace(());
    closing.closed().await;
}
