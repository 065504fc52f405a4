//! Reads the `[stores.NAME]` tables.

use std::sync::{Arc, OnceLock};

use super::reader::{Node, Table};
use super::values::stand_in;
use super::{credentials, risks};
use crate::base::net::is_loopback;
use crate::sigv4::Endpoint;
use crate::store::{Abilities, KnownHost, Provider, Store, StoreAddressing, Support};

pub fn read(root: &Table<'_>) -> Vec<Arc<Store>> {
    let mut stores = Vec::new();
    for (name, node) in root.sections("stores") {
        if let Some(table) = node.indirect().table()
            && let Some(store) = read_one(name, &table)
        {
            stores.push(Arc::new(store));
        }
    }
    stores
}

fn read_one(name: &str, table: &Table<'_>) -> Option<Store> {
    let given_endpoint = table.read("endpoint", read_endpoint);
    let host = given_endpoint.as_ref().and_then(|given| Provider::of_host(given.url().host_str()?));
    let choice = ProviderChoice::read(table, host);
    let provider = choice.provider();

    let region = read_region(table, choice, host.and_then(|host| host.region));
    let endpoint = given_endpoint.clone().or_else(|| default_endpoint(table, choice, &region))?;
    if endpoint.url().scheme() == "http" && !is_loopback(endpoint.url()) {
        table.get("endpoint")?.warn("is plain HTTP: URLs and files travel unencrypted");
    }
    if let Some(fault) = Provider::fault_of_host(endpoint.authority())
        && let Some(node) = table.get("endpoint")
    {
        node.warn(fault);
    }
    if given_endpoint.is_none()
        && let Some(node) = table.get("region")
        && let Some(warning) = (provider.hosts.region_warning)(&region)
    {
        node.warn(warning);
    }

    let addressing = read_addressing(table).unwrap_or(choice.default_addressing(&endpoint));
    let region = provider.signing_region(&region).to_owned();
    let extra_roots = table.read("ca_file", Node::certificates).unwrap_or_default();
    let configured = credentials::read(name, table, provider, &region, &extra_roots);
    let store = Store {
        name: name.to_owned(),
        provider,
        region,
        credentials: configured.credentials,
        sure_ttl: configured.sure_ttl,
        endpoint,
        internal_endpoint: table.read("internal_endpoint", read_endpoint),
        addressing,
        guard_headers: table.read("guard_headers", Node::boolean).unwrap_or(provider.guard_headers),
        abilities: read_abilities(table, choice.default_abilities()),
        extra_roots,
        accepted_risks: table
            .get("accepted_risks")
            .map(|node| risks::accepted(&node))
            .unwrap_or_default(),
        http: OnceLock::new(),
    };
    Some(table.node.reader.overrides.store(store))
}

/// A store's provider, and how the config chose it.
#[derive(Clone, Copy)]
enum ProviderChoice {
    /// The `provider` setting names it.
    Named(&'static Provider),
    /// There is no `provider` setting, so it follows from the endpoint or is the default.
    Implied(&'static Provider),
    /// The `provider` setting could not be read. Nothing that depends on it is reported as wrong.
    Unreadable,
}

impl ProviderChoice {
    fn read(table: &Table<'_>, host: Option<KnownHost<'_>>) -> Self {
        let Some(node) = table.get("provider") else {
            return Self::Implied(host.map_or(Provider::generic(), |host| host.provider));
        };
        let named = node.string().and_then(|name| node.check(Provider::named(&name)));
        named.map_or(Self::Unreadable, Self::Named)
    }

    fn provider(self) -> &'static Provider {
        match self {
            Self::Named(provider) | Self::Implied(provider) => provider,
            Self::Unreadable => Provider::generic(),
        }
    }

    fn default_abilities(self) -> Abilities {
        match self {
            Self::Named(provider) | Self::Implied(provider) => provider.abilities,
            Self::Unreadable => Abilities::UNLIMITED,
        }
    }

    fn default_addressing(self, endpoint: &Endpoint) -> StoreAddressing {
        match self {
            Self::Implied(_) if !Provider::host_implies_virtual_style(endpoint.authority()) => {
                StoreAddressing::Path
            }
            _ => self.provider().addressing,
        }
    }

    /// Reports an error if `setting`, for which this provider has no default, is not set.
    fn require(self, table: &Table<'_>, setting: &'static str) {
        if let Self::Named(provider) | Self::Implied(provider) = self
            && table.get(setting).is_none()
        {
            table.missing::<()>(setting, format!("is required for provider {}", provider.name));
        }
    }
}

fn read_endpoint(node: &Node<'_>) -> Option<Endpoint> {
    node.check(Endpoint::new(&node.non_empty_string()?))
}

/// The provider's endpoint in `region`. If it has none, a stand-in lets the rest be checked.
fn default_endpoint(table: &Table<'_>, choice: ProviderChoice, region: &str) -> Option<Endpoint> {
    if let Some(host) = choice.provider().endpoint_in(region)
        && let Ok(endpoint) = Endpoint::new(&host)
    {
        return Some(endpoint);
    }
    choice.require(table, "endpoint");
    Endpoint::new(&format!("{}.invalid", &stand_in()[..16])).ok()
}

/// The `region` setting, or else the endpoint's region, the provider's default, or a stand-in.
fn read_region(table: &Table<'_>, choice: ProviderChoice, endpoint_region: Option<&str>) -> String {
    let provider = choice.provider();
    if let Some(node) = table.get("region")
        && let Some(text) = node.string()
        && let Some(region) = node.check(Provider::check_region(&text))
    {
        if let Some(expected) = endpoint_region
            && expected != provider.signing_region(region)
        {
            node.warn(format!("differs from the endpoint's region, {expected}"));
        }
        return region.to_owned();
    }
    if let Some(region) = endpoint_region.or(provider.region) {
        return region.to_owned();
    }
    choice.require(table, "region");
    "unread".into()
}

fn read_addressing(table: &Table<'_>) -> Option<StoreAddressing> {
    let node = table.get("addressing")?;
    match node.string()?.as_str() {
        "path" => Some(StoreAddressing::Path),
        "virtual" => Some(StoreAddressing::Virtual),
        "bucket" if table.get("endpoint").is_some() => Some(StoreAddressing::Bucket),
        "bucket" => node.fail("needs the bucket's own address as `endpoint`"),
        _ => node.fail("must be \"path\", \"virtual\" or \"bucket\""),
    }
}

/// The provider's `defaults`, with what the store's settings say in their place.
fn read_abilities(table: &Table<'_>, defaults: Abilities) -> Abilities {
    let if_none_match = table.read("supports_if_none_match", read_support);
    let max_ttl = table.read("max_ttl", Node::duration);
    let max_object_size = table.read("max_object_size", Node::size);
    let post = table.read("supports_post", read_support);
    let copy_conditions = table.read("supports_copy_conditions", read_support);
    Abilities {
        max_ttl: max_ttl.unwrap_or(defaults.max_ttl),
        max_form_ttl: defaults.max_form_ttl,
        max_put: defaults.max_put,
        max_object_size: max_object_size
            .unwrap_or(defaults.max_object_size)
            .min(Abilities::UNLIMITED.max_object_size),
        post: post.unwrap_or(defaults.post),
        if_none_match_on_put: if_none_match.unwrap_or(defaults.if_none_match_on_put),
        if_none_match_on_complete: if_none_match.unwrap_or(defaults.if_none_match_on_complete),
        copy_conditions: copy_conditions.unwrap_or(defaults.copy_conditions),
    }
}

fn read_support(node: &Node<'_>) -> Option<Support> {
    Some(if node.boolean()? { Support::Yes } else { Support::No })
}
