//! Reading a request's body, bounded in size and time.

use std::future::poll_fn;
use std::pin::pin;
use std::task::Poll;
use std::time::Duration;

use axum::body::{Body, Bytes, HttpBody};
use http_body_util::BodyExt;

use super::budget::Share;
use crate::base::problem::{Code, Problem};

pub async fn read(
    body: &mut Body,
    limit: usize,
    patience: Duration,
    share: Share<'_>,
) -> Result<Bytes, Problem> {
    let too_large =
        || Code::BodyTooLarge.because(format!("the body is above the limit of {limit} bytes"));
    if body.size_hint().lower() > limit as u64 {
        return Err(too_large());
    }
    // Nearly every body has arrived whole with its headers, and needs no timer and no copy.
    let first = match poll_fn(|cx| Poll::Ready(pin!(next(body)).poll(cx))).await {
        Poll::Ready(chunk) => chunk?.unwrap_or_default(),
        Poll::Pending => Bytes::new(),
    };
    if body.is_end_stream() && first.len() <= limit {
        return Ok(first);
    }
    let collect = async {
        let mut held = share.buffer();
        let mut chunk = Some(first);
        while let Some(bytes) = chunk {
            if held.as_ref().len() + bytes.len() > limit {
                return Err(too_large());
            }
            held.push(&bytes)?;
            drop(bytes);
            chunk = next(body).await?;
        }
        Ok(Bytes::from_owner(held))
    };
    Box::pin(tokio::time::timeout(patience, collect)).await.unwrap_or_else(|_| {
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
