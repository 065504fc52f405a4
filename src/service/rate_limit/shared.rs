//! Counts that all replicas share, in Redis or Valkey.

use std::time::Duration;

use redis::aio::MultiplexedConnection;
use redis::{Client, RedisResult, Script};
use tokio::time::Instant;

use super::Charge;
use crate::auth::CallerId;
use crate::service::metrics::Metrics;

const TIMEOUT: Duration = Duration::from_millis(500);
const RETRY_AFTER: Duration = Duration::from_secs(1);

/// In microseconds of the server's clock, so that the replicas' clocks do not matter. Returns how
/// long to wait, or 0.
const CHARGE: &str = r"
local clock = redis.call('TIME')
local now = clock[1] * 1e6 + clock[2]
local full_at = math.max(tonumber(redis.call('GET', KEYS[1])) or 0, now) + ARGV[1]
local wait = full_at - now - ARGV[2]
if wait > 0 then return wait end
local keep = math.ceil((full_at - now) / 1000) + 1
redis.call('SET', KEYS[1], string.format('%.0f', full_at), 'PX', string.format('%.0f', keep))
return 0";

pub struct Shared {
    client: Client,
    script: Script,
    connection: tokio::sync::Mutex<Option<MultiplexedConnection>>,
    /// While Redis is down: when one request may try it again.
    next_try: parking_lot::Mutex<Option<Instant>>,
}

impl Shared {
    /// Connects on first use. The error never quotes `url`, which may hold a password.
    pub fn new(url: &str) -> Result<Self, &'static str> {
        let client = Client::open(url).map_err(|_| "must be a redis:// or rediss:// URL")?;
        let script = Script::new(CHARGE);
        Ok(Self { client, script, connection: None.into(), next_try: None.into() })
    }

    /// `None` while Redis is down.
    pub(super) async fn charge(
        &self,
        caller: &CallerId,
        charge: Charge,
        metrics: &Metrics,
    ) -> Option<Result<(), Duration>> {
        match &mut *self.next_try.lock() {
            Some(next) if Instant::now() < *next => return None,
            Some(next) => *next = Instant::now() + RETRY_AFTER,
            None => {}
        }
        let cause = match tokio::time::timeout(TIMEOUT, self.run(caller, charge)).await {
            Ok(Ok(wait)) => {
                if self.next_try.lock().take().is_some() {
                    tracing::info!("Redis is back; the rate limit is shared again");
                }
                return Some(if wait == 0 { Ok(()) } else { Err(Duration::from_micros(wait)) });
            }
            Ok(Err(error)) => error.code().unwrap_or(error.category()).to_owned(),
            Err(_) => "timed out".to_owned(),
        };
        metrics.redis_failures.inc();
        if let Ok(mut connection) = self.connection.try_lock() {
            *connection = None;
        }
        if self.next_try.lock().replace(Instant::now() + RETRY_AFTER).is_none() {
            tracing::warn!(cause, "Redis is down; this replica limits alone");
        }
        None
    }

    async fn run(&self, caller: &CallerId, charge: Charge) -> RedisResult<u64> {
        let mut kept = self.connection.lock().await;
        let mut connection = match &*kept {
            Some(connection) => connection.clone(),
            None => kept.insert(self.client.get_multiplexed_async_connection().await?).clone(),
        };
        drop(kept);
        (self.script.key(format!("presignd:rate:{}", hex::encode(caller))))
            .arg(charge.cost / 1000)
            .arg(charge.capacity / 1000)
            .invoke_async(&mut connection)
            .await
    }
}
