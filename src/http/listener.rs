//! Accepting connections, up to a limit, until told to stop.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use prometheus_client::metrics::gauge::Gauge;
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::sync::{Semaphore, watch};

use super::{App, connection};
use crate::base::problem::Code;
use crate::service::common::audit::Outcome;

/// How many connections over the limit may be waiting for their error response. More are just dropped.
const MAX_REFUSALS: usize = 256;
/// The pause after a failure to accept, which would otherwise repeat in a busy loop.
const ACCEPT_RETRY_DELAY: Duration = Duration::from_millis(100);

pub fn bind(address: SocketAddr) -> io::Result<TcpListener> {
    listen(address).map_err(|error| {
        io::Error::new(error.kind(), format!("cannot listen on {address}: {error}"))
    })
}

fn listen(address: SocketAddr) -> io::Result<TcpListener> {
    let socket = if address.is_ipv4() { TcpSocket::new_v4()? } else { TcpSocket::new_v6()? };
    // On Windows this option would let two servers share the port.
    socket.set_reuseaddr(cfg!(unix))?;
    // Without a limit, the kernel keeps megabytes for each client that does not read.
    socket.set_send_buffer_size(128 << 10)?;
    socket.bind(address)?;
    socket.listen(4096)
}

/// Serves until `stop` completes, and returns once the requests under way are answered.
pub async fn serve(
    listener: TcpListener,
    app: App,
    router: Router,
    open_connections: Gauge,
    stop: impl Future<Output = ()>,
) {
    // Each connection holds a receiver, so the channel also counts them.
    let shutdown = watch::Sender::new(());
    let refusals = Arc::new(Semaphore::new(MAX_REFUSALS));
    let mut stop = std::pin::pin!(stop);
    loop {
        let accepted = tokio::select! {
            () = &mut stop => break,
            accepted = listener.accept() => accepted,
        };
        let stream = match accepted {
            Ok((stream, _peer)) => stream,
            Err(error) if error.kind() == io::ErrorKind::ConnectionAborted => continue,
            Err(error) => {
                tracing::error!(%error, "cannot accept a connection");
                tokio::time::sleep(ACCEPT_RETRY_DELAY).await;
                continue;
            }
        };
        let limits = app.config().server.limits;
        if shutdown.receiver_count() >= limits.max_connections {
            refuse(stream, &app, &refusals);
            continue;
        }
        let app = app.clone();
        let router = router.clone();
        let shutdown = shutdown.subscribe();
        let open_connections = open_connections.clone();
        tokio::spawn(async move {
            open_connections.inc();
            connection::serve(stream, app, router, limits, shutdown).await;
            open_connections.dec();
        });
    }
    drop(listener);
    shutdown.send_replace(());
    shutdown.closed().await;
}

/// Tells a connection over the limit that the service is overloaded, and closes it.
fn refuse(stream: TcpStream, app: &App, refusals: &Arc<Semaphore>) {
    let Ok(permit) = Arc::clone(refusals).try_acquire_owned() else { return };
    app.resources().metrics.decided(Outcome::Refused(Code::Overloaded));
    tokio::spawn(async move {
        let problem = Code::Overloaded.because("too many connections are open; try again");
        connection::close(stream, Some(problem)).await;
        drop(permit);
    });
}
