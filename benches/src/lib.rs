//! What the benchmarks share.

#[cfg(feature = "peers")]
pub mod peers;
pub mod server;
pub mod store;
pub mod tokens;

use std::hint::black_box;
use std::time::Instant;

use sha2::{Digest, Sha256};

/// presignd's allocator, so that no peer loses for want of it.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

pub fn quantile(mut values: Vec<f64>, part: f64) -> f64 {
    values.sort_by(f64::total_cmp);
    values[(values.len() as f64 * part) as usize]
}

pub fn median(values: Vec<f64>) -> f64 {
    quantile(values, 0.5)
}

/// Microseconds for each of `count` runs of `work`.
pub fn time(count: usize, mut work: impl FnMut(usize)) -> f64 {
    let start = Instant::now();
    (0..count).for_each(&mut work);
    start.elapsed().as_secs_f64() * 1e6 / count as f64
}

/// Microseconds for SHA-256 over nine blocks, which one signature cannot do without.
pub fn hash_limit() -> f64 {
    // With its nine bytes of padding, this fills the blocks exactly.
    let message = [7; 9 * 64 - 9];
    time(200_000, |_| _ = black_box(Sha256::digest(black_box(&message))))
}
