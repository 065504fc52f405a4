//! `presignd cors`

use serde_json::{Value, json};

use super::{ConfigPath, Outcome, failed, options, say_json, usage};
use crate::base::text::listed;
use crate::diagnose::cors::{for_links, merged, needed, other_way, with_links};
use crate::store::cors::document;
use crate::store::{CorsFormat, StoreError};

#[derive(clap::Args)]
#[command(after_help = "Example:\n  presignd cors uploads --config presignd.toml --apply")]
pub struct Args {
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

pub(super) async fn run(args: Args, path: &ConfigPath) -> Outcome {
    let config = path.load_for(|config| {
        let store = config.service.policy.bucket(&args.bucket).filter(|_| args.apply);
        let store = store.map(|bucket| format!("stores.{}", bucket.store.name));
        let origins =
            config.unread.iter().filter(|setting| setting.starts_with("server.cors_origins"));
        origins.cloned().chain(store).collect()
    })?;
    let policy = &config.service.policy;
    let bucket = policy.bucket(&args.bucket).ok_or_else(|| {
        usage(format!(
            "the bucket must be one of {}",
            listed(policy.buckets().iter().map(|b| &b.alias))
        ))
    })?;
    let needed = needed(&config, bucket);
    if needed.origins.is_empty() || needed.methods.is_empty() {
        return Err(usage(
            "browsers need no CORS rule: set server.cors_origins, and give the bucket a rule",
        ));
    }
    let for_links = for_links(&config, bucket);
    let mut rules = Vec::from_iter([needed].into_iter().chain(for_links.clone()));
    if args.apply {
        let name = options::real_name(bucket, &args.claim).map_err(usage)?;
        let other_way = other_way(&bucket.store, &name, &rules[0]);
        if bucket.store.provider.cors == CorsFormat::Gcs
            && let Some(advice) = &other_way
        {
            return Err(failed(advice));
        }
        let refused = |error: StoreError| match (error.code(), error.status(), &other_way) {
            ("AccessDenied", ..) => {
                failed(format!("{error}; the keys need s3:GetBucketCORS and s3:PutBucketCORS"))
            }
            (_, Some(400 | 501), Some(advice)) => failed(format!("{error}; {advice}")),
            (_, Some(501), None) => failed(format!(
                "{error}; it takes no CORS rules through S3, so set them in its own settings (for MinIO, MINIO_API_CORS_ALLOW_ORIGIN)"
            )),
            _ => failed(error),
        };
        rules = merged(&rules[0], bucket.store.cors_rules(&name).await.map_err(refused)?);
        if let Some(for_links) = for_links {
            rules = with_links(rules, for_links);
        }
        bucket.store.set_cors_rules(&name, &rules).await.map_err(refused)?;
        eprintln!("Bucket {} now has these rules:", name.as_str());
    }
    if args.json {
        say_json(&json!({ "CORSRules": rules }))
    } else {
        say!("{}", document(&rules))
    }
    Ok(())
}
