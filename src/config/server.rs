//! `[server]` and `[rate_limit]`.

use std::net::{Ipv4Addr, SocketAddr};
use std::path::Path;
use std::time::Duration;

use reqwest::header::HeaderName;

use super::Sources;
use super::reader::{Node, Reader, Secrets, Table};
use crate::auth::DEFAULT_CACHE_BYTES;
use crate::base::text::read_file;
use crate::names::{OriginPattern, is_token};
use crate::service::common::audit::Sink;
use crate::service::common::limits::{self, Rate, RedisCounts};

pub struct Server {
    pub listen: SocketAddr,
    pub metrics_listen: Option<SocketAddr>,
    pub audit_log: Sink,
    pub cors_origins: Vec<OriginPattern>,
    /// Where a token may be, beside `Authorization`.
    pub token_header: Option<HeaderName>,
    pub token_cookie: Option<String>,
    /// In bytes.
    pub token_cache: u64,
    pub drain_delay: Duration,
    pub shutdown_timeout: Duration,
    pub limits: ConnectionLimits,
}

#[derive(Clone, Copy)]
pub struct ConnectionLimits {
    pub max_connections: usize,
    pub header_timeout: Duration,
    pub body_timeout: Duration,
    pub idle_timeout: Duration,
}

impl Default for Server {
    fn default() -> Self {
        Self {
            listen: (Ipv4Addr::LOCALHOST, 8080).into(),
            metrics_listen: None,
            audit_log: Sink::Stdout,
            cors_origins: Vec::new(),
            token_header: None,
            token_cookie: None,
            token_cache: DEFAULT_CACHE_BYTES,
            drain_delay: Duration::ZERO,
            shutdown_timeout: Duration::from_secs(20),
            limits: ConnectionLimits {
                max_connections: 4096,
                header_timeout: Duration::from_secs(10),
                body_timeout: Duration::from_secs(10),
                // Longer than a balancer's usual 60 s, so that the balancer is the one to close.
                idle_timeout: Duration::from_secs(75),
            },
        }
    }
}

impl Server {
    /// Whether a token may come in a way in which browsers attach it by themselves.
    pub fn takes_ambient_tokens(&self) -> bool {
        self.token_header.is_some() || self.token_cookie.is_some()
    }

    pub fn lists_origin(&self, origin: &str) -> bool {
        self.cors_origins.iter().any(|pattern| pattern.matches(origin))
    }

    /// The `listen` of the config at `path`, whatever else is wrong with it.
    pub fn listen_in(path: &Path) -> Result<SocketAddr, String> {
        let text = read_file(path)
            .map_err(|cause| format!("{} cannot be read: {cause}", path.display()))?;
        let reader = Reader::new(&text, path, Secrets::Optional, Sources::default());
        let (root, _) = reader.parse();
        let server = reader.root(&root).table().map(|root| read(table(&root).as_ref()));
        Ok(server.unwrap_or_default().listen)
    }
}

pub fn table<'a>(root: &Table<'a>) -> Option<Table<'a>> {
    root.get("server")?.indirect().table()
}

pub fn read(table: Option<&Table<'_>>) -> Server {
    let Some(table) = table else { return Server::default() };
    let default = Server::default();
    let timeout =
        |name, default| table.read(name, Node::duration).map_or(default, Duration::from_secs);
    let origin = |node: &Node<'_>| node.check(OriginPattern::new(&node.string()?));
    let server = Server {
        listen: table.read("listen", address).unwrap_or(default.listen),
        metrics_listen: table.read("metrics_listen", address),
        audit_log: table.read("audit_log", sink).unwrap_or(default.audit_log),
        cors_origins: table
            .get("cors_origins")
            .iter()
            .flat_map(Node::items)
            .filter_map(|n| origin(&n))
            .collect(),
        token_header: table.read("token_header", token_header),
        token_cookie: table.read("token_cookie", token_cookie),
        token_cache: table.read("token_cache", token_cache).unwrap_or(default.token_cache),
        drain_delay: Duration::from_secs(table.read("drain_delay", Node::delay).unwrap_or(0)),
        shutdown_timeout: timeout("shutdown_timeout", default.shutdown_timeout),
        limits: ConnectionLimits {
            max_connections: (table.read("max_connections", |node| node.count(1_000_000)))
                .map_or(default.limits.max_connections, |count| count as usize),
            header_timeout: timeout("header_timeout", default.limits.header_timeout),
            body_timeout: timeout("body_timeout", default.limits.body_timeout),
            idle_timeout: timeout("idle_timeout", default.limits.idle_timeout),
        },
    };
    if server.takes_ambient_tokens() && server.cors_origins.iter().any(OriginPattern::is_any) {
        table.blame("cors_origins", "may not be \"*\" with `token_header` or `token_cookie`: any site could then act as its visitors");
    }
    if server.metrics_listen == Some(server.listen) && server.listen.port() != 0 {
        table.blame("metrics_listen", "must differ from `listen`: metrics are never public");
    }
    server
}

pub fn rate_limit(root: &Table<'_>) -> limits::RateLimiter {
    const MOST: u64 = 100_000_000;
    let Some(table) = root.get("rate_limit").and_then(|node| node.indirect().table()) else {
        return limits::RateLimiter::default();
    };
    // With `redis_url` alone, the table only shares the rules' allowances.
    let is_for_allowances = table.get("redis_url").is_some() && table.get("burst").is_none();
    let per_minute =
        if is_for_allowances { table.get("per_minute") } else { table.require("per_minute") };
    let (per_minute, burst) = (
        per_minute.and_then(|node| node.count(MOST)),
        table.read("burst", |node| node.count(MOST)),
    );
    let shared = table.read("redis_url", |node| {
        let url = node.filled()?;
        if url.contains('@') && node.value.get_ref().is_str() {
            node.secret();
        }
        node.check(RedisCounts::new(&url)).filter(|_| node.reader.dev.is_none())
    });
    limits::RateLimiter::new(
        per_minute.map(|per_minute| Rate { per_minute, burst: burst.unwrap_or(per_minute) }),
        shared,
    )
}

fn address(node: &Node<'_>) -> Option<SocketAddr> {
    node.check(parse_address(&node.string()?))
}

pub fn parse_address(text: &str) -> Result<SocketAddr, &'static str> {
    let text = match text.trim().split_once(':') {
        Some(("", port)) => format!("0.0.0.0:{port}"),
        Some(("localhost", port)) => format!("127.0.0.1:{port}"),
        _ => text.trim().to_owned(),
    };
    text.parse().map_err(|_| "must be an address and a port, like \"0.0.0.0:8080\"")
}

fn sink(node: &Node<'_>) -> Option<Sink> {
    let text = match node.value.get_ref().as_bool() {
        Some(on) => on.to_string(),
        None => node.filled()?,
    };
    Some(match text.as_str() {
        "false" | "off" | "none" => Sink::Off,
        "stderr" => {
            return node
                .fail("must be \"stdout\", a path or false: the service's log has standard error");
        }
        "true" | "stdout" | "-" => Sink::Stdout,
        path => Sink::File(node.reader.folder.join(path)),
    })
}

fn token_header(node: &Node<'_>) -> Option<HeaderName> {
    let taken = ["authorization", "cookie", "host", "origin", "x-request-id"];
    let name =
        node.string()?.parse::<HeaderName>().ok().filter(|name| !taken.contains(&name.as_str()));
    name.or_else(|| node.fail("must be the name of a header that holds only the token"))
}

fn token_cookie(node: &Node<'_>) -> Option<String> {
    Some(node.string()?)
        .filter(|name| is_token(name))
        .or_else(|| node.fail("must be a cookie's name"))
}

fn token_cache(node: &Node<'_>) -> Option<u64> {
    Some(node.size()?)
        .filter(|bytes| *bytes == 0 || (1 << 20..=4 << 30).contains(bytes))
        .or_else(|| node.fail("must be 0, or a size from \"1MiB\" to \"4GiB\""))
}
