//! One client connection, and the deadlines that keep a slow client from holding it.
//!
//! hyper's own header time-out also runs while a connection is idle, and costs a timer a request.
//! Here one timer a connection looks at what the connection is waiting for, and since when.

use std::io::{self, IoSlice};
use std::pin::{Pin, pin};
use std::task::{Context, Poll};
use std::time::Duration;

use axum::Router;
use futures_util::FutureExt;
use hyper::server::conn::http1;
use hyper_util::rt::TokioIo;
use parking_lot::Mutex;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, ReadBuf};
use tokio::net::TcpStream;
use tokio::sync::watch;
use tokio::time::{Instant, Sleep, sleep, sleep_until, timeout};

use super::{App, layers, reply};
use crate::base::problem::{Code, Problem};
use crate::config::ConnectionLimits;
use crate::service::common::budget::deadline_for_finishing;
use crate::store::LONGEST_TRANSFER;

/// The request line and headers.
const MAX_HEAD: usize = 64 << 10;
/// An answer up to this size is copied and sent in one piece: `writev` would add 5% to a request.
/// A larger one is never copied, so that the memory budget covers all of it.
const MAX_GATHERED: usize = 4 << 10;
/// A client that has closed its side may have left, or may still want its answer.
const GRACE: Duration = Duration::from_secs(1);

/// What the connection is reading, or waiting for.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    /// The first byte of a request.
    Idle,
    Head,
    /// The request's own deadlines end it sooner.
    Handling,
}

/// Reading and writing have a clock each: with pipelining, either can stall in any state of the other.
struct Progress {
    phase: Phase,
    since: Instant,
    /// Since when the client has not taken all that there is for it.
    blocked: Option<Instant>,
}

impl Progress {
    fn enter(&mut self, phase: Phase) {
        (self.phase, self.since) = (phase, Instant::now());
    }

    /// When to look again, unless a deadline has passed.
    fn next_look(&self, limits: &ConnectionLimits) -> Option<Instant> {
        let deadline = match (self.blocked, self.phase) {
            (Some(since), _) => since + limits.body_timeout,
            (None, Phase::Idle) => self.since + limits.idle_timeout,
            (None, Phase::Head) => self.since + limits.header_timeout,
            (None, Phase::Handling) => {
                let longest_request =
                    limits.body_timeout + deadline_for_finishing(LONGEST_TRANSFER);
                self.since + longest_request + Duration::from_secs(60)
            }
        };
        // No deadline that is set from now on can come sooner than this.
        let shortest = limits.header_timeout.min(limits.body_timeout).min(limits.idle_timeout);
        let now = Instant::now();
        (now < deadline).then(|| deadline.min(now + shortest))
    }
}

pub async fn serve(
    mut stream: TcpStream,
    app: App,
    router: Router,
    limits: ConnectionLimits,
    mut closing: watch::Receiver<()>,
) {
    let _ = stream.set_nodelay(true);
    let progress =
        Mutex::new(Progress { phase: Phase::Idle, since: Instant::now(), blocked: None });
    let service = hyper::service::service_fn(|request| {
        progress.lock().enter(Phase::Handling);
        layers::around(&app, &router, request).inspect(|_| progress.lock().enter(Phase::Idle))
    });
    let overdue = {
        let io = TokioIo::new(Watched {
            stream: &mut stream,
            progress: &progress,
            gathered: Vec::new(),
            grace: None,
        });
        let mut connection = pin!(
            http1::Builder::new()
                // `Watched` looks for a hang-up instead. hyper would take a second buffer for each request.
                .half_close(true)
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
                _ = &mut connection => break false,
                () = &mut timer => match progress.lock().next_look(&limits) {
                    Some(next) => timer.as_mut().reset(next),
                    None => break true,
                },
                _ = &mut told_to_close, if accepts_more => {
                    accepts_more = false;
                    // A request that has begun to arrive is answered, and told to close then.
                    if progress.lock().phase != Phase::Head {
                        connection.as_mut().graceful_shutdown();
                    }
                }
            }
        }
    };
    let Progress { phase, blocked, .. } = progress.into_inner();
    if !overdue {
        close(stream, None).await;
    } else if blocked.is_some() {
        // A reset, so that the kernel does not go on holding what the client never took.
        let _ = stream.set_zero_linger();
    } else if phase == Phase::Head {
        let detail =
            format!("the headers did not arrive within {} s", limits.header_timeout.as_secs());
        close(stream, Some(Code::RequestTimeout.because(detail))).await;
    }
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
    progress: &'a Mutex<Progress>,
    gathered: Vec<u8>,
    grace: Option<Pin<Box<Sleep>>>,
}

impl Watched<'_> {
    fn has_left(&mut self, cx: &mut Context<'_>) -> bool {
        let next = self.stream.poll_peek(cx, &mut ReadBuf::new(&mut [0]));
        matches!(next, Poll::Ready(Ok(0) | Err(_)))
            && self.grace.get_or_insert_with(|| Box::pin(sleep(GRACE))).poll_unpin(cx).is_ready()
    }

    fn wrote(&self, result: Poll<io::Result<usize>>) -> Poll<io::Result<usize>> {
        if result.is_pending() {
            self.progress.lock().blocked.get_or_insert_with(Instant::now);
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
        if result.is_ready()
            && let mut progress = self.progress.lock()
            && progress.phase == Phase::Idle
        {
            progress.enter(Phase::Head);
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
        let Self { stream, gathered, .. } = &mut *self;
        let result = if bufs.iter().map(|buf| buf.len()).sum::<usize>() <= MAX_GATHERED {
            gathered.clear();
            bufs.iter().for_each(|buf| gathered.extend_from_slice(buf));
            Pin::new(stream).poll_write(cx, gathered)
        } else {
            Pin::new(stream).poll_write_vectored(cx, bufs)
        };
        self.wrote(result)
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    /// hyper flushes once it has written all that it has, and whenever a request has to wait.
    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let mut progress = self.progress.lock();
        if progress.blocked.take().is_some() {
            progress.since = Instant::now();
        }
        if progress.phase == Phase::Handling && self.has_left(cx) {
            return Poll::Ready(Err(io::ErrorKind::ConnectionAborted.into()));
        }
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(cx)
    }
}
