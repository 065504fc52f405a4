//! Does what the config relies on hold on the real stores and providers?

mod access;
mod copy_conditions;
mod enforcement;
mod lifecycle;
mod probe;
mod report;
mod staging;

pub use access::Scratch;
pub use report::{Finding, Report, Status};

use super::cors;
use crate::auth::{Issuer, SigningKeys};
use crate::base::clock;
use crate::base::units::show_duration;
use crate::config::Config;
use crate::names::BucketName;
use crate::policy::BucketConfig;
use crate::store::credentials::TemporaryCredentials;

pub async fn try_issuer(issuer: &Issuer, report: &mut Report) {
    report.subject = format!("issuer {}", issuer.name);
    report.judge("keys", true, issuer_keys(issuer).await);
}

async fn issuer_keys(issuer: &Issuer) -> Result<&'static str, String> {
    let Some(remote) = issuer.keys.remote() else { return Ok("given in the config, and usable") };
    let advice = |fault| format!("{fault}; check `issuer`, `jwks_url` and `ca_file`");
    let document = remote.settings.download().await.map_err(advice)?;
    match SigningKeys::from_jwks(&document)
        .map_err(|fault| advice(format!("the answer {fault}")))?
    {
        keys if keys.is_empty() => {
            Err("the provider publishes no usable signing key; give it an RSA, EC or Ed25519 one"
                .into())
        }
        _ => Ok("fetched, and usable"),
    }
}

async fn store_keys(keys: &TemporaryCredentials) -> Result<String, String> {
    let source = keys.source.name();
    match keys.fetch().await.map_err(|cause| format!("source {source} gave no keys: {cause}"))? {
        u64::MAX => Ok(format!("source {source} gave keys that do not expire")),
        expires => Ok(format!(
            "source {source} gave keys for {}; no URL outlasts them",
            show_duration(expires.saturating_sub(clock::now()))
        )),
    }
}

/// `name` is the real one, or why it is not known.
pub async fn try_bucket(
    config: &Config,
    bucket: &BucketConfig,
    name: Result<BucketName, String>,
    scratch: &Scratch<'_>,
    report: &mut Report,
) {
    report.subject = format!("bucket {}", bucket.alias);
    let name = match name {
        Ok(name) => name,
        Err(cause) => return report.add("skipped", Status::Warn, cause),
    };
    if let Some(keys) = bucket.store.credentials.as_temporary()
        && !report.judge("credentials", true, store_keys(keys).await)
    {
        return;
    }
    let Some((probe, can_read)) = access::reach(bucket, &name, scratch, report).await else {
        return;
    };
    if let Some(stored) = access::round_trip(&probe, can_read, report).await
        && access::exact_key(&probe, &stored, report).await
    {
        enforcement::check(&probe, &stored, report).await;
        staging::check(&probe, report).await;
    }
    if !config.server.cors_origins.is_empty() {
        let essential =
            access::cors(&probe, &config.server.cors_origins, &cors::essential(config, bucket))
                .await;
        if report.judge(
            "cors",
            true,
            essential.map(|()| "pages at cors_origins may use the bucket"),
        ) {
            let all =
                access::cors(&probe, &config.server.cors_origins, &cors::needed(config, bucket))
                    .await;
            report.judge(
                "cors for libraries",
                false,
                all.map(|()| "range readers and tracing headers pass"),
            );
        }
    }
    if let Some(rule) =
        cors::for_links(config, bucket).filter(|_| !config.server.cors_origins.is_empty())
    {
        let found = access::preflights(&probe, "null", &rule).await;
        report.judge("cors for links", true, found.map(|()| "a page may follow a link's redirect"));
    }
    probe.clean_up(report).await;
}
