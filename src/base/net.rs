//! Outgoing HTTP, for identity providers and stores alike.

use std::error::Error;
use std::net::Ipv4Addr;
use std::time::Duration;

use reqwest::dns::{Addrs, Name, Resolve, Resolving};
use reqwest::{Certificate, Client, ClientBuilder, Response, redirect};
use url::{Host, Url};

pub fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Domain(name)) => name == "localhost" || name.ends_with(".localhost"),
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        None => false,
    }
}

/// Whether `url` is that of a cloud's metadata service, which only this machine can reach, and no proxy.
fn is_metadata_address(url: &Url) -> bool {
    match url.host() {
        Some(Host::Ipv4(address)) => address.is_link_local(),
        // EC2 has its metadata service in `fd00:ec2::/32`.
        Some(Host::Ipv6(address)) => address.segments()[..2] == [0xfd00, 0xec2],
        _ => false,
    }
}

/// Builds a client for requests to `peer`. It follows no redirect, and trusts the system's root
/// certificates and `extra_roots`.
pub fn client(peer: &Url, extra_roots: &[Certificate]) -> Result<Client, String> {
    if let Ok(client) = client_builder(peer).tls_certs_merge(extra_roots.to_vec()).build() {
        return Ok(client);
    }
    // A machine with no system roots can still speak plain HTTP, or trust `extra_roots` alone.
    client_builder(peer).tls_certs_only(extra_roots.to_vec()).build().map_err(describe)
}

fn client_builder(peer: &Url) -> ClientBuilder {
    let mut builder = Client::builder()
        .user_agent(concat!("presignd/", env!("CARGO_PKG_VERSION")))
        .connect_timeout(Duration::from_secs(3))
        // Stores keep an idle connection for longer than this, so a request rarely meets a closed one.
        .pool_idle_timeout(Duration::from_secs(4))
        .redirect(redirect::Policy::none());
    if is_loopback(peer) || is_metadata_address(peer) {
        builder = builder.no_proxy();
    }
    if peer.domain().is_some_and(|name| name.ends_with(".localhost")) {
        builder = builder.dns_resolver(LoopbackResolver);
    }
    builder
}

/// Resolves every name to 127.0.0.1. Names under `.localhost` are loopback (RFC 6761), which browsers
/// know, but many system resolvers do not.
struct LoopbackResolver;

impl Resolve for LoopbackResolver {
    fn resolve(&self, _: Name) -> Resolving {
        let addresses: Addrs = Box::new(std::iter::once((Ipv4Addr::LOCALHOST, 0).into()));
        Box::pin(std::future::ready(Ok(addresses)))
    }
}

/// Reads the whole body, and fails if it is longer than `limit` bytes.
pub async fn read_body(mut response: Response, limit: usize) -> Result<Vec<u8>, String> {
    let mut body = Vec::new();
    while let Some(chunk) = response.chunk().await.map_err(describe)? {
        if body.len() + chunk.len() > limit {
            return Err(format!("the answer is longer than {limit} bytes"));
        }
        body.extend_from_slice(&chunk);
    }
    Ok(body)
}

/// What [`describe`] says of any time-out.
pub const TIMED_OUT: &str = "timed out";

/// Describes the root cause of `error`. The URL is left out, because it may hold a signature.
pub fn describe(error: reqwest::Error) -> String {
    if error.is_timeout() {
        return TIMED_OUT.into();
    }
    let error = error.without_url();
    let mut cause: &dyn Error = &error;
    while let Some(deeper) = cause.source() {
        cause = deeper;
    }
    cause.to_string()
}
