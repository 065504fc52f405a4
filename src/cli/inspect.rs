//! `presignd inspect`

use std::sync::Arc;

use super::aws_profile::Profile;
use super::{CommandResult, ConfigSource, Failure, options, passes_if, say_json, usage};
use crate::base::clock;
use crate::base::text::printable;
use crate::base::units::show_duration;
use crate::config::{Config, Secrets};
use crate::diagnose::inspect::escaping::undo_escaping;
use crate::diagnose::inspect::url::PresignedUrl;
use crate::diagnose::inspect::{ClientRequest, Inspection, SignerHints, Verdict, inspect};
use crate::sigv4::{self, Credentials, Endpoint};
use crate::store::{Store, StoreAddressing};

#[derive(clap::Args)]
#[command(
    after_help = "The signature is verified if the URL's credentials are in the config, in AWS_ACCESS_KEY_ID and
AWS_SECRET_ACCESS_KEY, or in the profile.

Example:
  presignd inspect \"$URL\" --method PUT --header 'content-type: image/png'"
)]
pub struct InspectArgs {
    /// A presigned URL, in quotes; or - to read it from standard input
    url: String,
    /// The method that the client sends
    #[arg(long, default_value = "GET")]
    method: String,
    /// A header that the client sends (repeatable)
    #[arg(long, short = 'H', value_name = "'NAME: VALUE'", value_parser = options::header)]
    header: Vec<(String, String)>,
    /// Another address that the URL may have been signed for (repeatable)
    #[arg(long, value_name = "URL", value_parser = Endpoint::new)]
    endpoint_url: Vec<Endpoint>,
    /// A profile of the AWS CLI that holds the URL's credentials
    #[arg(long)]
    profile: Option<String>,
    /// Judge the expiry as of this time, not now
    #[arg(long, value_name = "TIME", value_parser = options::instant)]
    at: Option<u64>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub(super) fn run(args: &InspectArgs, source: Option<ConfigSource>) -> CommandResult {
    let text = match args.url.as_str() {
        "-" => std::io::read_to_string(std::io::stdin()).map_err(usage)?,
        text => text.to_owned(),
    };
    let (text, escaping_faults) = undo_escaping(&text);
    let url = PresignedUrl::parse(&text).map_err(usage)?;
    let request = ClientRequest {
        method: &args.method,
        headers: &args.header,
        time: args.at.unwrap_or_else(clock::now),
    };
    let hints = gather_hints(args, source, &url)?;
    let inspection = inspect(&request, &url, &hints, escaping_faults);
    if args.json {
        say_json(&inspection);
    } else {
        print(&inspection);
    }
    passes_if(inspection.faults.is_empty())
}

/// Looks in the flags, the config and the AWS profile for what may have signed `url`.
fn gather_hints(
    args: &InspectArgs,
    source: Option<ConfigSource>,
    url: &PresignedUrl,
) -> Result<SignerHints, Failure> {
    // A broken config or profile is an error only if the user asked for it by name.
    let config = match source {
        Some(found @ ConfigSource::Found(_)) => found.read(Secrets::Optional).ok(),
        Some(named) => Some(named.load(Secrets::Optional)?),
        None => None,
    };
    let profile = match Profile::load(args.profile.as_deref()) {
        Err(error) if args.profile.is_some() => return Err(usage(error)),
        profile => profile.ok(),
    };
    let stores = config.as_ref().map_or(&[][..], |config| &config.service.stores);

    let mut endpoints = args.endpoint_url.clone();
    endpoints.extend(stores.iter().flat_map(|store| store.endpoints()).cloned());
    endpoints.extend(profile.as_ref().and_then(|profile| Endpoint::new(&profile.endpoint()?).ok()));

    let signing_store = config.as_ref().and_then(|config| store_that_signed(config, url));
    let from_profile = || {
        let credentials = profile.as_ref()?.credentials().ok()?;
        (credentials.access_key_id() == url.access_key_id).then_some(credentials)
    };
    let credentials = signing_store.and_then(|store| credentials_of(store)).or_else(from_profile);
    // Several stores can share a host. Prefer the one whose credentials signed the URL.
    let store = signing_store.into_iter().chain(stores).find(|store| is_at_host_of(store, url));
    Ok(SignerHints {
        credentials,
        endpoints,
        store: store.cloned(),
        endpoint_bucket: config.as_ref().and_then(|config| bucket_that_is_endpoint(config, url)),
    })
}

/// The store that has the URL's access key id, if its secret could be read.
fn store_that_signed<'a>(config: &'a Config, url: &PresignedUrl) -> Option<&'a Arc<Store>> {
    config.service.stores.iter().find(|store| {
        let has_secret = !config.is_unread(&format!("stores.{}.secret_access_key", store.name));
        has_secret
            && credentials_of(store).is_some_and(|own| own.access_key_id() == url.access_key_id)
    })
}

fn credentials_of(store: &Store) -> Option<Credentials> {
    Some(store.active_credentials().ok()?.signer.credentials().clone())
}

/// Whether the URL's host is the store's endpoint, or a name below it.
fn is_at_host_of(store: &Store, url: &PresignedUrl) -> bool {
    format!(".{}", url.host).ends_with(&format!(".{}", store.endpoint.authority()))
}

/// The bucket that the URL's host stands for, under `addressing = "bucket"`.
fn bucket_that_is_endpoint(config: &Config, url: &PresignedUrl) -> Option<sigv4::Bucket> {
    let buckets = config.service.policy.buckets().iter();
    buckets
        .filter(|bucket| bucket.store.addressing == StoreAddressing::Bucket)
        .filter(|bucket| is_at_host_of(&bucket.store, url))
        .find_map(|bucket| Some(bucket.store.bucket(bucket.fixed_name()?)))
}

fn print(inspection: &Inspection) {
    let time_left = u64::try_from(inspection.seconds_left).map_or("none".into(), show_duration);
    for (label, value) in [
        ("Bucket", &inspection.bucket),
        ("Key", &inspection.key),
        ("Host", &inspection.host),
        ("Region", &inspection.region),
        ("Access key", &inspection.access_key_id),
        ("Signed headers", &inspection.signed_headers.join(", ")),
        ("Signed at", &inspection.signed_at.to_string()),
        ("Expires at", &inspection.expires_at.to_string()),
        ("Time left", &time_left),
    ] {
        say!("{label:<15} {}", printable(value));
    }
    say!("\nCanonical request:");
    for line in inspection.canonical_request.split('\n') {
        say!("{}", format!("  {}", printable(line)).trim_end());
    }
    say!();
    for note in &inspection.notes {
        say!("Note: {}", printable(note));
    }
    match inspection.verdict {
        Verdict::Valid => {
            say!("Verdict: valid. The signature is right, and the URL has not expired.");
        }
        Verdict::Unverified => {
            say!(
                "Verdict: unverified. Nothing is wrong that shows without checking the signature."
            );
        }
        Verdict::Invalid => {
            let faults: Vec<_> =
                inspection.faults.iter().map(|fault| printable(&fault.detail)).collect();
            say!("Verdict: invalid: {}.", faults.join(".\n  And "));
        }
    }
}
