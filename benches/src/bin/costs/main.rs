//! The CPU time of the costliest calls and configs, at a tenth of their full size and at all of it.

mod cases;

use std::io::{Read, Write};
use std::net::TcpStream;
use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Context, Result};
use jsonwebtoken::{EncodingKey, Header};
use presignd_benches::server::{Server, config};
use presignd_benches::store::SECRET;
use presignd_benches::tokens::{RsaIssuer, claims};
use presignd_benches::{median, time};
use serde_json::{Value, json};

const ROUNDS: usize = 3;
/// The two sizes take turns this often, since the host's speed drifts.
const TURNS: usize = 7;

fn program() -> String {
    std::env::var("BASELINE").unwrap_or("presignd".into())
}

fn whole_config(rules: &str) -> String {
    config(&format!("secret = '{SECRET}'"), "").replace("{ env = 'SECRET' }", "'unused'") + rules
}

/// Milliseconds, and the outcome of the call or of its first request.
fn measure(call: &cases::Call, folder: &Path) -> Result<(f64, String)> {
    let server = Server::with_config(&program(), folder, &whole_config(&call.rules))?;
    let body = json!({ "requests": call.requests }).to_string();
    let (mut times, mut answer) = (Vec::new(), String::new());
    for round in 0..ROUNDS {
        let mut claims = claims(0);
        claims
            .as_object_mut()
            .context("claims")?
            .extend(call.claims.as_object().cloned().unwrap_or_default());
        // A new token each time, so that reading its claims counts too.
        claims["jti"] = round.into();
        let token = jsonwebtoken::encode(
            &Header::default(),
            &claims,
            &EncodingKey::from_secret(SECRET.as_bytes())?,
        )?;
        let head = format!(
            "POST /presign/batch HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\
             Authorization: Bearer {token}\r\nContent-Length: {}\r\n\r\n",
            body.len()
        );
        let (before, mut connection) =
            (server.cpu_seconds()?, TcpStream::connect(&server.address)?);
        connection.write_all((head + &body).as_bytes())?;
        answer.clear();
        connection.read_to_string(&mut answer)?;
        // The audit log's write belongs to the call.
        std::thread::sleep(std::time::Duration::from_millis(100));
        times.push((server.cpu_seconds()? - before) * 1e3);
    }
    let answer: Value = serde_json::from_str(answer.split_once("\r\n\r\n").context("no body")?.1)?;
    let code = answer["code"].as_str().or(answer["results"][0]["error"]["code"].as_str());
    Ok((median(times), code.unwrap_or("allow").into()))
}

/// Milliseconds that `check` takes beyond what it takes for no rules.
fn load(rules: &str, folder: &Path) -> Result<(f64, String)> {
    let mut check = Command::new(std::env::current_exe()?.with_file_name(program()));
    check.args(["check", "--config", "presignd.toml"]).current_dir(folder);
    check.stdout(Stdio::null()).stderr(Stdio::null());
    let mut run = |rules: &str| -> Result<(f64, bool)> {
        std::fs::write(folder.join("presignd.toml"), whole_config(rules))?;
        let times = (0..ROUNDS).map(|_| time(1, |_| drop(check.status())) / 1e3);
        Ok((median(times.collect()), check.status()?.success()))
    };
    let ((start, _), (whole, is_valid)) = (run("")?, run(rules)?);
    Ok((whole - start, if is_valid { "valid" } else { "refused" }.into()))
}

fn table<T>(
    title: &str,
    cases: fn(usize) -> Vec<(&'static str, T)>,
    run: impl Fn(&T) -> Result<(f64, String)>,
) -> Result<()> {
    println!("\n| {title} | A tenth, ms | Whole, ms | Ratio | Outcome |\n|---|--:|--:|--:|---|");
    for ((name, tenth), (_, whole)) in cases(1).iter().zip(&cases(10)) {
        let turns: Vec<_> =
            (0..TURNS).map(|_| Ok((run(tenth)?.0, run(whole)?))).collect::<Result<_>>()?;
        let small = median(turns.iter().map(|(small, _)| *small).collect());
        let large = median(turns.iter().map(|(_, (large, _))| *large).collect());
        let ratio = median(turns.iter().map(|(small, (large, _))| large / small).collect());
        let (_, (_, outcome)) = &turns[0];
        println!("| {name} | {small:.1} | {large:.0} | {ratio:.0} | {outcome} |");
    }
    Ok(())
}

fn main() -> Result<()> {
    let scratch = tempfile::tempdir()?;
    std::fs::write(scratch.path().join("cloudfront.pem"), RsaIssuer::new()?.private_pem()?)?;
    table("Batch", cases::calls, |call| measure(call, scratch.path()))?;
    table("Config", cases::configs, |rules| load(rules, scratch.path()))
}
