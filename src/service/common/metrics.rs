//! Prometheus metrics. Every label comes from the config or a fixed list, never from a caller.

use std::time::Duration;

use prometheus_client::metrics::counter::{ConstCounter, Counter};
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::{ConstGauge, Gauge};
use prometheus_client::metrics::histogram::Histogram;
use prometheus_client::registry::Registry;

use super::audit::{AuditLog, Outcome};
use crate::base::log;
use crate::base::problem::Code;
use crate::service::Service;

/// A metric with one label.
type Labelled<M> = Family<[(&'static str, String); 1], M>;

pub struct Metrics {
    allowed: Counter,
    cancelled: Counter,
    /// One counter for each error code, in the order of [`Code::ALL`].
    refused: Vec<Counter>,
    /// The family that the three fields above belong to.
    decisions: Labelled<Counter>,
    latency: Histogram,
    reloads: Labelled<Counter>,
    pub connections: Gauge,
    pub redis_failures: Counter,
}

impl Default for Metrics {
    fn default() -> Self {
        let decisions = Labelled::<Counter>::default();
        let outcome = |name: &str| decisions.get_or_create_owned(&[("outcome", name.to_owned())]);
        let seconds = [2.5e-5, 1e-4, 2.5e-4, 1e-3, 2.5e-3, 0.01, 0.025, 0.1, 0.25, 1.0, 2.5, 10.0];
        let metrics = Self {
            allowed: outcome(Outcome::Allowed.name()),
            cancelled: outcome(Outcome::Cancelled.name()),
            refused: Code::ALL.iter().map(|code| outcome(code.name())).collect(),
            decisions,
            latency: Histogram::new(seconds),
            reloads: Labelled::default(),
            connections: Gauge::default(),
            redis_failures: Counter::default(),
        };
        // Series that start at zero let `increase()` see their first event.
        for succeeded in [true, false] {
            metrics.reloads(succeeded);
        }
        metrics
    }
}

impl Metrics {
    /// Counts one decision.
    pub fn decided(&self, outcome: Outcome) {
        let counter = match outcome {
            Outcome::Allowed => &self.allowed,
            Outcome::Refused(code) => &self.refused[code as usize],
            Outcome::Cancelled => &self.cancelled,
        };
        counter.inc();
    }

    /// Records how long one request took.
    pub fn took(&self, time: Duration) {
        self.latency.observe(time.as_secs_f64());
    }

    pub fn reloads(&self, succeeded: bool) -> Counter {
        let result = if succeeded { "ok" } else { "failed" };
        self.reloads.get_or_create_owned(&[("result", result.to_owned())])
    }

    /// The OpenMetrics text, with the state of `service` and `audit` read as of `now`.
    pub fn render(
        &self,
        service: &Service,
        audit: &AuditLog,
        now: u64,
    ) -> Result<String, std::fmt::Error> {
        let ages = signing_key_ages(service, now);
        let left = credential_lifetimes(service, now);
        let mut registry = Registry::with_prefix("presignd");
        registry.register("decisions", "Decisions, by outcome", self.decisions.clone());
        registry.register(
            "request_duration_seconds",
            "Time to answer an API request",
            self.latency.clone(),
        );
        registry.register(
            "key_set_age_seconds",
            "Time since an issuer's signing keys were last fetched",
            ages,
        );
        registry.register(
            "credentials_left_seconds",
            "Time until a store's temporary credentials expire",
            left,
        );
        registry.register("reloads", "Attempts to reload the config", self.reloads.clone());
        registry.register("connections", "Open client connections", self.connections.clone());
        registry.register("redis_failures", "Failed calls to Redis", self.redis_failures.clone());
        let backlog = audit.backlog() as i64;
        let errors = audit.write_errors();
        registry.register(
            "audit_backlog_bytes",
            "Audit text not yet written",
            ConstGauge::new(backlog),
        );
        registry.register(
            "audit_write_errors",
            "Failed writes to the audit log",
            ConstCounter::new(errors),
        );
        registry.register(
            "log_lines_dropped",
            "Lines of the log that standard error did not take",
            ConstCounter::new(log::dropped_lines()),
        );
        let mut text = String::new();
        prometheus_client::encoding::text::encode(&mut text, &registry).map(|()| text)
    }
}

/// The seconds since each issuer's signing keys were fetched.
fn signing_key_ages(service: &Service, now: u64) -> Labelled<Gauge> {
    let ages = Labelled::<Gauge>::default();
    for issuer in service.auth.issuers() {
        if let Some(age) = issuer.keys.remote().and_then(|remote| remote.age(now)) {
            ages.get_or_create(&[("issuer", issuer.name.to_string())]).set(age as i64);
        }
    }
    ages
}

/// The seconds until each store's temporary credentials expire, unless they never do.
fn credential_lifetimes(service: &Service, now: u64) -> Labelled<Gauge> {
    let lifetimes = Labelled::<Gauge>::default();
    for (store, credentials) in service.temporary_credentials() {
        if credentials.expires() != Some(u64::MAX) {
            let seconds = credentials.expires().unwrap_or(0).saturating_sub(now);
            lifetimes.get_or_create(&[("store", store.name.clone())]).set(seconds as i64);
        }
    }
    lifetimes
}
