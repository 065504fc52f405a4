//! Reads the service's own secrets and its public address, under `[server]`.

use zeroize::Zeroizing;

use super::reader::{Node, Table};
use crate::auth::{Issuer, MIN_SECRET_BYTES};
use crate::service::common::keyring::Keyring;
use crate::service::links::LinkSettings;
use crate::service::uploads::Receipts;
use crate::sigv4::Endpoint;

/// What the service signs its upload handles, links and receipts with.
#[derive(Default)]
pub struct ServiceSecrets {
    pub upload_keyring: Keyring,
    /// Whether the config names any `upload_secrets`, even if they could not be read.
    pub has_upload_secrets: bool,
    pub links: LinkSettings,
    /// Whether the config names `link_secrets` and `public_url`, even if they could not be read.
    pub has_link_settings: bool,
    pub receipts: Option<Receipts>,
}

pub fn read(table: &Table<'_>, issuers: &[Issuer]) -> ServiceSecrets {
    let upload_nodes = table.items("upload_secrets");
    let upload_secrets: Vec<_> = upload_nodes.iter().filter_map(long_secret).collect();
    let link_nodes = table.items("link_secrets");
    let link_secrets: Vec<_> = link_nodes.iter().filter_map(long_secret).collect();
    let public_url = table.read("public_url", public_url);
    let public_url = table.node.reader.overrides.public_url(public_url).unwrap_or_default();
    let receipts = table.read("receipt_secret", |node| {
        let secret = long_secret(node)?;
        let is_reused = upload_secrets.contains(&secret)
            || link_secrets.contains(&secret)
            || issuers.iter().any(|issuer| issuer.keys.has_secret(&secret));
        if is_reused {
            return node.fail(
                "must differ from every other secret: whoever verifies receipts can sign with it",
            );
        }
        Receipts::new(&secret)
    });
    ServiceSecrets {
        upload_keyring: keyring(&upload_secrets),
        has_upload_secrets: !upload_nodes.is_empty(),
        links: LinkSettings { public_url, keyring: keyring(&link_secrets) },
        has_link_settings: !link_nodes.is_empty() && table.has("public_url"),
        receipts,
    }
}

fn keyring(secrets: &[Zeroizing<String>]) -> Keyring {
    Keyring::new(secrets.iter().map(|secret| secret.as_str()))
}

fn long_secret(node: &Node<'_>) -> Option<Zeroizing<String>> {
    let secret = node.secret().or_else(|| node.reader.overrides.missing_secret(&node.path))?;
    if secret.len() < MIN_SECRET_BYTES {
        return node.fail("must be 32 bytes or more; make one with `openssl rand -hex 32`");
    }
    Some(secret)
}

fn public_url(node: &Node<'_>) -> Option<String> {
    let text = node.non_empty_string()?;
    match Endpoint::new(&text) {
        Ok(url) if text.contains("://") => Some(url.to_string()),
        _ => node.fail(
            "must be the service's address as visitors reach it, like \"https://files.example.com\"",
        ),
    }
}
