//! A store's keys: the two static ones, or `credentials` and its settings.

use super::reader::{Node, Table};
use super::values::stand_in;
use crate::names::is_printable_ascii;
use crate::sigv4::Credentials;
use crate::store::Provider;
use crate::store::credentials::{CredentialSource, Environment, StoreCredentials, always_left};

const HOUR: u64 = 3600;

/// For temporary keys, also the longest lifetime that a URL is sure to get.
pub fn read(
    name: &str,
    table: &Table<'_>,
    provider: &Provider,
    region: &str,
    roots: &[reqwest::Certificate],
) -> (StoreCredentials, Option<u64>) {
    let kind = table.read("credentials", Node::filled);
    for (setting, owner) in
        [("credential_command", "process"), ("credentials_lifetime", "web_identity")]
    {
        if let Some(node) = table.get(setting).filter(|_| {
            kind.as_deref().map_or(table.get("credentials").is_none(), |kind| kind != owner)
        }) {
            node.error(format!("applies only to `credentials = \"{owner}\"`"));
        }
    }
    let Some(node) = table.get("credentials") else {
        return (StoreCredentials::fixed(fixed(table), region), None);
    };
    for node in ["access_key_id", "secret_access_key", "session_token"]
        .into_iter()
        .filter_map(|name| table.get(name))
    {
        node.error("cannot go with `credentials`: a store has one source of keys");
    }
    let variables: Environment<'_> = &|name| {
        std::env::var(name)
            .ok()
            .map(|value| value.trim().to_owned())
            .filter(|value| !value.is_empty())
    };
    let found = |source: Result<CredentialSource, String>| {
        source.map_or_else(|message| node.absent(message), Some)
    };
    let lifetime = table.read("credentials_lifetime", Node::duration);
    let (source, sure_ttl) = match kind.as_deref() {
        None => (None, None),
        Some("web_identity") => {
            let aws_region = provider.uses_aws_sts.then_some(region);
            (
                found(CredentialSource::web_identity(variables, aws_region, lifetime)),
                Some(always_left(lifetime.unwrap_or(HOUR))),
            )
        }
        // Their keys last about six hours, but the same ones are served for most of that.
        Some("container") => (found(CredentialSource::container(variables)), Some(HOUR)),
        Some("instance") => (found(CredentialSource::instance(variables)), Some(HOUR)),
        Some("process") => {
            (table.require("credential_command").and_then(|node| process(&node)), None)
        }
        Some(_) => (
            node.fail("must be \"web_identity\", \"container\", \"instance\" or \"process\""),
            None,
        ),
    };
    let keys = match source {
        Some(source) => StoreCredentials::renewed(name, region, source, roots.to_vec()),
        None => StoreCredentials::fixed(Credentials::new(stand_in(), stand_in()), region),
    };
    (keys, Some(sure_ttl.unwrap_or(u64::MAX)))
}

fn process(node: &Node<'_>) -> Option<CredentialSource> {
    let command = node.list(Node::string);
    if !node.value.get_ref().is_array() && command.iter().any(|word| word.contains(' ')) {
        return node.fail("must be a list like [\"vault-keys\", \"s3\"]: no shell splits it");
    }
    Some(CredentialSource::Process { command, folder: node.reader.folder.to_owned() })
}

fn fixed(table: &Table<'_>) -> Credentials {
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
        Some(token) => {
            table.get("session_token").inspect(|node| node.warn("is never renewed, and every URL dies with it, whatever its `expires_at`; use `credentials`"));
            credentials.with_session_token(token)
        }
        None => credentials,
    }
}
