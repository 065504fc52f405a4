//! Bodies, bounded in size and time, and together bounded in memory.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use axum::body::{Body, Bytes, HttpBody};
use http_body_util::BodyExt;

use crate::base::problem::{Code, Problem};

/// Bodies up to this size are never counted, so that large ones cannot crowd them out.
const SMALL: usize = 8 << 10;
const BUDGET: usize = 32 << 20;

/// The bytes held in large bodies, coming in or going out.
#[derive(Default)]
pub struct Budget(AtomicUsize);

impl Budget {
    pub fn check(&self) -> Result<(), Problem> {
        if self.0.load(Relaxed) > BUDGET {
            return Err(
                Code::Overloaded.because("too many large requests are under way; try again")
            );
        }
        Ok(())
    }

    /// `bytes`, counted until the client has taken them.
    pub fn hold(self: &Arc<Self>, bytes: Vec<u8>) -> Bytes {
        if bytes.len() <= SMALL {
            return bytes.into();
        }
        self.0.fetch_add(bytes.len(), Relaxed);
        Bytes::from_owner(Held { counted: bytes.len(), bytes, budget: Arc::clone(self) })
    }
}

struct Held {
    bytes: Vec<u8>,
    counted: usize,
    budget: Arc<Budget>,
}

impl Held {
    fn push(&mut self, chunk: &[u8]) -> Result<(), Problem> {
        let length = self.bytes.len() + chunk.len();
        if length > SMALL {
            self.budget.check()?;
            self.budget.0.fetch_add(length - self.counted, Relaxed);
            self.counted = length;
        }
        self.bytes.extend_from_slice(chunk);
        Ok(())
    }
}

impl AsRef<[u8]> for Held {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

impl Drop for Held {
    fn drop(&mut self) {
        self.budget.0.fetch_sub(self.counted, Relaxed);
    }
}

pub async fn read(
    body: &mut Body,
    limit: usize,
    patience: Duration,
    budget: &Arc<Budget>,
) -> Result<Bytes, Problem> {
    let too_large =
        || Code::BodyTooLarge.because(format!("the body is above the limit of {limit} bytes"));
    if body.size_hint().lower() > limit as u64 {
        return Err(too_large());
    }
    let collect = async {
        let first = next(body).await?.unwrap_or_default();
        // Nearly every body arrives in one piece, and needs no copy.
        if body.is_end_stream() && first.len() <= limit {
            return Ok(first);
        }
        let mut held = Held { bytes: Vec::new(), counted: 0, budget: Arc::clone(budget) };
        let mut chunk = Some(first);
        while let Some(bytes) = chunk {
            if held.bytes.len() + bytes.len() > limit {
                return Err(too_large());
            }
            held.push(&bytes)?;
            drop(bytes);
            chunk = next(body).await?;
        }
        Ok(Bytes::from_owner(held))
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
