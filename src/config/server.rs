//! Reads `[server]`. Its secrets and `public_url` are in `secrets.rs`.

use std::net::SocketAddr;
use std::path::Path;
use std::time::Duration;

use reqwest::header::HeaderName;

use super::overrides::NoOverrides;
use super::reader::{Node, Reader, Secrets, Table};
use super::server_settings::{ConnectionLimits, Server};
use super::sources::Sources;
use crate::names::{OriginPattern, is_token};
use crate::service::common::audit::Sink;

impl Server {
    /// Reads only `listen` from `text`, which is the config at `path`, and ignores any problems in it.
    pub fn listen_in(text: &str, path: &Path) -> SocketAddr {
        let reader = Reader::new(text, path, Secrets::Optional, &NoOverrides, Sources::default());
        let document = reader.parse();
        let server = reader.root(&document).table().map(|root| read(table(&root).as_ref()));
        server.unwrap_or_default().listen
    }
}

pub fn table<'a>(root: &Table<'a>) -> Option<Table<'a>> {
    root.get("server")?.indirect().table()
}

pub fn read(table: Option<&Table<'_>>) -> Server {
    let default = Server::default();
    let Some(table) = table else { return default };
    let server = Server {
        listen: table.read("listen", address).unwrap_or(default.listen),
        metrics_listen: table.read("metrics_listen", address),
        audit_log: table.read("audit_log", audit_sink).unwrap_or(default.audit_log),
        audit_before_answer: table.read("audit_before_answer", Node::boolean).unwrap_or(false),
        cors_origins: table.items("cors_origins").iter().filter_map(origin).collect(),
        token_header: table.read("token_header", token_header),
        token_cookie: table.read("token_cookie", token_cookie),
        token_cache: table.read("token_cache", token_cache_bytes).unwrap_or(default.token_cache),
        drain_delay: table
            .read("drain_delay", Node::duration_or_zero)
            .map_or(default.drain_delay, Duration::from_secs),
        shutdown_timeout: table
            .read("shutdown_timeout", timeout)
            .unwrap_or(default.shutdown_timeout),
        limits: connection_limits(table, default.limits),
    };
    if server.takes_ambient_tokens() && server.cors_origins.iter().any(OriginPattern::is_any) {
        table.error_at(
            "cors_origins",
            "may not be \"*\" with `token_header` or `token_cookie`: any site could then act as its \
             visitors",
        );
    }
    if server.audit_before_answer && server.audit_log == Sink::Off {
        table.error_at("audit_before_answer", "needs an `audit_log`, which is switched off");
    }
    // With port 0, each listener gets a free port of its own.
    if server.metrics_listen == Some(server.listen) && server.listen.port() != 0 {
        table.error_at("metrics_listen", "must differ from `listen`: metrics are never public");
    }
    server
}

fn connection_limits(table: &Table<'_>, default: ConnectionLimits) -> ConnectionLimits {
    let max_connections = table.read("max_connections", |node| node.count(1_000_000));
    ConnectionLimits {
        max_connections: max_connections.map_or(default.max_connections, |count| count as usize),
        header_timeout: table.read("header_timeout", timeout).unwrap_or(default.header_timeout),
        body_timeout: table.read("body_timeout", timeout).unwrap_or(default.body_timeout),
        idle_timeout: table.read("idle_timeout", timeout).unwrap_or(default.idle_timeout),
    }
}

fn timeout(node: &Node<'_>) -> Option<Duration> {
    node.duration().map(Duration::from_secs)
}

fn origin(node: &Node<'_>) -> Option<OriginPattern> {
    node.check(OriginPattern::new(&node.string()?))
}

fn address(node: &Node<'_>) -> Option<SocketAddr> {
    let text = match node.value.get_ref().is_integer() {
        true => node.json()?.to_string(),
        false => node.string()?,
    };
    node.check(parse_address(&text))
}

/// Beside `IP:PORT`, this takes `PORT` or `:PORT` for every interface, and `localhost:PORT`.
pub fn parse_address(text: &str) -> Result<SocketAddr, &'static str> {
    let text = match text.trim().split_once(':') {
        Some(("", port)) => format!("0.0.0.0:{port}"),
        Some(("localhost", port)) => format!("127.0.0.1:{port}"),
        Some(_) => text.trim().to_owned(),
        None => format!("0.0.0.0:{}", text.trim()),
    };
    text.parse().map_err(|_| "must be a port, or an address and a port like \"0.0.0.0:8080\"")
}

fn audit_sink(node: &Node<'_>) -> Option<Sink> {
    let text = match node.value.get_ref().as_bool() {
        Some(is_on) => is_on.to_string(),
        None => node.non_empty_string()?,
    };
    match text.as_str() {
        "false" | "off" | "none" => Some(Sink::Off),
        "true" | "stdout" | "-" => Some(Sink::Stdout),
        "stderr" => {
            node.fail("must be \"stdout\", a path or false: the service's log has standard error")
        }
        path => Some(Sink::File(node.reader.folder.join(path))),
    }
}

fn token_header(node: &Node<'_>) -> Option<HeaderName> {
    const RESERVED: [&str; 5] = ["authorization", "cookie", "host", "origin", "x-request-id"];
    match node.string()?.parse::<HeaderName>() {
        Ok(name) if !RESERVED.contains(&name.as_str()) => Some(name),
        _ => node.fail("must be the name of a header that holds only the token"),
    }
}

fn token_cookie(node: &Node<'_>) -> Option<String> {
    let name = node.string()?;
    if is_token(&name) { Some(name) } else { node.fail("must be a cookie's name") }
}

fn token_cache_bytes(node: &Node<'_>) -> Option<u64> {
    let bytes = node.size()?;
    if bytes != 0 && !(1 << 20..=4 << 30).contains(&bytes) {
        return node.fail("must be 0, or a size from \"1MiB\" to \"4GiB\"");
    }
    Some(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bare_port_means_all_addresses() {
        for text in ["[server]\nlisten = 81", "[server]\nlisten = ' 81 '"] {
            assert_eq!(Server::listen_in(text, Path::new("")).to_string(), "0.0.0.0:81");
        }
        for text in ["", "65536", "-1", "localhost", "127.0.0.1"] {
            assert!(parse_address(text).is_err(), "{text}");
        }
    }
}
