//! A server under test, on core 0, and what Linux knows of its use of CPU and memory.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Command, Stdio};

use anyhow::{Context, Result, bail};

use crate::store::{BUCKET, KEY_ID, SECRET};
use crate::tokens::{AUDIENCE, ISSUER};

pub const ORIGIN: &str = "https://app.example.com";

/// presignd's default settings, with the audit log in a file and metrics on. The buckets are to follow.
pub fn config(issuer_keys: &str, more: &str) -> String {
    format!(
        "{more}\n\
         [server]\nlisten = '127.0.0.1:0'\nmetrics_listen = '127.0.0.1:0'\naudit_log = 'audit.log'\n\
         cors_origins = ['{ORIGIN}']\n\
         [issuers.app]\nissuer = '{ISSUER}'\naudience = '{AUDIENCE}'\n{issuer_keys}\n\
         [stores.main]\nprovider = 'seaweedfs'\nendpoint = 'https://storage.example.net'\n\
         addressing = 'virtual'\naccess_key_id = '{KEY_ID}'\nsecret_access_key = {{ env = 'SECRET' }}\n"
    )
}

/// Each has `rules` rules, of which the last is the one that allows.
pub fn buckets(count: usize, rules: usize) -> String {
    let mut config = String::new();
    for bucket in 0..count {
        let name = if bucket == 0 { BUCKET.to_owned() } else { format!("acme-{bucket:07}") };
        config += &format!("[buckets.b{bucket}]\nname = '{name}'\n");
        for rule in (0..rules).rev() {
            let folder = if rule == 0 { "users".to_owned() } else { format!("other{rule}") };
            config += &format!(
                "[[buckets.b{bucket}.rules]]\nprefixes = ['{folder}/{{sub}}/']\nmethods = ['GET']\n"
            );
        }
    }
    config
}

pub struct Server {
    child: Child,
    pub address: String,
}

impl Server {
    /// Runs `program` from the folder that the benchmark itself is in.
    pub fn start(program: &str, arguments: &[&str], folder: &Path) -> Result<Self> {
        let child = Command::new("taskset")
            .args(["-c", "0"])
            .arg(std::env::current_exe()?.with_file_name(program))
            .args(arguments)
            .current_dir(folder)
            .env("SECRET", SECRET)
            .stderr(Stdio::piped())
            .spawn()?;
        let mut server = Self { child, address: String::new() };
        let mut log = String::new();
        for line in BufReader::new(server.child.stderr.as_mut().context("no log")?).lines() {
            let line = line?;
            if let Some(address) = serde_json::from_str::<serde_json::Value>(&line)
                .unwrap_or_default()["address"]
                .as_str()
            {
                server.address = address.to_owned();
                return Ok(server);
            }
            log += &line;
        }
        bail!("{program} did not start: {log}")
    }

    pub fn with_config(program: &str, folder: &Path, config: &str) -> Result<Self> {
        std::fs::write(folder.join("presignd.toml"), config)?;
        std::fs::write(folder.join("audit.log"), "")?;
        Self::start(program, &["serve", "--config", "presignd.toml"], folder)
    }

    /// Of all threads, in user space and in the kernel.
    pub fn cpu_seconds(&self) -> Result<f64> {
        let mut nanoseconds = 0.0;
        for thread in std::fs::read_dir(format!("/proc/{}/task", self.child.id()))? {
            let statistics = std::fs::read_to_string(thread?.path().join("schedstat"))?;
            nanoseconds += statistics.split(' ').next().context("no run time")?.parse::<f64>()?;
        }
        Ok(nanoseconds / 1e9)
    }

    /// `VmHWM` for the peak, or `VmRSS` for now.
    pub fn megabytes(&self, field: &str) -> Result<f64> {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.child.id()))?;
        let line = status.lines().find(|line| line.starts_with(field)).context("no such field")?;
        Ok(line.split_whitespace().nth(1).context("no value")?.parse::<f64>()? * 1024.0 / 1e6)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
