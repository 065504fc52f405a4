//! One client connection, and the deadlines that keep a slow client from holding it.
//!
//! hyper's own header time-out also runs while a connection is idle, and costs a timer a request.
//! Here one timer a connection looks at what the connection is waiting for, and since when.

use std::convert::Infallible;
use std::io::{self, IoSlice};
use std::pin::{Pin, pin};
use std::task::{Context, Poll};
use std::time::Duration;

use axum::body::Body;
use hyper::server::conn::http1;
use hyper_util::rt::TokioIo;
use parking_lot::Mutex;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, ReadBuf};
use tokio::net::TcpStream;
use tokio::sync::watch;
use tokio::time::{Instant, sleep_until, timeout};

use super::{Routes, reply};
use crate::base::problem::{Code, Problem};
use crate::config::Limits;

/// The request line and headers.
const MAX_HEAD: usize = 64 << 10;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    /// Waiting for the first byte of a request.
    Idle,
    Head,
    /// The request's own deadlines apply.
    Handling,
    /// The client is not taking the answer.
    Writing,
}

struct Progress(Mutex<(Phase, Instant)>);

impl Progress {
    fn advance(&self, from: Phase, to: Phase) {
        let mut state = self.0.lock();
        if state.0 == from {
            *state = (to, Instant::now());
        }
    }

    /// The phase if it has lasted too long, and otherwise when to look again.
    fn overdue(&self, limits: &Limits) -> Result<Instant, Phase> {
        let ((phase, since), now) = (*self.0.lock(), Instant::now());
        // No phase that starts from now on can end sooner than this.
        let soonest = now + limits.header_timeout.min(limits.body_timeout).min(limits.idle_timeout);
        let deadline = match phase {
            Phase::Idle => since + limits.idle_timeout,
            Phase::Head => since + limits.header_timeout,
            Phase::Writing => since + limits.body_timeout,
            Phase::Handling => soonest,
        };
        if deadline <= now { Err(phase) } else { Ok(deadline.min(soonest)) }
    }
}

pub async fn serve(
    mut stream: TcpStream,
    routes: Routes,
    limits: Limits,
    mut closing: watch::Receiver<()>,
) {
    let _ = stream.set_nodelay(true);
    routes.connections().inc();
    let progress = Progress(Mutex::new((Phase::Idle, Instant::now())));
    let service = hyper::service::service_fn(|request: hyper::Request<_>| {
        progress.0.lock().0 = Phase::Handling;
        let responding = routes.respond(request.map(Body::new));
        async {
            let response = responding.await;
            progress.advance(Phase::Handling, Phase::Idle);
            Ok::<_, Infallible>(response)
        }
    });
    let overdue = {
        let io = TokioIo::new(Watched { stream: &mut stream, progress: &progress });
        let mut connection = pin!(
            http1::Builder::new()
                .max_buf_size(MAX_HEAD)
                .max_header_size(MAX_HEAD)
                .serve_connection(io, service)
        );
        let mut timer = pin!(sleep_until(Instant::now()));
        let mut told_to_close = pin!(closing.changed());
        let mut accepts_more = true;
        loop {
            tokio::select! {
                biased;
                _ = &mut connection => break None,
                () = &mut timer => match progress.overdue(&limits) {
                    Ok(next) => timer.as_mut().reset(next),
                    Err(phase) => break Some(phase),
                },
                _ = &mut told_to_close, if accepts_more => {
                    accepts_more = false;
                    // A request that has begun to arrive is answered, and told to close then.
                    if progress.0.lock().0 != Phase::Head {
                        connection.as_mut().graceful_shutdown();
                    }
                }
            }
        }
    };
    match overdue {
        Some(Phase::Head) => {
            let detail =
                format!("the headers did not arrive within {} s", limits.header_timeout.as_secs());
            close(stream, Some(Code::RequestTimeout.because(detail))).await;
        }
        Some(_) => {}
        None => close(stream, None).await,
    }
    routes.connections().dec();
}

/// Says `last_word`, and reads on for a moment: closing with data unread resets the connection,
/// and the client would lose the answer that tells it what was wrong.
pub async fn close(mut stream: TcpStream, last_word: Option<Problem>) {
    let linger = async {
        if let Some(problem) = last_word {
            stream.write_all(reply::raw(&problem).as_bytes()).await?;
        }
        let _ = stream.shutdown().await;
        let mut unread = vec![0; 16 << 10];
        while stream.read(&mut unread).await? > 0 {}
        io::Result::Ok(())
    };
    let _ = timeout(Duration::from_millis(500), linger).await;
}

/// The socket, reporting its progress.
struct Watched<'a> {
    stream: &'a mut TcpStream,
    progress: &'a Progress,
}

impl Watched<'_> {
    fn wrote(&self, result: Poll<io::Result<usize>>) -> Poll<io::Result<usize>> {
        if result.is_pending() {
            self.progress.advance(Phase::Idle, Phase::Writing);
        }
        result
    }
}

impl AsyncRead for Watched<'_> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let result = Pin::new(&mut self.stream).poll_read(cx, buf);
        if result.is_ready() {
            self.progress.advance(Phase::Idle, Phase::Head);
        }
        result
    }
}

impl AsyncWrite for Watched<'_> {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &[u8],
    ) -> Poll<io::Result<usize>> {
        let result = Pin::new(&mut self.stream).poll_write(cx, buf);
        self.wrote(result)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bufs: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        // For a usual answer, a copy and `send` cost less than `writev` does.
        if let [head, body] = bufs
            && head.len() + body.len() <= 2048
        {
            return self.poll_write(cx, &[&**head, &**body].concat());
        }
        let result = Pin::new(&mut self.stream).poll_write_vectored(cx, bufs);
        self.wrote(result)
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    /// hyper flushes once it has written all that it has.
    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.progress.advance(Phase::Writing, Phase::Idle);
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(cx)
    }
}
