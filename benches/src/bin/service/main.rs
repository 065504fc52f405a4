//! wrk on core 1 against each server on core 0, in interleaved rounds.

mod callers;
mod cases;

use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use cases::{CASES, Case, FEW, MANY, Program};
use presignd_benches::server::{self, Server};
use presignd_benches::store::{KEY_ID, SECRET};
use presignd_benches::{median, quantile};
use serde::Deserialize;

#[derive(Deserialize)]
struct Load {
    requests: usize,
    micros: f64,
    p99: f64,
    errors: usize,
}

/// CPU µs per URL, requests a second, p99 in ms, peak MB.
type Figures = [f64; 4];

/// One case's server, warmed up, in a folder of its own.
struct Subject<'a> {
    case: &'a Case,
    folder: PathBuf,
    callers: PathBuf,
    server: Server,
}

impl<'a> Subject<'a> {
    fn start(case: &'a Case, shared: &Path) -> Result<Self> {
        let (folder, signed) = (shared.join(case.name), callers::signed()?);
        std::fs::create_dir_all(&folder)?;
        std::fs::copy(signed.join("issuer.pem"), folder.join("issuer.pem"))?;
        let binary = case.binary()?;
        let server = match case.program {
            Program::Presignd => Server::with_config(&binary, &folder, &config(case))?,
            Program::Floor => Server::start(&binary, &[], &folder)?,
            Program::Peer(signer) => Server::start(&binary, &[signer], &folder)?,
        };
        let mut callers = signed.join(case.callers);
        if case.kind == "visit" {
            std::fs::write(folder.join("links"), callers::links(&server.address, &callers)?)?;
            callers = folder.join("links");
        }
        let subject = Self { case, folder, callers, server };
        if case.new_tokens || case.program != Program::Presignd {
            subject.measure(&signed.join(FEW), "0")?;
        } else {
            // Until it has met each caller once.
            let (mut met, all) = (0, if case.callers == MANY { 100_000 } else { 1000 });
            while met < all {
                met += subject.measure(&subject.callers, &met.to_string())?.1;
            }
        }
        Ok(subject)
    }

    /// Also gives the number of requests.
    fn measure(&self, callers: &Path, order: &str) -> Result<(Figures, usize)> {
        let Self { case, folder, server, .. } = self;
        let before = server.cpu_seconds()?;
        let output = Command::new("taskset")
            .args(["-c", "1", "wrk", "-t1", "-c32", "-d1s", "-s", "../load.lua"])
            .args([&format!("http://{}", server.address), "--"])
            .arg(callers)
            .args([case.kind, &case.buckets.to_string(), &case.batch.to_string(), order])
            .current_dir(folder)
            .output()?;
        let report = String::from_utf8(output.stdout)?;
        let load: Load = serde_json::from_str(report.lines().last().context("is wrk installed?")?)?;
        ensure!(load.errors == 0, "{}: {} requests failed", case.name, load.errors);

        // The requests that wrk left behind, and the audit log's last write, belong to this run too.
        std::thread::sleep(std::time::Duration::from_millis(100));
        let cpu = server.cpu_seconds()? - before;
        let answered = load.requests * case.batch.max(1);
        let urls = match case.program {
            Program::Presignd => urls_in(&folder.join("audit.log"))?,
            _ => answered,
        };
        ensure!(urls >= answered, "{}: not every URL was signed", case.name);
        let rate = load.requests as f64 / load.micros * 1e6;
        let figures = [cpu * 1e6 / urls as f64, rate, load.p99 / 1e3, server.megabytes("VmHWM")?];
        Ok((figures, load.requests))
    }

    fn next_round(&mut self, shared: &Path) -> Result<Figures> {
        if !self.case.new_tokens {
            return Ok(self.measure(&self.callers, "random")?.0);
        }
        let (figures, requests) = self.measure(&self.callers, "0")?;
        ensure!(requests < 100_000, "tokens were reused");
        // Only to a new process are the same tokens new again.
        *self = Self::start(self.case, shared)?;
        Ok(figures)
    }
}

fn config(case: &Case) -> String {
    let mut text = server::config("public_key = { file = 'issuer.pem' }", "");
    if case.kind == "visit" {
        let links = "public_url = 'https://files.example.com'\nlink_secrets = { env = 'SECRET' }";
        text = text.replace("[server]", &format!("[server]\n{links}"));
    }
    if case.temporary_keys {
        // About as long as the session token of a role on AWS.
        let keys = serde_json::json!({
            "Version": 1,
            "AccessKeyId": KEY_ID,
            "SecretAccessKey": SECRET,
            "SessionToken": "IQoJb3JpZ2luX2VjEPb/aCXVzLWVhc3QtMSJH+MEUCIQDx9kT2".repeat(20),
            "Expiration": "2100-01-01T00:00:00Z",
        });
        text.truncate(text.find("access_key_id").unwrap_or(text.len()));
        text += &format!("credentials = 'process'\ncredential_command = ['echo', '{keys}']\n");
    }
    text + &server::buckets(case.buckets, case.rules) + case.rule
}

/// Counts the audit lines. It empties the log too, so that the kernel does not write it out during the next run.
fn urls_in(audit_log: &Path) -> Result<usize> {
    let mut urls = 0;
    for line in BufReader::new(std::fs::File::open(audit_log)?).lines() {
        let line = line?;
        // wrk hangs up on the requests that are under way when its time ends.
        if line.ends_with("\"cancelled\"}") {
            continue;
        }
        ensure!(line.ends_with("\"allow\"}"), "a request was denied");
        urls += 1;
    }
    std::fs::write(audit_log, "")?;
    Ok(urls)
}

fn main() -> Result<()> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let rounds = arguments.first().map_or(Ok(25), |text| text.parse())?;
    let named = |name: &String| {
        CASES.iter().find(|case| case.name == name).with_context(|| format!("no case {name}"))
    };
    let cases: Vec<_> = match arguments.get(1..) {
        Some(names @ [_, ..]) => names.iter().map(named).collect::<Result<_>>()?,
        _ => CASES.iter().filter(|case| case.binary().is_ok()).collect(),
    };

    let scratch = tempfile::tempdir()?;
    let folder = scratch.path();
    std::fs::write(folder.join("load.lua"), include_str!("load.lua"))?;

    let mut subjects =
        cases.iter().map(|case| Subject::start(case, folder)).collect::<Result<Vec<_>>>()?;
    let mut results = vec![Vec::new(); cases.len()];
    for round in 1..=rounds {
        eprintln!("round {round} of {rounds}");
        for (subject, results) in subjects.iter_mut().zip(&mut results) {
            results.push(subject.next_round(folder)?);
        }
    }
    report(&cases, &results);
    Ok(())
}

/// The host's speed drifts between rounds, so a ratio is taken within each round, and then their median.
fn report(cases: &[&Case], results: &[Vec<Figures>]) {
    let spread = |values: Vec<f64>| {
        let [low, middle, high] = [0.25, 0.5, 0.75].map(|part| quantile(values.clone(), part));
        format!("{middle:.2} ({low:.2} to {high:.2})")
    };
    println!(
        "| Case | CPU µs per URL (quartiles) | Times the first | Requests a second | p99 ms | Peak MB |"
    );
    println!("|---|--:|--:|--:|--:|--:|");
    for (case, rounds) in cases.iter().zip(results) {
        let column = |index: usize| rounds.iter().map(|figures| figures[index]).collect();
        let ratios = rounds.iter().zip(&results[0]).map(|(own, first)| own[0] / first[0]);
        let (cpu, ratio) = (spread(column(0)), spread(ratios.collect()));
        let [rate, p99, peak] = [1, 2, 3].map(|index| median(column(index)));
        println!("| {} | {cpu} | {ratio} | {rate:.0} | {p99:.2} | {peak:.1} |", case.name);
    }
}
