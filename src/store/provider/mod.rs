//! All that depends on which provider runs a store.
//!
//! To add a provider, add one row to `table.rs`. Other code reads a row's fields, and never
//! compares its name. `docs/tested.md` says which rows were tested against a real store, and
//! which rest on the vendor's documentation.

mod abilities;
pub mod aws;
mod hosts;
mod risk;
mod row;
mod table;
#[cfg(test)]
mod tests;

pub use abilities::{Abilities, MAX_PARTS, Support};
use hosts::HostName;
pub use hosts::StoreAddressing;
pub use risk::Risk;
pub use row::{CorsFormat, LifecycleFormat, Provider};
use table::{AWS, GENERIC, PROVIDERS};

/// What a host name says about the store behind it.
#[derive(Clone, Copy)]
pub struct KnownHost<'a> {
    pub provider: &'static Provider,
    /// The region, if the host implies one.
    pub region: Option<&'a str>,
}

impl Provider {
    pub fn named(name: &str) -> Result<&'static Self, String> {
        let found = PROVIDERS.iter().find(|provider| provider.name.eq_ignore_ascii_case(name));
        found.ok_or_else(|| {
            let names: Vec<_> = PROVIDERS.iter().map(|provider| provider.name).collect();
            format!("must be one of {}", names.join(", "))
        })
    }

    /// The default, for a store whose provider is neither named nor known by its host.
    pub fn generic() -> &'static Self {
        &GENERIC
    }

    /// The provider that the AWS CLI assumes when it is given no endpoint.
    pub fn aws() -> &'static Self {
        &AWS
    }

    /// Whether this is [`Provider::generic`], which a config need not name.
    pub fn is_default(&self) -> bool {
        self.name == GENERIC.name
    }

    /// Whether the provider's endpoint follows from the region, so that none has to be given.
    pub fn is_hosted(&self) -> bool {
        self.hosts.in_region.is_some()
    }

    pub fn endpoint_in(&self, region: &str) -> Option<String> {
        self.hosts.in_region.map(|host_in| host_in(region))
    }

    /// `region` as it goes into a signature.
    pub fn signing_region<'a>(&self, region: &'a str) -> &'a str {
        (self.hosts.signing_region)(region)
    }

    /// Whether `bucket` is a directory bucket, which we cannot sign for.
    pub fn is_directory_bucket(&self, bucket: &str) -> bool {
        self.directory_bucket_suffix.is_some_and(|suffix| bucket.ends_with(suffix))
    }

    /// Finds the provider that runs `host`, which may start with a bucket's name and end in a port.
    pub fn of_host(host: &str) -> Option<KnownHost<'_>> {
        let host = HostName::without_port(host);
        PROVIDERS.iter().find_map(|provider| {
            let region = (provider.hosts.recognize)(host)?;
            Some(KnownHost { provider, region: region.name() })
        })
    }

    /// Whether `host` gets virtual style in a config that names no `provider`.
    pub fn host_implies_virtual_style(host: &str) -> bool {
        let host = HostName::without_port(host);
        let mut suffixes = PROVIDERS.iter().flat_map(|provider| provider.hosts.virtual_suffixes);
        suffixes.any(|suffix| host.ends_with(suffix))
    }

    /// Why `host` takes none of our URLs, if some provider's row knows that. It continues a sentence
    /// about the endpoint.
    pub fn fault_of_host(host: &str) -> Option<&'static str> {
        if PROVIDERS.iter().any(|provider| (provider.hosts.is_website)(host)) {
            return Some("serves public files, and takes no URL that is signed for it");
        }
        let needs_sigv4a = PROVIDERS.iter().any(|provider| (provider.hosts.needs_sigv4a)(host));
        needs_sigv4a.then_some(
            "is a multi-region access point, which needs Signature V4A; presignd signs only V4",
        )
    }

    /// The hosts, of all providers, that a URL for `region` may have been signed for by mistake.
    pub fn often_confused_hosts(region: &str) -> Vec<String> {
        PROVIDERS.iter().flat_map(|provider| (provider.hosts.often_confused)(region)).collect()
    }

    /// Checks that `region` is safe to put in a host name and in a signature's credential scope.
    pub fn check_region(region: &str) -> Result<&str, &'static str> {
        let is_allowed = |c: char| c.is_ascii_alphanumeric() || matches!(c, '-' | '_' | '.');
        let is_valid = !region.is_empty() && region.chars().all(is_allowed);
        if is_valid { Ok(region) } else { Err("must be a region's name, like eu-west-1") }
    }
}
