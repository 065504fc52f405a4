//! The cache of tokens that were verified before. A reload makes a new, empty one.

use std::sync::Arc;

use quick_cache::Weighter;
use quick_cache::sync::Cache;

use super::caller::Caller;
use super::signing_keys::KeysVersion;

pub const DEFAULT_CACHE_BYTES: u64 = 44 << 20;
/// The bytes that every entry takes: the entry itself, its `Caller` and the allocator's rounding.
const ENTRY_OVERHEAD: usize = 288;

pub type TokenCache = Cache<TokenDigest, CachedToken, WeightInBytes, std::hash::RandomState>;

/// Identifies a token in the cache, so that the token itself is never kept. The hash is BLAKE3,
/// because that is quick on every processor.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct TokenDigest([u8; 32]);

impl TokenDigest {
    pub fn of(token: &[u8]) -> Self {
        Self(blake3::hash(token).into())
    }
}

/// The result of verifying a token, and what is needed to tell whether it still holds.
#[derive(Clone)]
pub struct CachedToken {
    pub caller: Arc<Caller>,
    /// An index into the authenticator's issuers.
    pub issuer_index: usize,
    /// The signing keys that verified the token. The entry counts only while they are in force.
    pub keys_version: KeysVersion,
    /// The token's `exp`.
    pub expires: u64,
}

/// Makes the cache's capacity a number of bytes instead of a number of entries.
#[derive(Clone)]
pub struct WeightInBytes;

impl Weighter<TokenDigest, CachedToken> for WeightInBytes {
    fn weight(&self, _: &TokenDigest, token: &CachedToken) -> u64 {
        (ENTRY_OVERHEAD + token.caller.heap_bytes()) as u64
    }
}

pub fn with_capacity(bytes: u64) -> TokenCache {
    // This estimate also sets how many evicted tokens the cache remembers, at about 100 bytes each.
    let estimated_entries = (bytes / 2048).max(1) as usize;
    Cache::with(estimated_entries, bytes, WeightInBytes, Default::default(), Default::default())
}
