//! Tokens that were verified before. A reload makes a new, empty cache.

use std::sync::Arc;

use quick_cache::Weighter;
use quick_cache::sync::Cache;

use super::Caller;

pub const DEFAULT_BYTES: u64 = 44 << 20;
/// The entry, the caller and the allocator's rounding.
const OVERHEAD: usize = 288;

/// Stands for a token, which is never kept. BLAKE3, since it is quick on every processor.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Digest([u8; 32]);

impl Digest {
    pub fn of(token: &[u8]) -> Self {
        Self(blake3::hash(token).into())
    }
}

#[derive(Clone)]
pub struct Verified {
    pub caller: Arc<Caller>,
    /// An index into the authenticator's issuers.
    pub issuer: usize,
    /// The version of the keys that vouched for the token. The entry dies with them.
    pub key_set: u64,
    pub expires: u64,
}

pub type TokenCache = Cache<Digest, Verified, Bytes, std::hash::RandomState>;

#[derive(Clone)]
pub struct Bytes;

impl Weighter<Digest, Verified> for Bytes {
    fn weight(&self, _: &Digest, Verified { caller, .. }: &Verified) -> u64 {
        (OVERHEAD + caller.footprint()) as u64
    }
}

pub fn of_size(bytes: u64) -> TokenCache {
    // This also sets how many evicted tokens are remembered, at about 100 bytes each.
    let entries = (bytes / 2048).max(1) as usize;
    Cache::with(entries, bytes, Bytes, Default::default(), Default::default())
}
