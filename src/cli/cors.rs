//! `presignd cors`: prints the CORS rules that a bucket needs, or adds them to it.

use serde_json::{Value, json};

use super::{CommandResult, ConfigSource, Failure, failed, options, say_json, usage};
use crate::base::text::listed;
use crate::config::Config;
use crate::diagnose::cors;
use crate::names::BucketName;
use crate::policy::BucketConfig;
use crate::store::cors::{CorsRule, document};
use crate::store::{CorsFormat, Store, StoreError};

#[derive(clap::Args)]
#[command(after_help = "Example:\n  presignd cors uploads --config presignd.toml --apply")]
pub struct CorsArgs {
    /// The bucket's name in the config
    bucket: String,
    /// Add the rules to the bucket, and keep its others
    #[arg(long)]
    apply: bool,
    /// The claim in the bucket's real name, if it holds one
    #[arg(long, value_name = "NAME=VALUE", value_parser = options::claim)]
    claim: Vec<(String, Value)>,
    /// Print the JSON that `aws s3api put-bucket-cors` takes, instead of XML
    #[arg(long)]
    json: bool,
}

pub(super) async fn run(args: CorsArgs, source: &ConfigSource) -> CommandResult {
    let config = source.load_for(|config| required_settings(&args, config))?;
    let bucket = find_bucket(&config, &args.bucket)?;
    let needed = cors::needed(&config, bucket);
    if needed.origins.is_empty() || needed.methods.is_empty() {
        return Err(usage(
            "browsers need no CORS rule: set server.cors_origins, and give the bucket a rule",
        ));
    }
    let for_links = cors::for_links(&config, bucket);

    let rules = if args.apply {
        let name = options::real_name(bucket, &args.claim).map_err(usage)?;
        let rules = apply(&bucket.store, &name, &needed, for_links).await?;
        eprintln!("Bucket {} now has these rules:", name.as_str());
        rules
    } else {
        let mut rules = vec![needed];
        rules.extend(for_links);
        rules
    };
    if args.json {
        say_json(&json!({ "CORSRules": rules }))
    } else {
        say!("{}", document(&rules))
    }
    Ok(())
}

/// The settings whose variables and files must be readable: the origins, and for `--apply` the
/// bucket's store.
fn required_settings(args: &CorsArgs, config: &Config) -> Vec<String> {
    let origins = config.unread.iter().filter(|setting| setting.starts_with("server.cors_origins"));
    let mut settings: Vec<_> = origins.cloned().collect();
    if args.apply
        && let Some(bucket) = config.service.policy.bucket(&args.bucket)
    {
        settings.push(format!("stores.{}", bucket.store.name));
    }
    settings
}

fn find_bucket<'a>(config: &'a Config, alias: &str) -> Result<&'a BucketConfig, Failure> {
    let policy = &config.service.policy;
    policy.bucket(alias).ok_or_else(|| {
        let aliases = policy.buckets().iter().map(|bucket| &bucket.alias);
        usage(format!("the bucket must be one of {}", listed(aliases)))
    })
}

/// Merges our rules into the bucket's, and returns all the rules that it then has.
async fn apply(
    store: &Store,
    bucket: &BucketName,
    needed: &CorsRule,
    for_links: Option<CorsRule>,
) -> Result<Vec<CorsRule>, Failure> {
    let advice = cors::manual_setup(store, bucket, needed, for_links.as_ref());
    if store.provider.cors == CorsFormat::Gcs
        && let Some(advice) = &advice
    {
        return Err(failed(advice));
    }
    let explain = |error| explain_failure(error, advice.as_deref());

    let existing = store.cors_rules(bucket).await.map_err(explain)?;
    let mut rules = cors::merged(needed, existing);
    if let Some(for_links) = for_links {
        rules = cors::with_links(rules, for_links);
    }
    store.set_cors_rules(bucket, &rules).await.map_err(explain)?;
    Ok(rules)
}

/// Adds the likely fix to a store's error. `advice` says how to set CORS on this store by hand.
fn explain_failure(error: StoreError, advice: Option<&str>) -> Failure {
    if error.code() == "AccessDenied" {
        return failed(format!(
            "{error}; the credentials need s3:GetBucketCORS and s3:PutBucketCORS"
        ));
    }
    match (error.status(), advice) {
        (Some(400 | 501), Some(advice)) => failed(format!("{error}; {advice}")),
        (Some(501), None) => failed(format!(
            "{error}; it takes no CORS rules through S3, so set them in its own settings (for \
             MinIO, MINIO_API_CORS_ALLOW_ORIGIN)"
        )),
        _ => failed(error),
    }
}
