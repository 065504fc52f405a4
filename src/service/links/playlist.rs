//! Relaying a playlist under a folder's link.
//!
//! A player resolves a playlist's entries against the playlist's final address. After a redirect, that
//! would be the store's, where the entries have no signature. So the service sends the playlist itself.

use bytes::Bytes;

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
            account.store_slot()?.run(STORE_DEADLINE, read).await
        };
        self.0.run(permit.location().url(permit.key()), work).await
    }
}

async fn read(object: Object<'_>, mut memory: Memory) -> Result<Option<Playlist>, Problem> {
    let mut limit = FIRST_READ_BYTES;
    loop {
        // A buffer that grows by doubling can take twice its content.
        memory.reserve(2 * limit)?;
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
            return Ok(Some(Playlist { bytes: memory.keep_for(response.body), encoding }));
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

fn total_size(response: &StoreResponse) -> usize {
    response.total_size().map_or(MAX_BYTES, |size| usize::try_from(size).unwrap_or(usize::MAX))
}
