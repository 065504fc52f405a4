//! The checks of `presignd doctor`, which test a config's assumptions on its real stores,
//! identity providers and Redis.

mod cdn;
mod connection;
mod copy_conditions;
mod cors;
mod enforcement;
mod if_none_match;
mod lifecycle;
mod probe;
mod public_files;
mod report;
mod round_trip;
mod staging;
mod test_file;

pub use probe::ProbeOptions;
pub use report::{Finding, Report, Status};

use crate::auth::{Issuer, SigningKeys};
use crate::base::clock;
use crate::base::units::show_duration;
use crate::config::Config;
use crate::names::BucketName;
use crate::policy::BucketConfig;
use crate::service::common::limits::RedisCounts;
use crate::store::credentials::TemporaryCredentials;

pub async fn check_issuer(issuer: &Issuer, report: &mut Report) {
    report.subject = format!("issuer {}", issuer.name);
    report.require("keys", fetch_signing_keys(issuer).await);
}

async fn fetch_signing_keys(issuer: &Issuer) -> Result<&'static str, String> {
    let Some(remote) = issuer.keys.remote() else { return Ok("given in the config, and usable") };
    let with_advice = |fault| format!("{fault}; check `issuer`, `jwks_url` and `ca_file`");
    let document = remote.settings.download().await.map_err(with_advice)?;
    let keys = SigningKeys::from_jwks(&document)
        .map_err(|fault| with_advice(format!("the answer {fault}")))?;
    if keys.is_empty() {
        let fault =
            "the provider publishes no usable signing key; give it an RSA, EC or Ed25519 one";
        return Err(fault.into());
    }
    Ok("fetched, and usable")
}

pub async fn check_redis(redis: &RedisCounts, report: &mut Report) {
    report.subject = "rate_limit".into();
    let result = match redis.probe().await {
        Ok(()) => Ok("it answers, and runs the script that shares the counts"),
        Err(cause) => Err(format!("{cause}. Until that is fixed, each replica counts alone")),
    };
    report.require("redis", result);
}

/// Runs every check that concerns `bucket`. Later checks are skipped once an earlier one shows that they
/// cannot work. `real_name` is an error if the name holds a claim whose value was not given.
pub async fn check_bucket(
    config: &Config,
    bucket: &BucketConfig,
    real_name: Result<BucketName, String>,
    options: &ProbeOptions<'_>,
    report: &mut Report,
) {
    report.subject = format!("bucket {}", bucket.alias);
    let real_name = match real_name {
        Ok(name) => name,
        Err(cause) => return report.add("skipped", Status::Warn, cause),
    };
    if let Some(credentials) = bucket.store.credentials.as_temporary()
        && !report.require("credentials", fetch_credentials(credentials).await)
    {
        return;
    }
    let Some(connection) = connection::check(bucket, &real_name, options, report).await else {
        return;
    };
    let probe = connection.probe;
    let policy = &config.service.policy;
    if let Some(stored_key) = round_trip::check(&probe, connection.can_read, report).await
        && round_trip::check_exact_key(&probe, &stored_key, report).await
    {
        let is_public_by_rule = public_files::is_public(policy, &probe, &stored_key);
        enforcement::check(&probe, &stored_key, is_public_by_rule, report).await;
        if_none_match::check(&probe, &stored_key, report).await;
        staging::check(&probe, report).await;
        public_files::check(policy, &probe, options, report).await;
    }
    cdn::check(&probe, options, report).await;
    cors::check(config, &probe, report).await;
    probe.clean_up(report).await;
}

async fn fetch_credentials(credentials: &TemporaryCredentials) -> Result<String, String> {
    let source = credentials.source.name();
    match credentials.fetch().await {
        Err(cause) => Err(format!("source {source} gave no credentials: {cause}")),
        Ok(u64::MAX) => Ok(format!("source {source} gave credentials that do not expire")),
        Ok(expires) => {
            let lifetime = show_duration(expires.saturating_sub(clock::now()));
            Ok(format!("source {source} gave credentials for {lifetime}; no URL outlasts them"))
        }
    }
}
