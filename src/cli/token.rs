//! `presignd token`

use serde_json::Value;

use super::{CommandResult, ConfigSource, options, usage};
use crate::base::clock;

#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  presignd token --config presignd.toml --sub alice --claim org=acme"
)]
pub struct TokenArgs {
    /// The subject
    #[arg(long, value_name = "SUBJECT", value_parser = clap::builder::NonEmptyStringValueParser::new())]
    sub: String,
    /// Another claim (repeatable). A value that reads as JSON is taken as JSON
    #[arg(long, value_name = "NAME=VALUE", value_parser = options::claim)]
    claim: Vec<(String, Value)>,
    /// The issuer's name in the config, if there are several
    #[arg(long, value_name = "NAME")]
    issuer: Option<String>,
    /// The token's lifetime
    #[arg(long, value_name = "SECONDS", default_value = "1h", value_parser = options::seconds)]
    expires_in: u64,
}

pub(super) fn run(args: TokenArgs, source: &ConfigSource) -> CommandResult {
    let name = args.issuer.as_deref();
    let config = source.load_for(|config| {
        let issuer = config.service.auth.issuer_named(name);
        issuer.iter().map(|issuer| format!("issuers.{}", issuer.name)).collect()
    })?;
    let auth = &config.service.auth;
    let issuer = auth.issuer_named(name).map_err(|hint| usage(format!("--issuer: {hint}")))?;
    let extra_claims = args.claim.into_iter().collect();
    let claims = issuer.claims_for(&args.sub, extra_claims, clock::now(), args.expires_in);
    let Some(token) = claims.and_then(|claims| issuer.sign(&claims)) else {
        let name = &issuer.name;
        return Err(usage(format!(
            "issuers.{name} has no `secret`, so only its provider can mint"
        )));
    };
    say!("{token}");
    Ok(())
}
