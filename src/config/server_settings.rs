//! The settings of `[server]`, and their defaults.

use std::net::{Ipv4Addr, SocketAddr};
use std::time::Duration;

use reqwest::header::HeaderName;

use crate::auth::DEFAULT_CACHE_BYTES;
use crate::names::OriginPattern;
use crate::service::common::audit::Sink;

/// How the service listens, logs and shuts down. Each field is named after its setting.
pub struct Server {
    pub listen: SocketAddr,
    pub metrics_listen: Option<SocketAddr>,
    pub audit_log: Sink,
    pub audit_before_answer: bool,
    pub cors_origins: Vec<OriginPattern>,
    /// A header that may carry the token, in place of `Authorization`.
    pub token_header: Option<HeaderName>,
    /// A cookie that may carry the token, in place of `Authorization`.
    pub token_cookie: Option<String>,
    /// The token cache's capacity in bytes.
    pub token_cache: u64,
    pub drain_delay: Duration,
    pub shutdown_timeout: Duration,
    pub limits: ConnectionLimits,
}

/// How many connections may be open, and how long each may keep the service waiting.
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
            audit_before_answer: false,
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
                // This is longer than a load balancer's usual 60 s, so that the balancer is the one
                // to close an idle connection.
                idle_timeout: Duration::from_secs(75),
            },
        }
    }
}

impl Server {
    /// Whether a token may arrive without the calling script attaching it. A browser sends a cookie
    /// by itself, and a proxy may turn that cookie into `token_header`.
    pub fn takes_ambient_tokens(&self) -> bool {
        self.token_header.is_some() || self.token_cookie.is_some()
    }

    pub fn lists_origin(&self, origin: &str) -> bool {
        self.cors_origins.iter().any(|pattern| pattern.matches(origin))
    }
}
