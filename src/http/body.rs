//! Reading a request's body, bounded in size and time.

use std::time::Duration;

use axum::body::{Body, Bytes, HttpBody};
use futures_util::FutureExt;
use http_body_util::BodyExt;

use crate::base::problem::{Code, Problem};
use crate::service::common::budget::Memory;

pub async fn read(
    body: &mut Body,
    limit: usize,
    patience: Duration,
    memory: &mut Memory,
) -> Result<Bytes, Problem> {
    let too_large =
        || Code::BodyTooLarge.because(format!("the body is above the limit of {limit} bytes"));
    if body.size_hint().lower() > limit as u64 {
        return Err(too_large());
    }
    // Nearly every body has come whole with its head. A timer and a copy would add 5% to its request.
    let mut arrived = next(body).now_or_never().unwrap_or(Ok(Some(Bytes::new())))?;
    if let Some(whole) = arrived.take_if(|first| body.is_end_stream() && first.len() <= limit) {
        return memory.reserve(whole.len()).map(|()| whole);
    }
    let collect = async {
        let mut whole = Vec::new();
        while let Some(chunk) = arrived {
            if whole.len() + chunk.len() > limit {
                return Err(too_large());
            }
            memory.append(&mut whole, &chunk)?;
            drop(chunk);
            arrived = next(body).await?;
        }
        Ok(whole.into())
    };
    tokio::time::timeout(patience, collect).await.unwrap_or_else(|_| {
        let detail = format!("the body did not arrive within {} s", patience.as_secs());
        Err(Code::RequestTimeout.because(detail))
    })
}

/// Reads what is left of a refused request, if that is quick. `true` if it got to the end.
pub async fn discard(mut body: Body, limit: usize) -> bool {
    let drain = async {
        let mut left = limit;
        while !body.is_end_stream()
            && let Some(chunk) = next(&mut body).await.ok()?
        {
            left = left.checked_sub(chunk.len())?;
        }
        Some(())
    };
    tokio::time::timeout(Duration::from_millis(100), drain).await == Ok(Some(()))
}

async fn next(body: &mut Body) -> Result<Option<Bytes>, Problem> {
    let frame = body.frame().await.transpose();
    let frame = frame
        .map_err(|_| Code::InvalidRequest.because("the body was cut short or is malformed"))?;
    Ok(frame.map(|frame| frame.into_data().unwrap_or_default()))
}
