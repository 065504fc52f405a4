//! The commands, one to a module.
//!
//! A command exits with 0 on success, with 1 if a check failed or a request was denied, and with 2 for
//! bad usage or a bad config.

/// `println!` that does not panic when the reader of a pipe has gone.
macro_rules! say {
    ($($argument:tt)*) => {{
        use std::io::Write;
        let _ = writeln!(std::io::stdout(), $($argument)*);
    }};
}

mod aws_address;
mod aws_profile;
mod check;
mod config_source;
mod cors;
#[cfg(feature = "dev")]
mod dev;
mod doctor;
mod dry_run;
mod explain;
mod health;
mod init;
mod inspect;
mod logging;
mod options;
mod reload;
mod serve;
mod sign;
mod signals;
mod token;

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

use clap::parser::ValueSource;
use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};
use config_source::{ConfigSource, checked_path};

use crate::base::log;

#[derive(Parser)]
#[command(version, about)]
struct Cli {
    /// The config file. Without it, the text in PRESIGND_CONFIG_TEXT or else ./presignd.toml is used. `dev` and `init` take only this flag
    #[arg(
        long,
        short,
        global = true,
        env = "PRESIGND_CONFIG",
        hide_env_values = true,
        value_name = "PATH"
    )]
    config: Option<OsString>,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run the service
    #[command(after_help = "Example:\n  presignd serve --config presignd.toml")]
    Serve,
    /// Run the service, a throwaway store and a demo page on loopback, with no set-up
    #[cfg(feature = "dev")]
    Dev(dev::DevArgs),
    /// Write a short presignd.toml to start from
    Init(init::InitArgs),
    /// Mint a token for an issuer that is configured with a `secret`
    Token(token::TokenArgs),
    /// Probe the running service
    Health(health::HealthArgs),
    /// Validate the config, warn of unsafe rules and run its `[[tests]]`
    Check(check::CheckArgs),
    /// Show, rule by rule, why a request is allowed or denied
    Explain(explain::ExplainArgs),
    /// Presign a URL offline, as `aws s3 presign` does
    Sign(sign::SignArgs),
    /// Explain any presigned URL, and why its signature fails
    Inspect(inspect::InspectArgs),
    /// Test the config against its real stores, identity providers and Redis
    Doctor(doctor::DoctorArgs),
    /// Print, or apply, the CORS rules that browsers need on a bucket
    Cors(cors::CorsArgs),
}

/// Why a command did not succeed.
enum Failure {
    /// The command's own output has already said what failed.
    Reported,
    /// The command was valid, but could not do its work.
    Failed(String),
    /// The flags or the config are wrong.
    Usage(String),
}

type CommandResult = Result<(), Failure>;

fn usage(message: impl ToString) -> Failure {
    Failure::Usage(message.to_string())
}

fn failed(message: impl ToString) -> Failure {
    Failure::Failed(message.to_string())
}

fn passes_if(has_passed: bool) -> CommandResult {
    if has_passed { Ok(()) } else { Err(Failure::Reported) }
}

fn say_json(value: &impl serde::Serialize) {
    say!("{}", serde_json::to_string_pretty(value).unwrap_or_default());
}

fn block_on(work: impl Future<Output = CommandResult>) -> CommandResult {
    let runtime = tokio::runtime::Runtime::new().map_err(failed)?;
    let result = runtime.block_on(work);
    // A name lookup that hangs must not hold up the exit.
    runtime.shutdown_background();
    result
}

/// `dev` and `init` need no config, so they ignore PRESIGND_CONFIG, and take `path` only if it `is_from_flag`.
fn run_command(command: Command, path: Option<&Path>, is_from_flag: bool) -> CommandResult {
    let from_flag = || path.filter(|_| is_from_flag).map(checked_path).transpose();
    let required = || ConfigSource::require(path);
    match command {
        Command::Serve => block_on(serve::run(required()?)),
        #[cfg(feature = "dev")]
        Command::Dev(args) => block_on(dev::run(args, from_flag()?)),
        Command::Init(args) => init::run(&args, from_flag()?),
        Command::Token(args) => token::run(args, &required()?),
        Command::Health(args) => block_on(health::run(args, ConfigSource::find(path)?)),
        Command::Check(args) => check::run(&args, &required()?),
        Command::Explain(args) => explain::run(&args, &required()?),
        Command::Sign(args) => sign::run(&args),
        Command::Inspect(args) => inspect::run(&args, ConfigSource::find(path)?),
        Command::Doctor(args) => block_on(doctor::run(args, &required()?)),
        Command::Cors(args) => block_on(cors::run(args, &required()?)),
    }
}

/// Runs the command line. Not part of the library's API.
pub fn run() -> ExitCode {
    let matches = Cli::command().get_matches();
    let Cli { config, command } =
        Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    let is_from_flag = matches.value_source("config") == Some(ValueSource::CommandLine);
    // An empty variable counts as one that is not set.
    let path = config.filter(|path| is_from_flag || !path.is_empty()).map(PathBuf::from);
    let result = run_command(command, path.as_deref(), is_from_flag);
    // If nobody reads standard error, then writing the error there would block for ever.
    let is_stderr_read = log::flush(Duration::from_secs(1));
    let (status, message) = match result {
        Ok(()) => return ExitCode::SUCCESS,
        Err(Failure::Reported) => (1, String::new()),
        Err(Failure::Failed(message)) => (1, message),
        Err(Failure::Usage(message)) => (2, message),
    };
    if is_stderr_read {
        for line in message.lines() {
            eprintln!("error: {line}");
        }
    }
    ExitCode::from(status)
}
