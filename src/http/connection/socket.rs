//! The wrapper through which hyper reads and writes a client's socket.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::task::{Context, Poll};

use parking_lot::Mutex;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;

use super::deadlines::{Deadlines, Phase};
use super::hangup::HangupWatch;

/// A response up to this size is copied and sent with one `write`, because `writev` would add 5% to a
/// request. A larger one is never copied, so that the memory budget covers all of it.
const MAX_COPIED_BYTES: usize = 4 << 10;

/// A socket that reports its reads and writes to [`Deadlines`], and notices when the client hangs up.
pub struct WatchedSocket<'a> {
    stream: &'a mut TcpStream,
    deadlines: &'a Mutex<Deadlines>,
    /// The pieces of a small response are joined here.
    write_buffer: Vec<u8>,
    hangup: HangupWatch,
}

impl<'a> WatchedSocket<'a> {
    pub fn new(stream: &'a mut TcpStream, deadlines: &'a Mutex<Deadlines>) -> Self {
        Self { stream, deadlines, write_buffer: Vec::new(), hangup: HangupWatch::default() }
    }

    fn client_has_left(&mut self, is_cancellable: bool, cx: &mut Context<'_>) -> bool {
        let peeked = self.stream.poll_peek(cx, &mut ReadBuf::new(&mut [0]));
        let is_closed = matches!(peeked, Poll::Ready(Ok(0) | Err(_)));
        self.hangup.has_left(is_closed, is_cancellable, cx)
    }

    fn poll_write_joined(
        &mut self,
        cx: &mut Context<'_>,
        pieces: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        self.write_buffer.clear();
        for piece in pieces {
            self.write_buffer.extend_from_slice(piece);
        }
        Pin::new(&mut self.stream).poll_write(cx, &self.write_buffer)
    }
}

impl AsyncRead for WatchedSocket<'_> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let already_filled = buf.filled().len();
        let result = Pin::new(&mut self.stream).poll_read(cx, buf);
        if result.is_ready() {
            self.deadlines.lock().note_read(&buf.filled()[already_filled..]);
            self.hangup.note_read();
        }
        result
    }
}

impl AsyncWrite for WatchedSocket<'_> {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &[u8],
    ) -> Poll<io::Result<usize>> {
        let result = Pin::new(&mut self.stream).poll_write(cx, buf);
        if result.is_pending() {
            self.deadlines.lock().note_write_blocked();
        }
        result
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bufs: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let total_bytes: usize = bufs.iter().map(|buf| buf.len()).sum();
        let result = if total_bytes <= MAX_COPIED_BYTES {
            self.poll_write_joined(cx, bufs)
        } else {
            Pin::new(&mut self.stream).poll_write_vectored(cx, bufs)
        };
        if result.is_pending() {
            self.deadlines.lock().note_write_blocked();
        }
        result
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    /// hyper flushes once it has written all that it has, and also whenever a request has to wait. That
    /// makes this the place to look for a client that has hung up.
    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let mut deadlines = self.deadlines.lock();
        deadlines.note_all_written();
        if deadlines.phase() == Phase::Handling
            && self.client_has_left(deadlines.is_cancellable, cx)
        {
            return Poll::Ready(Err(io::ErrorKind::ConnectionAborted.into()));
        }
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(cx)
    }
}
