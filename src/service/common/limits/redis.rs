//! Counts that all replicas share, in Redis or Valkey.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::try_join_all;
use prometheus_client::metrics::counter::Counter;
use redis::aio::MultiplexedConnection;
use redis::{Client, RedisError, RedisResult, Script, TlsCertificates};
use tokio::time::Instant;

use super::Rate;
use super::debit::{Debit, Unit};
use super::local::LocalReport;
use crate::base::text::truncate;

const TIMEOUT: Duration = Duration::from_millis(500);
const PROBE_TIMEOUT: Duration = Duration::from_secs(5);
const RETRY_AFTER: Duration = Duration::from_secs(1);
/// The probe uses this many random counts, so that some of them belong to another shard if there is one.
const PROBED_COUNTS: usize = 32;
const SEVERAL_SHARDS: &str = "this is a node of a cluster, which is supported only with one shard";

/// Advice to add to an error that contains the given text.
const ADVICE: [(&str, &str); 4] = [
    ("UnknownIssuer", "rate_limit.ca_file must hold the CA that signed its certificate"),
    ("CaUsedAsEndEntity", "its certificate is a CA's; give it one that this CA has signed"),
    ("CertificateRequired", "presignd has no client certificate, so set `tls-auth-clients no`"),
    ("reset by peer", "a server that needs TLS takes a rediss:// URL"),
];

/// Adds debits to their counts, one after another, and returns how much each one lacked.
///
/// A key holds a count and its time. The time is the server's, so the replicas' clocks do not matter.
/// Each key has five arguments: the three numbers of its [`Debit`], and the two of its [`LocalReport`].
const ADD: &str = r"
local clock = redis.call('TIME')
local now = clock[1] + clock[2] / 1e6
local lacking = {}
for index, key in ipairs(KEYS) do
  local function argument(number) return tonumber(ARGV[5 * (index - 1) + number]) end
  local amount, per_second, burst = argument(1), argument(2), argument(3)
  local spent_on_replica, unshared = argument(4), argument(5)
  local spent, as_of = string.match(redis.call('GET', key) or '0 0', '(%S+) (%S+)')
  spent = math.max(spent - math.max(now - as_of, 0) * per_second, 0)
  spent = math.max(spent, math.min(spent + unshared, burst), spent_on_replica)
  if amount > 0 and spent + amount > burst then
    lacking[index] = tostring(spent + amount - burst)
  else
    lacking[index] = '0'
    spent = math.max(spent + amount, 0)
  end
  local keep = string.format('%.0f', math.ceil(spent / per_second * 1000) + 1)
  redis.call('SET', key, string.format('%.17g %.6f', spent, now), 'PX', keep)
end
return lacking";

type SharedConnection = Arc<MultiplexedConnection>;

pub struct RedisCounts {
    client: Client,
    script: Script,
    connection: tokio::sync::Mutex<Option<SharedConnection>>,
    /// When the next request may try Redis again. This is `None` while Redis is up.
    next_try: parking_lot::Mutex<Option<Instant>>,
}

impl RedisCounts {
    /// The connection is made at its first use. With `roots`, which are in PEM, only they are trusted.
    /// The error never quotes `url`, which may hold a password.
    pub fn new(url: &str, roots: Option<&str>) -> Result<Self, &'static str> {
        let mut client = Client::open(url).map_err(|_| "must be a redis:// or rediss:// URL")?;
        if let Some(roots) = roots {
            let certificates = TlsCertificates { client_tls: None, root_cert: Some(roots.into()) };
            client = Client::build_with_tls(url, certificates)
                .map_err(|_| "must be a rediss:// URL to go with `ca_file`")?;
        }
        let script = Script::new(ADD);
        Ok(Self { client, script, connection: None.into(), next_try: None.into() })
    }

    /// Runs the script on counts that belong to nobody, and gives the cause if that fails.
    pub async fn probe(&self) -> Result<(), String> {
        let debits: [_; PROBED_COUNTS] = std::array::from_fn(|_| {
            let debit = Debit::of_urls(&rand::random(), 0, Rate { per_minute: 1, burst: 1 });
            (debit, LocalReport { spent: 0.0, unshared: 0.0 })
        });
        match tokio::time::timeout(PROBE_TIMEOUT, self.run_for_each_count(&debits)).await {
            Ok(result) => result.map(drop).map_err(|error| self.describe(&error)),
            Err(_) => {
                Err("timed out; use rediss:// if the server has TLS, and redis:// if not".into())
            }
        }
    }

    /// Adds each debit that fits, and gives how much each one lacked, or `None` while Redis is
    /// down. Each count is first corrected by this replica's report on it.
    pub(super) async fn add(
        &self,
        debits: &[(Debit, LocalReport)],
        failures: &Counter,
    ) -> Option<Vec<f64>> {
        match &mut *self.next_try.lock() {
            Some(next) if Instant::now() < *next => return None,
            Some(next) => *next = Instant::now() + RETRY_AFTER,
            None => {}
        }
        let cause = match tokio::time::timeout(TIMEOUT, self.run_for_each_count(debits)).await {
            Ok(Ok(lacking)) => {
                if self.next_try.lock().take().is_some() {
                    tracing::info!("Redis is back; the rate limit is shared again");
                }
                return Some(lacking);
            }
            Ok(Err(error)) => self.describe(&error),
            Err(_) => "timed out".to_owned(),
        };
        failures.inc();
        if let Ok(mut connection) = self.connection.try_lock() {
            *connection = None;
        }
        if self.next_try.lock().replace(Instant::now() + RETRY_AFTER).is_none() {
            tracing::warn!(cause, "Redis is down; this replica limits alone");
        }
        None
    }

    /// Runs the script once for each count, all at the same time. A cluster refuses a script whose keys
    /// differ, even if it has only one shard.
    async fn run_for_each_count(&self, debits: &[(Debit, LocalReport)]) -> RedisResult<Vec<f64>> {
        let mut positions_by_count = BTreeMap::<_, Vec<usize>>::new();
        for (position, (debit, _)) in debits.iter().enumerate() {
            positions_by_count.entry(debit.account).or_default().push(position);
        }
        let runs = positions_by_count.values().map(|positions| {
            self.run(positions.iter().map(|&position| &debits[position]).collect())
        });
        let answers = try_join_all(runs).await?;

        let mut lacking = vec![0.0; debits.len()];
        for (positions, answer) in positions_by_count.values().zip(answers) {
            if answer.len() != positions.len() {
                return Err(unusable("its answer has the wrong length"));
            }
            for (&position, amount) in positions.iter().zip(answer) {
                lacking[position] = amount;
            }
        }
        Ok(lacking)
    }

    /// Runs the script. Redis closes idle connections, which is not an outage, so a new connection is tried at once.
    async fn run(&self, debits: Vec<&(Debit, LocalReport)>) -> RedisResult<Vec<f64>> {
        let mut invocation = self.script.prepare_invoke();
        for (debit, report) in debits {
            let unit = if debit.unit == Unit::Urls { "urls" } else { "bytes" };
            invocation.key(format!("presignd:rate:{unit}:{}", hex::encode(debit.account)));
            invocation.arg(debit.amount).arg(debit.per_second).arg(debit.burst);
            invocation.arg(report.spent).arg(report.unshared);
        }
        let mut connection = self.connect(None).await?;
        match invocation.invoke_async(&mut (*connection).clone()).await {
            Err(error) if error.is_connection_dropped() => {
                connection = self.connect(Some(&connection)).await?
            }
            result => return result,
        }
        invocation.invoke_async(&mut (*connection).clone()).await
    }

    /// Gives the connection that all requests share. A new one is made if there is none, or if it is the `broken` one.
    async fn connect(&self, broken: Option<&SharedConnection>) -> RedisResult<SharedConnection> {
        let mut kept = self.connection.lock().await;
        if let Some(connection) = &*kept
            && !broken.is_some_and(|broken| Arc::ptr_eq(connection, broken))
        {
            return Ok(Arc::clone(connection));
        }
        let mut connection = self.client.get_multiplexed_async_connection().await?;
        check_kind_of_server(&mut connection).await?;
        let connection = Arc::new(connection);
        *kept = Some(Arc::clone(&connection));
        Ok(connection)
    }

    /// Words an error for the log. Redis can quote the command that it refused, which may hold the password.
    fn describe(&self, error: &RedisError) -> String {
        if error.code() == Some("MOVED") {
            return SEVERAL_SHARDS.to_owned();
        }
        let text = error.to_string().replace(" - InvalidClientConfig", "");
        let text = match self.client.get_connection_info().redis_settings().password() {
            Some(password) if text.contains("args beginning with") || text.contains(password) => {
                error.code().unwrap_or(error.category()).to_owned()
            }
            _ => text,
        };
        let cause = truncate(&text, 300);
        match ADVICE.iter().find(|(sign, _)| text.contains(sign)) {
            Some((_, advice)) => format!("{cause}; {advice}"),
            None => cause.to_string(),
        }
    }
}

fn unusable(cause: &'static str) -> RedisError {
    (redis::ErrorKind::InvalidClientConfig, cause).into()
}

/// Refuses a server that cannot hold all the counts. One node of a cluster would take some callers and
/// redirect the others, and so seem to come and go.
async fn check_kind_of_server(connection: &mut MultiplexedConnection) -> RedisResult<()> {
    // A user may lack the right to these commands. The server then gets the benefit of the doubt.
    let mut ask = async |command: &str, argument: &str| {
        let answer = redis::cmd(command).arg(argument).query_async::<String>(connection).await;
        answer.unwrap_or_default()
    };
    let has_line = |text: &str, end: &str| text.lines().any(|line| line.ends_with(end));
    let server = ask("INFO", "server").await;
    if has_line(&server, "_mode:sentinel") {
        return Err(unusable(
            "this is a Sentinel, which is not supported; give the primary's own address",
        ));
    }
    if has_line(&server, "_mode:cluster") {
        let cluster = ask("CLUSTER", "INFO").await;
        if !cluster.is_empty() && !has_line(&cluster, "cluster_size:1") {
            return Err(unusable(SEVERAL_SHARDS));
        }
    }
    Ok(())
}
