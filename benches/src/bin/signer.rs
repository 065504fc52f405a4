//! One presigned GET for a 39-byte key, from the clock to a new `String`.

use std::hint::black_box;
use std::time::SystemTime;

use anyhow::{Result, ensure};
use presignd::sigv4::{Addressing, Credentials, Endpoint, Request, Signer};
use presignd_benches::peers::{Rusty, Sdk};
use presignd_benches::store::{BUCKET, ENDPOINT, KEY_ID, LIFETIME, REGION, SECRET};
use presignd_benches::{hash_limit, median, time};

const ROUNDS: usize = 15;

fn main() -> Result<()> {
    let keys: Vec<_> = (0..1024).map(|n| format!("users/u{n:07}/photos/img-{n:09}.jpg")).collect();
    let key = |n: usize| black_box(keys[n % keys.len()].as_str());
    let signer = Signer::new(Credentials::new(KEY_ID, SECRET), REGION);
    let bucket = Endpoint::new(ENDPOINT)?.bucket(BUCKET, Addressing::Virtual)?;
    let ours =
        |key| signer.presign(&bucket, &Request::new("GET", key, SystemTime::now(), LIFETIME));
    let (rusty, sdk) = (Rusty::new()?, Sdk::default());
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;

    // The same work: a second may pass between two signers, but not on both of two tries.
    let agree = |_| ours(key(0)).is_ok_and(|url| url == rusty.presign(key(0)));
    ensure!(key(0).len() == 39 && (0..2).any(agree), "the signers disagree");
    runtime.block_on(sdk.presign(key(0)))?;

    let rounds: Vec<_> = (0..ROUNDS)
        .map(|_| {
            [
                hash_limit(),
                time(200_000, |n| _ = black_box(ours(key(n)))),
                time(30_000, |n| _ = black_box(rusty.presign(key(n)))),
                time(6_000, |n| _ = black_box(runtime.block_on(sdk.presign(key(n))))),
            ]
        })
        .collect();
    let medians: [f64; 4] =
        std::array::from_fn(|i| median(rounds.iter().map(|round| round[i]).collect()));
    println!("| Signer | µs per URL | Times the limit | Times presignd |\n|---|--:|--:|--:|");
    for (name, micros) in
        ["nine SHA-256 blocks", "presignd", "rusty-s3", "aws-sdk-s3"].iter().zip(medians)
    {
        println!(
            "| {name} | {micros:.3} | {:.2} | {:.2} |",
            micros / medians[0],
            micros / medians[1]
        );
    }
    Ok(())
}
