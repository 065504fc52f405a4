//! `[stores.NAME]`

use std::sync::{Arc, OnceLock};

use super::reader::{Node, Table};
use super::values::stand_in;
use crate::base::net::is_loopback;
use crate::names::is_printable_ascii;
use crate::sigv4::{Addressing, Credentials, Endpoint, Signer};
use crate::store::{Abilities, Provider, Store, Support};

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
        None => Some(implied.map_or(Provider::generic(), |(provider, _)| provider)),
    };
    let provider = known.unwrap_or(Provider::generic());
    let needed = |setting| {
        if known.is_some() && table.get(setting).is_none() {
            table.missing::<()>(setting, format!("is required for provider {}", provider.name));
        }
    };

    let implied_region = implied.and_then(|(_, region)| region);
    let region = table.read("region", |node| {
        let region = node.check(Provider::check_region(&node.string()?).map(str::to_owned))?;
        if let Some(implied) = implied_region.filter(|implied| *implied != region) {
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

    let addressing = table.read("addressing", |node| match node.string()?.as_str() {
        "path" => Some(Addressing::Path),
        "virtual" => Some(Addressing::Virtual),
        _ => node.fail("must be \"path\" or \"virtual\""),
    });
    Some(Store {
        name: name.to_owned(),
        provider,
        signer: Signer::new(credentials(table), &region),
        endpoint: public,
        internal_endpoint: table.read("internal_endpoint", endpoint),
        addressing: addressing.unwrap_or(provider.addressing),
        guard_headers: table.read("guard_headers", Node::boolean).unwrap_or(provider.guard_headers),
        // Rules are not held against a provider that could not be read.
        abilities: abilities(table, known.map_or(Abilities::UNLIMITED, |known| known.abilities)),
        http: OnceLock::new(),
    })
}

fn credentials(table: &Table<'_>) -> Credentials {
    let clean = |node: &Node<'_>, text: &str| match is_printable_ascii(text) && !text.contains(' ')
    {
        true => Some(text.to_owned()),
        false => node.fail("holds a space or a character that no key has; copy it again"),
    };
    let secret = |node: &Node<'_>| clean(node, &node.secret()?);
    let id = table.require("access_key_id").and_then(|node| clean(&node, &node.filled()?));
    let key = table.require("secret_access_key").and_then(|node| secret(&node));
    let credentials = Credentials::new(id.unwrap_or_else(stand_in), key.unwrap_or_else(stand_in));
    match table.read("session_token", secret) {
        Some(token) => credentials.with_session_token(token),
        None => credentials,
    }
}

fn abilities(table: &Table<'_>, preset: Abilities) -> Abilities {
    let support = |name| {
        table.read(name, Node::boolean).map(|yes| if yes { Support::Yes } else { Support::No })
    };
    let if_none_match = support("supports_if_none_match");
    Abilities {
        max_ttl: table.read("max_ttl", Node::duration).unwrap_or(preset.max_ttl),
        max_form_ttl: preset.max_form_ttl,
        max_object_size: (table
            .read("max_object_size", Node::size)
            .unwrap_or(preset.max_object_size))
        .min(Abilities::UNLIMITED.max_object_size),
        post: support("supports_post").unwrap_or(preset.post),
        if_none_match_on_put: if_none_match.unwrap_or(preset.if_none_match_on_put),
        if_none_match_on_complete: if_none_match.unwrap_or(preset.if_none_match_on_complete),
    }
}
