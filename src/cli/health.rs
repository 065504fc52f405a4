//! `presignd health`, for images that have no shell or curl.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::time::Duration;

use url::Url;

use super::{CommandResult, ConfigSource, failed, usage};
use crate::base::net;
use crate::config::Server;

#[derive(clap::Args)]
#[command(after_help = "Example:\n  presignd health --config presignd.toml --ready")]
pub struct HealthArgs {
    /// The service's address [default: the config's `listen`]
    #[arg(long)]
    url: Option<Url>,
    /// Probe /readyz instead of /healthz
    #[arg(long)]
    ready: bool,
}

pub(super) async fn run(args: HealthArgs, source: Option<ConfigSource>) -> CommandResult {
    let base = match args.url {
        Some(url) => url,
        None => own_address(source)?,
    };
    let route = if args.ready { "readyz" } else { "healthz" };
    let url = base.join(route).map_err(|_| usage("--url must be like http://127.0.0.1:8080"))?;
    let client = net::client(&url, &[]).map_err(failed)?;
    let request = client.get(url.clone()).timeout(Duration::from_secs(3));
    match request.send().await.map(|response| response.status()) {
        Ok(status) if status.is_success() => {
            say!("ok");
            Ok(())
        }
        Ok(status) => Err(failed(format!("{} answered {status}", url.path()))),
        Err(error) => Err(failed(format!("the service did not answer: {}", net::describe(error)))),
    }
}

fn own_address(source: Option<ConfigSource>) -> Result<Url, super::Failure> {
    // Read only `listen`. The service keeps running after a bad edit of its config, so the probe must not
    // fail on one.
    let mut address = match source {
        Some(source) => source.listen_address()?,
        None => Server::default().listen,
    };
    match address.ip() {
        IpAddr::V4(Ipv4Addr::UNSPECIFIED) => address.set_ip(Ipv4Addr::LOCALHOST.into()),
        IpAddr::V6(Ipv6Addr::UNSPECIFIED) => address.set_ip(Ipv6Addr::LOCALHOST.into()),
        _ => {}
    }
    Url::parse(&format!("http://{address}")).map_err(usage)
}
