//! Serves one client connection with hyper, until it ends or misses a deadline.

mod deadlines;
mod hangup;
mod socket;

use std::io;
use std::pin::pin;
use std::time::Duration;

use axum::Router;
use futures_util::FutureExt;
use hyper::server::conn::http1;
use hyper_util::rt::TokioIo;
use parking_lot::Mutex;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::sync::watch;
use tokio::time::{Instant, sleep_until, timeout};

use self::deadlines::{Deadlines, MissedDeadline, Phase, is_blank};
use self::socket::WatchedSocket;
use super::{App, layers, reply};
use crate::base::problem::{Code, Problem};
use crate::config::ConnectionLimits;

/// The most bytes in the request line and the headers together.
const MAX_HEAD_BYTES: usize = 64 << 10;
/// The longest that closing a connection may take.
const LINGER_TIMEOUT: Duration = Duration::from_millis(500);

/// Serves the requests on `stream`, and then closes it. A change of `shutdown` means that the server is
/// stopping.
pub async fn serve(
    mut stream: TcpStream,
    app: App,
    router: Router,
    limits: ConnectionLimits,
    mut shutdown: watch::Receiver<()>,
) {
    let _ = stream.set_nodelay(true);
    match serve_requests(&mut stream, &app, &router, limits, &mut shutdown).await {
        Ok(()) => close(stream, None).await,
        Err(MissedDeadline::Headers | MissedDeadline::PipelinedHeaders) => {
            let seconds = limits.header_timeout.as_secs();
            let detail = format!("the headers did not arrive within {seconds} s");
            close(stream, Some(Code::RequestTimeout.because(detail))).await;
        }
        Err(MissedDeadline::Write) => {
            // Reset the connection, so that the kernel does not keep what the client never read.
            let _ = stream.set_zero_linger();
        }
        Err(MissedDeadline::Idle | MissedDeadline::Handling) => drop(stream),
    }
}

/// Runs hyper until it is done with the connection, for whatever reason, or a deadline is missed.
async fn serve_requests(
    stream: &mut TcpStream,
    app: &App,
    router: &Router,
    limits: ConnectionLimits,
    shutdown: &mut watch::Receiver<()>,
) -> Result<(), MissedDeadline> {
    let deadlines = Mutex::new(Deadlines::new(limits));
    let service = hyper::service::service_fn(|request: hyper::Request<_>| {
        // The steps of an upload run to their end even without a client.
        let is_cancellable = request.uri().path().starts_with("/presign");
        deadlines.lock().begin_handling(is_cancellable);
        layers::around(app, router, request).map(|response| {
            deadlines.lock().enter(Phase::Idle);
            response
        })
    });
    let socket = TokioIo::new(WatchedSocket::new(stream, &deadlines));
    let mut builder = http1::Builder::new();
    // `WatchedSocket` notices a client that hangs up. To do that itself, hyper would take a second
    // buffer for each request.
    builder.half_close(true).max_buf_size(MAX_HEAD_BYTES).max_header_size(MAX_HEAD_BYTES);
    let mut connection = builder.serve_connection(socket, service);

    let mut timer = pin!(sleep_until(Instant::now()));
    let mut shutdown_signal = pin!(shutdown.changed());
    let mut is_shutting_down = false;
    loop {
        tokio::select! {
            biased;
            _ = &mut connection => return Ok(()),
            () = &mut timer => {
                let result = deadlines.lock().check();
                if let Err(MissedDeadline::PipelinedHeaders) = result {
                    // hyper shows what it has buffered only when it is taken apart. An idle connection
                    // has no other state, so it can then be started afresh.
                    let parts = connection.into_parts();
                    if !is_blank(&parts.read_buf) {
                        return Err(MissedDeadline::PipelinedHeaders);
                    }
                    if is_shutting_down {
                        return Ok(());
                    }
                    deadlines.lock().may_have_pipelined = false;
                    connection = builder.serve_connection(parts.io, parts.service);
                } else {
                    timer.as_mut().reset(result?);
                }
            }
            _ = &mut shutdown_signal, if !is_shutting_down => {
                is_shutting_down = true;
                // A request that has begun to arrive is still served. Its response closes the connection.
                if deadlines.lock().phase() != Phase::ReadingHeaders {
                    std::pin::Pin::new(&mut connection).graceful_shutdown();
                }
            }
        }
    }
}

/// Sends `problem`, if there is one, and closes the connection.
///
/// It goes on reading for a moment. Closing with data unread would reset the connection, and the client
/// would lose the response that tells it what was wrong.
pub async fn close(mut stream: TcpStream, problem: Option<Problem>) {
    let linger = async {
        if let Some(problem) = problem {
            stream.write_all(reply::raw(&problem).as_bytes()).await?;
        }
        let _ = stream.shutdown().await;
        let mut discarded = vec![0; 16 << 10];
        while stream.read(&mut discarded).await? > 0 {}
        io::Result::Ok(())
    };
    let _ = timeout(LINGER_TIMEOUT, linger).await;
}
