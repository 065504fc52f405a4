//! presignd's memory as a million and a half distinct callers pass, with the rate limit on too.
//!
//! The tokens are HS256: signing that many with RSA would
//! take a quarter of an hour, and the cache keeps the same either way.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;

use anyhow::{Result, ensure};
use jsonwebtoken::{EncodingKey, Header};
use presignd_benches::server::{Server, buckets, config};
use presignd_benches::store::SECRET;
use presignd_benches::tokens::{claims, subject};

const CONNECTIONS: usize = 32;
const STEP: usize = 500_000;

fn request(caller: usize, key: &EncodingKey) -> Result<String> {
    let token = jsonwebtoken::encode(&Header::default(), &claims(caller), key)?;
    let body = format!(r#"{{"method":"GET","key":"users/{}/a.jpg"}}"#, subject(caller));
    let length = body.len();
    Ok(format!(
        "POST /presign HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {token}\r\nContent-Length: {length}\r\n\r\n{body}"
    ))
}

fn read_grant(connection: &mut BufReader<TcpStream>) -> Result<()> {
    let mut head = String::new();
    while !head.ends_with("\r\n\r\n") {
        ensure!(connection.read_line(&mut head)? > 0, "the connection closed");
    }
    ensure!(head.starts_with("HTTP/1.1 200"), "not granted: {head}");
    let length = head.lines().find_map(|line| line.strip_prefix("content-length: "));
    Ok(connection.read_exact(&mut vec![0; length.unwrap_or_default().parse()?])?)
}

fn main() -> Result<()> {
    let scratch = tempfile::tempdir()?;
    let text =
        config("secret = { env = 'SECRET' }", "[rate_limit]\nper_minute = 600") + &buckets(1, 1);
    let server = Server::with_config("presignd", scratch.path(), &text)?;
    let key = EncodingKey::from_secret(SECRET.as_bytes())?;
    let connect = |_| TcpStream::connect(&server.address).map(BufReader::new);
    let mut connections = (0..CONNECTIONS).map(connect).collect::<Result<Vec<_>, _>>()?;

    println!("| Distinct tokens | Resident MB | Peak MB |\n|--:|--:|--:|");
    let mut sent = 0;
    while sent < 3 * STEP {
        for connection in &mut connections {
            connection.get_mut().write_all(request(sent, &key)?.as_bytes())?;
            sent += 1;
        }
        connections.iter_mut().try_for_each(read_grant)?;
        if sent % STEP == 0 {
            println!(
                "| {sent} | {:.1} | {:.1} |",
                server.megabytes("VmRSS")?,
                server.megabytes("VmHWM")?
            );
        }
    }
    Ok(())
}
