//! Reads `[rate_limit]`.

use super::reader::{Node, Table};
use crate::service::common::limits::{Rate, RateLimiter, RedisCounts};

const MAX_COUNT: u64 = 100_000_000;

pub fn read(root: &Table<'_>) -> RateLimiter {
    let Some(table) = root.get("rate_limit").and_then(|node| node.indirect().table()) else {
        return RateLimiter::default();
    };
    let rate = rate(&table);
    let roots = table.read("ca_file", |node| node.certificates().and_then(|_| node.file()));
    if table.has("ca_file") && !table.has("redis_url") {
        table.error_at("ca_file", "applies only with `redis_url`");
    }
    let redis = table.read("redis_url", |node| redis(node, roots.as_deref()));
    RateLimiter::new(rate, redis)
}

fn rate(table: &Table<'_>) -> Option<Rate> {
    // With `redis_url` alone there is no rate. The table then only lets replicas share the rules'
    // `upload_bytes_per_day`.
    let rate_is_optional = table.has("redis_url") && !table.has("burst");
    let per_minute =
        if rate_is_optional { table.get("per_minute") } else { table.require("per_minute") };
    let per_minute = per_minute.and_then(|node| node.count(MAX_COUNT));
    let burst = table.read("burst", |node| node.count(MAX_COUNT));
    per_minute.map(|per_minute| Rate { per_minute, burst: burst.unwrap_or(per_minute) })
}

fn redis(node: &Node<'_>, roots: Option<&str>) -> Option<RedisCounts> {
    let url = node.non_empty_string()?;
    let has_password = url.contains('@');
    if has_password {
        node.warn_if_literal_secret();
    }
    let redis = node.check(RedisCounts::new(&url, roots))?;
    node.reader.overrides.uses_redis().then_some(redis)
}
