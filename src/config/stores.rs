//! `[stores.NAME]`

use std::sync::{Arc, OnceLock};

use super::reader::{Node, Table};
use super::values::stand_in;
use super::{credentials, risks};
use crate::base::net::is_loopback;
use crate::sigv4::Endpoint;
use crate::store::{Abilities, Provider, Store, StoreAddressing, Support};

pub fn read(root: &Table<'_>) -> Vec<Arc<Store>> {
    let stores = root.sections("stores").into_iter();
    stores
        .filter_map(|(name, node)| read_one(name, &node.indirect().table()?))
        .map(Arc::new)
        .collect()
}

fn read_one(name: &str, table: &Table<'_>) -> Option<Store> {
    let endpoint = |node: &Node<'_>| node.check(Endpoint::new(&node.filled()?));
    let given_endpoint = table.read("endpoint", endpoint);
    let implied =
        given_endpoint.as_ref().and_then(|given| Provider::of_host(given.url().host_str()?));
    let known = match table.get("provider") {
        Some(node) => node.string().and_then(|name| node.check(Provider::named(&name))),
        None => Some(implied.map_or(Provider::generic(), |host| host.provider)),
    };
    let provider = known.unwrap_or(Provider::generic());
    let needed = |setting| {
        if known.is_some() && table.get(setting).is_none() {
            table.missing::<()>(setting, format!("is required for provider {}", provider.name));
        }
    };

    let implied_region = implied.and_then(|host| host.region);
    let region = table.read("region", |node| {
        let region = node.check(Provider::check_region(&node.string()?).map(str::to_owned))?;
        if let Some(implied) =
            implied_region.filter(|implied| *implied != provider.signing_region(&region))
        {
            node.warn(format!("differs from the endpoint's region, {implied}"));
        }
        Some(region)
    });
    let region = region.or_else(|| implied_region.or(provider.region).map(Into::into));
    let region = region.unwrap_or_else(|| {
        needed("region");
        "unread".into()
    });
    let preset = provider.endpoint_in(&region).and_then(|preset| Endpoint::new(&preset).ok());
    let public = given_endpoint.clone().or(preset).or_else(|| {
        needed("endpoint");
        Endpoint::new(&format!("{}.invalid", &stand_in()[..16])).ok()
    })?;
    if public.url().scheme() == "http" && !is_loopback(public.url()) {
        table.get("endpoint")?.warn("is plain HTTP: URLs and files travel unencrypted");
    }

    let host = public.authority();
    if Provider::is_website_host(host) {
        table.get("endpoint")?.warn("serves public files, and takes no URL that is signed for it");
    }
    if given_endpoint.is_none()
        && let Some(node) = table.get("region")
        && let Some(warning) = (provider.hosts.region_warning)(&region)
    {
        node.warn(warning);
    }

    let is_implied = table.get("provider").is_none();
    let default_addressing = if is_implied && !Provider::host_implies_virtual_style(host) {
        StoreAddressing::Path
    } else {
        provider.addressing
    };
    let addressing = table.read("addressing", |node| match node.string()?.as_str() {
        "path" => Some(StoreAddressing::Path),
        "virtual" => Some(StoreAddressing::Virtual),
        "bucket" if table.get("endpoint").is_some() => Some(StoreAddressing::Bucket),
        "bucket" => node.fail("needs the bucket's own address as `endpoint`"),
        _ => node.fail("must be \"path\", \"virtual\" or \"bucket\""),
    });
    let (region, extra_roots) = (
        provider.signing_region(&region).to_owned(),
        table.read("ca_file", Node::certificates).unwrap_or_default(),
    );
    let (keys, sure_ttl) = credentials::read(name, table, provider, &region, &extra_roots);
    let store = Store {
        name: name.to_owned(),
        provider,
        region,
        credentials: keys,
        sure_ttl,
        endpoint: public,
        internal_endpoint: table.read("internal_endpoint", endpoint),
        addressing: addressing.unwrap_or(default_addressing),
        guard_headers: table.read("guard_headers", Node::boolean).unwrap_or(provider.guard_headers),
        // Rules are not held against a provider that could not be read.
        abilities: abilities(table, known.map_or(Abilities::UNLIMITED, |known| known.abilities)),
        extra_roots,
        accepted_risks: table
            .get("accepted_risks")
            .map(|node| risks::accepted(&node))
            .unwrap_or_default(),
        http: OnceLock::new(),
    };
    Some(match table.node.reader.dev {
        Some(dev) => dev.store_like(store),
        None => store,
    })
}

fn abilities(table: &Table<'_>, preset: Abilities) -> Abilities {
    let support = |name| {
        table.read(name, Node::boolean).map(|yes| if yes { Support::Yes } else { Support::No })
    };
    let if_none_match = support("supports_if_none_match");
    Abilities {
        max_ttl: table.read("max_ttl", Node::duration).unwrap_or(preset.max_ttl),
        max_form_ttl: preset.max_form_ttl,
        max_put: preset.max_put,
        max_object_size: (table
            .read("max_object_size", Node::size)
            .unwrap_or(preset.max_object_size))
        .min(Abilities::UNLIMITED.max_object_size),
        post: support("supports_post").unwrap_or(preset.post),
        if_none_match_on_put: if_none_match.unwrap_or(preset.if_none_match_on_put),
        if_none_match_on_complete: if_none_match.unwrap_or(preset.if_none_match_on_complete),
        copy_conditions: support("supports_copy_conditions").unwrap_or(preset.copy_conditions),
    }
}
