//! Relaying a playlist under a folder's link.
//!
//! A player resolves a playlist's entries against the playlist's final address. After a redirect, that
//! would be the store's, where the entries have no signature. So the service sends the playlist itself.

use std::time::Duration;

use bytes::Bytes;
use tokio::time::{Instant, sleep};

use crate::base::problem::{Code, Problem};
use crate::base::single_flight::SingleFlight;
use crate::base::text::quoted;
use crate::policy::Permit;
use crate::service::common::Account;
use crate::service::common::budget::{Memory, STORE_DEADLINE};
use crate::service::common::store_calls::{object, store_error};
use crate::store::{Object, StoreResponse};

/// Most playlists fit this first read. Its answer tells the size of those that do not.
const FIRST_READ_BYTES: usize = 32 << 10;
const MAX_BYTES: usize = 1 << 20;
/// How long a read waits for memory or a store slot, and how often it asks meanwhile.
const LONGEST_WAIT: Duration = Duration::from_secs(5);
const WAIT_STEP: Duration = Duration::from_millis(20);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum PlaylistFormat {
    /// `.m3u8` or `.m3u`.
    Hls,
    /// `.mpd`, which is XML, and so could carry a script.
    Dash,
}

impl PlaylistFormat {
    pub fn of_key(key: &str) -> Option<Self> {
        match key.rsplit_once('.')?.1.to_ascii_lowercase().as_str() {
            "m3u8" | "m3u" => Some(Self::Hls),
            "mpd" => Some(Self::Dash),
            _ => None,
        }
    }
}

/// A playlist's stored bytes. Clones share them, and their reservation in the memory budget.
#[derive(Clone)]
pub struct Playlist {
    pub bytes: Bytes,
    /// The object's `Content-Encoding`.
    pub encoding: Option<String>,
}

/// The playlists that are being read from a store, by their URL there. All who ask for one meanwhile
/// share that read, so a crowd of viewers needs the memory and the store slot of one.
#[derive(Default)]
pub struct PlaylistReads(SingleFlight<String, Result<Option<Playlist>, Problem>>);

impl PlaylistReads {
    /// Gives `None` if the playlist is empty or too large, in which case the visitor is redirected.
    pub async fn fetch(
        &self,
        permit: &Permit<'_>,
        account: &mut Account<'_>,
    ) -> Result<Option<Playlist>, Problem> {
        let work = async {
            let read = read(object(permit, permit.key()), account.memory());
            when_available(|| account.store_slot()).await?.run(STORE_DEADLINE, read).await
        };
        self.0.run(permit.location().url(permit.key()), work).await
    }
}

async fn read(object: Object<'_>, mut memory: Memory) -> Result<Option<Playlist>, Problem> {
    let mut limit = FIRST_READ_BYTES;
    loop {
        // A buffer that grows by doubling can take twice its content.
        when_available(|| memory.reserve(2 * limit)).await?;
        let response = match object.read(limit as u64 + 1).await {
            Ok(Some(response)) => response,
            Ok(None) => {
                let detail = format!("there is no playlist under the key {}", quoted(object.key));
                return Err(Code::NotFound.because(detail));
            }
            // Stores refuse a range of an empty object.
            Err(error) if error.status() == Some(416) => return Ok(None),
            Err(error) => return Err(store_error(error)),
        };
        if response.body.len() <= limit {
            let encoding = response.header("content-encoding").map(Into::into);
            let mut body = response.body;
            body.shrink_to_fit();
            return Ok(Some(Playlist { bytes: memory.keep_for(body), encoding }));
        }
        let size = total_size(&response);
        if limit >= MAX_BYTES || size > MAX_BYTES {
            return Ok(None);
        }
        memory.release(2 * limit);
        // A live playlist can grow between two reads.
        limit = size.max(2 * limit).min(MAX_BYTES);
    }
}

/// Repeats `reserve` while the budget is used up. Players give up on a 503, and in a crowd of viewers the
/// earlier ones give their share back within moments.
async fn when_available<T>(mut reserve: impl FnMut() -> Result<T, Problem>) -> Result<T, Problem> {
    let deadline = Instant::now() + LONGEST_WAIT;
    loop {
        match reserve() {
            Err(problem) if problem.code == Code::Overloaded && Instant::now() < deadline => {
                sleep(WAIT_STEP).await;
            }
            result => return result,
        }
    }
}

fn total_size(response: &StoreResponse) -> usize {
    response.total_size().map_or(MAX_BYTES, |size| usize::try_from(size).unwrap_or(usize::MAX))
}
