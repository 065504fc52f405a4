//! `presignd dev`: runs the service, an embedded store and a demo page, all on loopback.

mod data;
mod greeting;

use std::net::SocketAddr;
use std::path::{Path, PathBuf};

use greeting::Greeting;
use serde_json::Value;
use tokio::net::TcpListener;
use tracing::level_filters::LevelFilter;

use super::signals::{Hangup, Stop};
use super::{CommandResult, Failure, failed, logging, options, reload, serve, usage};
use crate::base::clock::DAY;
use crate::config::dev::{DevOverrides, STORE_KEY_ID};
use crate::config::{Config, ConfigError, Secrets, Sources};
use crate::http::dev::{DevUser, router, serve_store};
use crate::http::{self, App};
use crate::names::OriginPattern;
use crate::sigv4::Endpoint;

/// How long the token that `dev` prints is valid.
const PRINTED_TOKEN_TTL: u64 = 7 * DAY;

#[derive(clap::Args)]
#[command(
    after_help = "With --config it runs that file's buckets and rules. It needs none of the file's secrets, and
never touches its stores.

Example:
  presignd dev --config presignd.toml --sub alice --claim org=acme --data .presignd"
)]
pub struct DevArgs {
    /// A loopback address [default: 127.0.0.1:8080, or a free port if that is taken]
    #[arg(long, value_name = "ADDR", value_parser = crate::config::parse_address)]
    listen: Option<SocketAddr>,
    /// Let a page at this origin call the service, such as http://localhost:5173 (repeatable)
    #[arg(long, value_name = "ORIGIN", value_parser = OriginPattern::new)]
    cors_origin: Vec<OriginPattern>,
    /// The subject of the page's token
    #[arg(long, value_name = "SUBJECT", default_value = "dev", value_parser = clap::builder::NonEmptyStringValueParser::new())]
    sub: String,
    /// Another claim for the page's token (repeatable). A value that reads as JSON is taken as JSON
    #[arg(long, value_name = "NAME=VALUE", value_parser = options::claim)]
    claim: Vec<(String, Value)>,
    /// The issuer of the page's token, by its name in the config [default: the first]
    #[arg(long, value_name = "NAME")]
    issuer: Option<String>,
    /// Keep files, secrets and the store's port in this folder, across restarts
    #[arg(long, value_name = "DIR")]
    data: Option<PathBuf>,
}

/// `file` is the config that `--config` names. Without one, `dev` runs its built-in rules.
pub(super) async fn run(args: DevArgs, file: Option<PathBuf>) -> CommandResult {
    let mut stop = Stop::listen().map_err(failed)?;
    logging::start(if file.is_some() { LevelFilter::INFO } else { LevelFilter::WARN })?;

    let listener = listen(args.listen)?;
    let temp_dir = tempfile::Builder::new().prefix("presignd-dev-").tempdir().map_err(failed)?;
    let data_folder = args.data.as_deref().unwrap_or(temp_dir.path());
    let (state, store_listener) = data::open(data_folder).map_err(usage)?;
    let service_url = url_of(&listener)?;
    let store_url = url_of(&store_listener)?;

    let overrides = DevOverrides {
        seed: state.seed,
        service_url: service_url.clone(),
        store_endpoint: Endpoint::new(&store_url).map_err(failed)?,
        extra_origins: args.cors_origin,
    };
    let config = first_config(file.as_deref(), &overrides).map_err(usage)?;
    let app = App::new(config).await.map_err(failed)?;

    let claims = args.claim.into_iter().collect();
    let user = DevUser { issuer_name: args.issuer, subject: args.sub, claims };
    let session =
        user.session(&app.config(), PRINTED_TOKEN_TTL).map_err(|problem| usage(problem.detail))?;
    let has_no_folder = session.advice.is_some();
    if file.is_none() && has_no_folder {
        return Err(usage(
            "--sub must be one segment of a key, as the built-in rules put it in one",
        ));
    }

    let store_folder = data_folder.join("store");
    serve_store(store_listener, &store_folder, STORE_KEY_ID, &overrides.store_secret(), &app)
        .map_err(failed)?;

    let greeting = Greeting {
        service_url: &service_url,
        store_url: &store_url,
        token: &session.token,
        keeps_data: args.data.is_some(),
    };
    match file {
        Some(path) => {
            greeting.print_for_config(&path.display().to_string());
            let hangup = Hangup::listen().map_err(failed)?;
            let name = path.clone();
            let load = move || load_config(&path, &overrides);
            tokio::spawn(reload::watch(app.clone(), name, load, hangup));
        }
        None => greeting.print_for_built_in_rules(&session.prefix),
    }
    serve::until_stopped(&app, listener, router(&app, user), &mut stop).await
}

/// The config to start with. Only the developer's own file gets its warnings logged.
fn first_config(file: Option<&Path>, overrides: &DevOverrides) -> Result<Config, ConfigError> {
    let Some(path) = file else {
        let text = include_str!("built_in.toml");
        let path = Path::new("dev");
        return Config::parse_overridden(
            text,
            path,
            Secrets::Optional,
            overrides,
            Sources::default(),
        );
    };
    let config = load_config(path, overrides)?;
    logging::warnings(&config, path);
    Ok(config)
}

fn load_config(path: &Path, overrides: &DevOverrides) -> Result<Config, ConfigError> {
    Config::load_overridden(path, Secrets::Optional, overrides)
}

fn listen(address: Option<SocketAddr>) -> Result<TcpListener, Failure> {
    let listener = match address {
        Some(address) if !address.ip().is_loopback() => {
            return Err(usage(
                "--listen must be a loopback address: dev hands a token to anyone who asks",
            ));
        }
        Some(address) => http::bind(address),
        None => data::listen_on_loopback(8080).or_else(|_| data::listen_on_loopback(0)),
    };
    listener.map_err(usage)
}

fn url_of(listener: &TcpListener) -> Result<String, Failure> {
    let address = listener.local_addr().map_err(failed)?;
    Ok(format!("http://{address}"))
}
