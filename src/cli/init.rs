//! `presignd init`: writes a first config.

use std::fs::File;
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use super::config_source::DEFAULT_FILE;
use super::{CommandResult, usage};
use crate::config::{Config, Secrets, Sources};
use crate::names::{BucketName, OriginPattern};
use crate::store::Provider;

#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  presignd init --provider yandex --bucket acme-uploads --issuer https://id.example.com/"
)]
pub struct InitArgs {
    /// aws, yandex, vk, r2, ceph or another
    #[arg(long, default_value = Provider::generic().name, value_parser = Provider::named)]
    provider: &'static Provider,
    /// The bucket's name on the store
    #[arg(long, default_value = "uploads", value_parser = parse_bucket)]
    bucket: BucketName,
    /// An OpenID provider [default: your own backend, with a shared secret]
    #[arg(long, value_name = "URL")]
    issuer: Option<String>,
    /// The address of your app's pages
    #[arg(long, value_name = "ORIGIN", default_value = "http://localhost:5173", value_parser = OriginPattern::new)]
    cors_origin: OriginPattern,
}

fn parse_bucket(name: &str) -> Result<BucketName, String> {
    if let Some(advice) = BucketName::advice_for_arn(name) {
        return Err(advice.into());
    }
    BucketName::new(name).ok_or_else(|| format!("must be {}", BucketName::RULES))
}

pub(super) fn run(args: &InitArgs, path: Option<PathBuf>) -> CommandResult {
    let path = path.unwrap_or(DEFAULT_FILE.into());
    let quoted = shlex::try_quote(&path.to_string_lossy()).map(String::from).map_err(usage)?;
    let text = config_text(args);
    check_config(&text, &path)?;
    write_new_file(&path, &text)?;

    let name = path.display();
    let bucket = args.bucket.as_str();
    let variables = variables_in(&text).join(", ");
    say!(
        "Wrote {name}. Edit its rules, and try them on a throwaway store, with no secret:

  presignd dev --config {quoted}
  presignd check --config {quoted} --no-secrets

For your real store, create the bucket {bucket}, put your app's address in `cors_origins`, and set
{variables}. Then:

  presignd cors {bucket} --apply --config {quoted}
  presignd doctor --config {quoted}
  presignd serve --config {quoted}"
    );
    Ok(())
}

/// Refuses a config that has an error, or a warning about the issuer that the user gave.
fn check_config(text: &str, path: &Path) -> CommandResult {
    let config = Config::parse(text, path, Secrets::Optional, Sources::default()).map_err(usage)?;
    match config.warnings.iter().find(|warning| warning.setting.starts_with("issuers")) {
        Some(warning) => Err(usage(format!("--issuer {}", warning.message))),
        None => Ok(()),
    }
}

fn write_new_file(path: &Path, text: &str) -> CommandResult {
    let name = path.display();
    let written = File::create_new(path).and_then(|mut file| file.write_all(text.as_bytes()));
    written.map_err(|error| match error.kind() {
        ErrorKind::AlreadyExists => usage(format!("{name} exists, and is left as it is")),
        _ => usage(format!("{name} cannot be written: {error}")),
    })
}

/// The names of the environment variables that a config reads with `{ env = "NAME" }`.
fn variables_in(config: &str) -> Vec<&str> {
    config.split("env = \"").skip(1).filter_map(|rest| rest.split('"').next()).collect()
}

fn config_text(args: &InitArgs) -> String {
    let issuer = issuer_settings(args.issuer.as_deref());
    let store = provider_settings(args.provider);
    let bucket = toml_key(&args.bucket);
    let origin = args.cors_origin.as_str();
    format!(
        r#"[server]
cors_origins = ["{origin}"]  # where your app's pages are

[issuers.app]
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

/// The lines of the issuer's table, for an OpenID provider at `url` or else for a shared secret.
fn issuer_settings(url: Option<&str>) -> String {
    let Some(url) = url else {
        return "issuer = false  # or the tokens' `iss`\n\
                audience = \"presignd\"\n\
                secret = { env = \"JWT_SECRET\" }  # 32 bytes or more"
            .into();
    };
    // TOML reads the quotes and escapes of a JSON string.
    let quoted_url = serde_json::Value::from(url);
    format!(
        "issuer = {quoted_url}  # its signing keys are found by OpenID discovery\n\
         audience = \"presignd\""
    )
}

/// The bucket's name as a TOML key, in quotes if it needs them.
fn toml_key(bucket: &BucketName) -> String {
    let name = bucket.as_str();
    let is_bare = name.chars().all(|c| c.is_ascii_alphanumeric() || matches!(c, '-' | '_'));
    if is_bare { name.to_owned() } else { format!("\"{name}\"") }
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
