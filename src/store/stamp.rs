//! The mark that the service puts in an object's metadata, to tell which upload made it and when that
//! upload was started.

use std::fmt;

use super::Stored;
use crate::base::clock;

pub const STAMP_HEADER: &str = "x-amz-meta-presignd-upload";

/// Its text is `ID-TIME`, both in hex. With the header's name, that fits the 64 bytes that a caller's
/// metadata must leave free. Earlier releases wrote the id alone.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Stamp {
    /// Random, and so different for every upload.
    pub id: String,
    /// When the upload was started, in microseconds since 1970.
    pub started: u64,
}

impl Stamp {
    pub fn now() -> Self {
        let id = hex::encode(rand::random::<[u8; 16]>());
        Self { id, started: clock::since_epoch().as_micros() as u64 }
    }

    /// Gives `None` for a stamp of an earlier release, which has no time.
    pub fn parse(text: &str) -> Option<Self> {
        let (id, started) = text.split_once('-')?;
        Some(Self { id: id.to_owned(), started: u64::from_str_radix(started, 16).ok()? })
    }

    /// Whether this upload made `object`.
    pub fn is_on(&self, object: &Stored) -> bool {
        object.stamp.as_deref().and_then(|text| text.split('-').next()) == Some(&self.id)
    }
}

impl fmt::Display for Stamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{:x}", self.id, self.started)
    }
}
