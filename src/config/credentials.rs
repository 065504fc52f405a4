//! Reads a store's credentials: either static ones, or `credentials` and the settings that go with it.

use super::reader::{Node, Table};
use super::values::stand_in;
use crate::names::is_printable_ascii;
use crate::sigv4::Credentials;
use crate::store::Provider;
use crate::store::credentials::{CredentialSource, StoreCredentials, always_left, env_variable};

const HOUR: u64 = 3600;

/// The two fields of a `Store` that its credential settings decide.
pub struct ConfiguredCredentials {
    pub credentials: StoreCredentials,
    /// For temporary credentials, the longest lifetime that a URL is sure to get.
    pub sure_ttl: Option<u64>,
}

pub fn read(
    store_name: &str,
    table: &Table<'_>,
    provider: &Provider,
    region: &str,
    roots: &[reqwest::Certificate],
) -> ConfiguredCredentials {
    let source_name = table.read("credentials", Node::non_empty_string);
    let source_name = source_name.as_deref();
    check_belongs_to(table, "credential_command", "process", source_name);
    check_belongs_to(table, "credentials_lifetime", "web_identity", source_name);

    if table.get("credentials").is_none() {
        let credentials = StoreCredentials::fixed(read_static(table), region);
        return ConfiguredCredentials { credentials, sure_ttl: None };
    }
    for setting in ["access_key_id", "secret_access_key", "session_token"] {
        if let Some(node) = table.get(setting) {
            node.error("cannot go with `credentials`: a store has one source of credentials");
        }
    }

    let lifetime = table.read("credentials_lifetime", Node::duration);
    let aws_region = provider.uses_aws_sts.then_some(region);
    let source = source_name.and_then(|name| read_source(table, name, aws_region, lifetime));
    let credentials = match source {
        Some(source) => StoreCredentials::temporary(store_name, region, source, roots.to_vec()),
        // Stand-ins let the rest of the config be checked.
        None => StoreCredentials::fixed(Credentials::new(stand_in(), stand_in()), region),
    };
    ConfiguredCredentials { credentials, sure_ttl: Some(sure_ttl(source_name, lifetime)) }
}

/// Reports `setting` if it is set, and the source is not the one named `owner`.
fn check_belongs_to(
    table: &Table<'_>,
    setting: &'static str,
    owner: &str,
    source_name: Option<&str>,
) {
    let Some(node) = table.get(setting) else { return };
    let is_misplaced = match source_name {
        Some(name) => name != owner,
        // If `credentials` is set but could not be read, it may well name the owner.
        None => table.get("credentials").is_none(),
    };
    if is_misplaced {
        node.error(format!("applies only to `credentials = \"{owner}\"`"));
    }
}

fn read_source(
    table: &Table<'_>,
    name: &str,
    aws_region: Option<&str>,
    lifetime: Option<u64>,
) -> Option<CredentialSource> {
    let node = table.get("credentials")?;
    let from_environment = match name {
        "web_identity" => CredentialSource::web_identity(&env_variable, aws_region, lifetime),
        "container" => CredentialSource::container(&env_variable),
        "instance" => CredentialSource::instance(&env_variable),
        "process" => return read_command(&table.require("credential_command")?),
        _ => {
            return node
                .fail("must be \"web_identity\", \"container\", \"instance\" or \"process\"");
        }
    };
    match from_environment {
        Ok(source) => Some(source),
        Err(message) => node.report_unread(message),
    }
}

/// How many seconds a source's credentials are sure to have left, or `u64::MAX` if that is unknown.
fn sure_ttl(source_name: Option<&str>, lifetime: Option<u64>) -> u64 {
    match source_name {
        Some("web_identity") => always_left(lifetime.unwrap_or(HOUR)),
        // Their credentials last about six hours, but the same ones are served for most of that.
        Some("container" | "instance") => HOUR,
        _ => u64::MAX,
    }
}

fn read_command(node: &Node<'_>) -> Option<CredentialSource> {
    let command = node.list(Node::string);
    let is_list = node.value.get_ref().is_array();
    if !is_list && command.iter().any(|word| word.contains(' ')) {
        return node.fail("must be a list like [\"vault-keys\", \"s3\"]: no shell splits it");
    }
    Some(CredentialSource::Process { command, folder: node.reader.folder.to_owned() })
}

fn read_static(table: &Table<'_>) -> Credentials {
    let id = table.require("access_key_id").and_then(|node| read_access_key_id(&node));
    let secret = table.require("secret_access_key").and_then(|node| read_secret(&node));
    let credentials =
        Credentials::new(id.unwrap_or_else(stand_in), secret.unwrap_or_else(stand_in));

    if let Some(node) = table.get("session_token")
        && let Some(token) = read_secret(&node)
    {
        node.warn(
            "is never renewed, and every URL dies with it, whatever its `expires_at`; use \
             `credentials`",
        );
        return credentials.with_session_token(token);
    }
    credentials
}

fn read_access_key_id(node: &Node<'_>) -> Option<String> {
    check_characters(node, &node.non_empty_string()?)
}

fn read_secret(node: &Node<'_>) -> Option<String> {
    check_characters(node, &node.secret()?)
}

/// Catches the stray characters that copying and pasting can add.
fn check_characters(node: &Node<'_>, text: &str) -> Option<String> {
    if !is_printable_ascii(text) || text.contains(' ') {
        return node.fail("holds a space or a character that no key has; copy it again");
    }
    Some(text.to_owned())
}
