//! Relaying a playlist under a folder's link.
//!
//! A player resolves a playlist's entries against the playlist's final address. After a redirect, that
//! would be the store's, where the entries have no signature. So the service sends the playlist itself.

use bytes::Bytes;

use crate::base::problem::{Code, Problem};
use crate::policy::Permit;
use crate::service::common::Account;
use crate::service::common::budget::STORE_DEADLINE;
use crate::service::common::store_calls::{object, store_error};

/// The sizes that are read in turn. Nearly every playlist fits the first, which needs little memory.
const READ_SIZES: [usize; 2] = [32 << 10, 1 << 20];

pub struct Playlist {
    pub bytes: Bytes,
    /// The object's `Content-Encoding`.
    pub encoding: Option<String>,
}

pub fn is_playlist(key: &str) -> bool {
    key.rsplit_once('.').is_some_and(|(_, extension)| extension.eq_ignore_ascii_case("m3u8"))
}

/// Gives `None` if the playlist is empty or too large, in which case the visitor is redirected.
pub async fn fetch(
    permit: &Permit<'_>,
    account: &mut Account<'_>,
) -> Result<Option<Playlist>, Problem> {
    let mut memory = account.memory();
    let object = object(permit, permit.key());
    let read = async {
        for size in READ_SIZES {
            // A buffer that grows by doubling can take twice its content.
            memory.reserve(2 * size)?;
            match object.read(size as u64 + 1).await {
                Ok(Some(response)) if response.body.len() <= size => return Ok(Some(response)),
                Ok(Some(_)) => {}
                Ok(None) => return Err(Code::NotFound.because("there is no such playlist")),
                // Stores refuse a range of an empty object.
                Err(error) if error.status() == Some(416) => break,
                Err(error) => return Err(store_error(error)),
            }
        }
        Ok(None)
    };
    let Some(response) = account.store_permit()?.run(STORE_DEADLINE, read).await? else {
        return Ok(None);
    };
    let encoding = response.header("content-encoding").map(Into::into);
    Ok(Some(Playlist { bytes: memory.keep_for(response.body), encoding }))
}
