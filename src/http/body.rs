//! Reading a request's body, bounded in size and time.

use std::time::Duration;

use axum::body::{Body, Bytes, HttpBody};
use futures_util::FutureExt;
use http_body_util::BodyExt;

use crate::base::problem::{Code, Problem};
use crate::service::common::budget::Memory;

/// The longest that the rest of a refused request's body is waited for.
const DISCARD_TIMEOUT: Duration = Duration::from_millis(100);

/// Reads a body of at most `limit` bytes, and reserves them in `memory`.
pub async fn read(
    body: &mut Body,
    limit: usize,
    timeout: Duration,
    memory: &mut Memory,
) -> Result<Bytes, Problem> {
    if body.size_hint().lower() > limit as u64 {
        return Err(too_large(limit));
    }

    // Nearly every body arrives whole with its headers. A timer and a copy would add 5% to such a request.
    let first_chunk = match next_chunk(body).now_or_never() {
        Some(Ok(Some(chunk))) => chunk,
        Some(Ok(None)) => return Ok(Bytes::new()),
        Some(Err(problem)) => return Err(problem),
        // Nothing has arrived yet.
        None => Bytes::new(),
    };
    if body.is_end_stream() && first_chunk.len() <= limit {
        memory.reserve(first_chunk.len())?;
        return Ok(first_chunk);
    }

    match tokio::time::timeout(timeout, collect(first_chunk, body, limit, memory)).await {
        Ok(result) => result,
        Err(_) => {
            let detail = format!("the body did not arrive within {} s", timeout.as_secs());
            Err(Code::RequestTimeout.because(detail))
        }
    }
}

/// Joins `first_chunk` and the rest of `body`.
async fn collect(
    first_chunk: Bytes,
    body: &mut Body,
    limit: usize,
    memory: &mut Memory,
) -> Result<Bytes, Problem> {
    let mut collected = Vec::new();
    let mut next = Some(first_chunk);
    while let Some(chunk) = next {
        if collected.len() + chunk.len() > limit {
            return Err(too_large(limit));
        }
        memory.append(&mut collected, &chunk)?;
        // Only the copy is in the memory budget, so the chunk must not be held while we wait.
        drop(chunk);
        next = next_chunk(body).await?;
    }
    Ok(collected.into())
}

/// Reads and drops the rest of a refused request's body, if that is quick and at most `limit` bytes.
/// Returns whether it reached the end.
pub async fn discard(mut body: Body, limit: usize) -> bool {
    let read_to_end = async {
        let mut discarded = 0;
        while !body.is_end_stream() {
            match next_chunk(&mut body).await {
                Ok(Some(chunk)) => discarded += chunk.len(),
                Ok(None) => break,
                Err(_) => return false,
            }
            if discarded > limit {
                return false;
            }
        }
        true
    };
    tokio::time::timeout(DISCARD_TIMEOUT, read_to_end).await.unwrap_or(false)
}

/// Gives `None` at the end of the body. Trailers count as an empty chunk.
async fn next_chunk(body: &mut Body) -> Result<Option<Bytes>, Problem> {
    match body.frame().await {
        Some(Ok(frame)) => Ok(Some(frame.into_data().unwrap_or_default())),
        Some(Err(_)) => Err(Code::InvalidRequest.because("the body was cut short or is malformed")),
        None => Ok(None),
    }
}

fn too_large(limit: usize) -> Problem {
    Code::BodyTooLarge.because(format!("the body is above the limit of {limit} bytes"))
}
