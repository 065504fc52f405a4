//! `presignd init`

use std::fs::File;
use std::io::Write;
use std::path::PathBuf;

use super::options::DEFAULT_FILE;
use super::{Outcome, usage};
use crate::config::{Config, Secrets, Sources};
use crate::names::BucketName;
use crate::store::Provider;

#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  presignd init --provider yandex --bucket acme-uploads --issuer https://id.example.com/"
)]
pub struct Args {
    /// aws, yandex, vk, r2, ceph or another
    #[arg(long, default_value = Provider::generic().name, value_parser = Provider::named)]
    provider: &'static Provider,
    /// The bucket's name on the store
    #[arg(long, default_value = "uploads", value_parser = bucket)]
    bucket: BucketName,
    /// An OpenID provider [default: your own backend, with a shared secret]
    #[arg(long, value_name = "URL")]
    issuer: Option<String>,
}

fn bucket(name: &str) -> Result<BucketName, String> {
    BucketName::new(name).ok_or_else(|| format!("must be {}", BucketName::RULES))
}

pub(super) fn run(args: &Args, path: Option<PathBuf>) -> Outcome {
    let (path, text) = (path.unwrap_or(DEFAULT_FILE.into()), config_text(args));
    let (name, quoted) = (
        path.display(),
        shlex::try_quote(&path.to_string_lossy()).map(String::from).map_err(usage)?,
    );
    let config =
        Config::parse(&text, &path, Secrets::Optional, Sources::default()).map_err(usage)?;
    if let Some(warning) =
        config.warnings.iter().find(|warning| warning.setting.starts_with("issuers"))
    {
        return Err(usage(format!("--issuer {}", warning.message)));
    }
    File::create_new(&path).and_then(|mut file| file.write_all(text.as_bytes())).map_err(
        |error| match error.kind() {
            std::io::ErrorKind::AlreadyExists => {
                usage(format!("{name} exists, and is left as it is"))
            }
            _ => usage(format!("{name} cannot be written: {error}")),
        },
    )?;
    let variables: Vec<_> =
        text.split("env = \"").skip(1).filter_map(|rest| rest.split('"').next()).collect();
    say!(
        "Wrote {name}. Edit its rules, and try them on a throwaway store, with no secret:

  presignd dev --config {quoted}
  presignd check --config {quoted} --no-secrets

For your real store, set {}, and then:

  presignd doctor --config {quoted}
  presignd serve --config {quoted}",
        variables.join(", ")
    );
    Ok(())
}

fn config_text(Args { provider, bucket, issuer }: &Args) -> String {
    let issuer = match issuer {
        Some(url) => format!("issuer = {}  # its keys are found by OpenID discovery\naudience = \"presignd\"", serde_json::Value::from(url.as_str())),
        None => "issuer = false  # or the tokens' `iss`\naudience = \"presignd\"\nsecret = { env = \"JWT_SECRET\" }  # 32 bytes or more".into(),
    };
    let store = provider_settings(provider);
    let bucket = bucket.as_str();
    let is_bare = bucket.chars().all(|c| c.is_ascii_alphanumeric() || matches!(c, '-' | '_'));
    let bucket = if is_bare { bucket.to_owned() } else { format!("\"{bucket}\"") };
    format!(
        r#"[issuers.app]
{issuer}

[stores.main]
{store}access_key_id = {{ env = "AWS_ACCESS_KEY_ID" }}
secret_access_key = {{ env = "AWS_SECRET_ACCESS_KEY" }}

[[buckets.{bucket}.rules]]
name = "own-files"
prefixes = ["users/{{sub}}/"]
methods = ["GET", "PUT", "LIST"]
content_length_range = [0, "100MiB"]

[[tests]]
name = "a user uploads to their own folder"
claims = {{ sub = "alice" }}
request = {{ method = "PUT", key = "users/alice/a.png", content_length = 1000 }}
expect = "allow"

[[tests]]
name = "nobody reads another user's file"
claims = {{ sub = "alice" }}
request = {{ method = "GET", key = "users/bob/a.png" }}
expect = "prefix_not_allowed"
"#
    )
}

/// The lines of the store's table that depend on its provider.
fn provider_settings(provider: &Provider) -> String {
    let mut text = String::new();
    if !provider.is_default() {
        text += &format!("provider = \"{}\"\n", provider.name);
    }
    if !provider.is_hosted() {
        text += "endpoint = { env = \"S3_ENDPOINT\" }  # the address that clients reach\n";
    }
    if provider.region.is_none() {
        text += "region = { env = \"AWS_REGION\" }\n";
    }
    for line in provider.init_lines {
        text += line;
        text += "\n";
    }
    text
}
