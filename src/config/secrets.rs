//! The service's own secrets and address, under `[server]`.

use zeroize::Zeroizing;

use super::reader::{Node, Table};
use crate::auth::{Issuer, IssuerKeys, MIN_SECRET_BYTES};
use crate::service::common::keyring::Keyring;
use crate::service::links::LinkSettings;
use crate::service::uploads::Receipts;
use crate::sigv4::Endpoint;

#[derive(Default)]
pub struct OwnSecrets {
    pub sealer: Keyring,
    /// Whether any are named, read or not.
    pub has_upload_secrets: bool,
    pub links: LinkSettings,
    pub can_link: bool,
    pub receipts: Option<Receipts>,
}

pub fn read(table: &Table<'_>, issuers: &[Issuer]) -> OwnSecrets {
    let nodes = |name| table.get(name).map(|node| node.items()).unwrap_or_default();
    let secrets = |name| nodes(name).iter().filter_map(long_secret).collect::<Vec<_>>();
    let sealer =
        |secrets: &[Zeroizing<String>]| Keyring::new(secrets.iter().map(|secret| secret.as_str()));
    let (upload_secrets, link_secrets) = (secrets("upload_secrets"), secrets("link_secrets"));
    let public_url = table.read("public_url", public_url);
    let public_url =
        table.node.reader.dev.map(|dev| dev.service_url.clone()).or(public_url).unwrap_or_default();
    let receipts = table.read("receipt_secret", |node| {
        let secret = long_secret(node)?;
        let signs_tokens =
            |issuer: &Issuer| matches!(&issuer.keys, IssuerKeys::Fixed(keys) if keys.is_secret(&secret));
        if upload_secrets.contains(&secret)
            || link_secrets.contains(&secret)
            || issuers.iter().any(signs_tokens)
        {
            return node.fail(
                "must differ from every other secret: whoever verifies receipts can sign with it",
            );
        }
        Receipts::new(&secret)
    });
    OwnSecrets {
        sealer: sealer(&upload_secrets),
        has_upload_secrets: !nodes("upload_secrets").is_empty(),
        links: LinkSettings { public_url, keyring: sealer(&link_secrets) },
        can_link: !nodes("link_secrets").is_empty() && table.get("public_url").is_some(),
        receipts,
    }
}

fn long_secret(node: &Node<'_>) -> Option<Zeroizing<String>> {
    let stand_in = || Some(node.reader.dev?.secret_for(&node.path));
    let secret =
        Some(node.secret().or_else(stand_in)?).filter(|secret| secret.len() >= MIN_SECRET_BYTES);
    secret.or_else(|| node.fail("must be 32 bytes or more; make one with `openssl rand -hex 32`"))
}

fn public_url(node: &Node<'_>) -> Option<String> {
    let text = node.filled()?;
    let url = Endpoint::new(&text).ok().filter(|_| text.contains("://"));
    url.map(|url| url.to_string()).or_else(|| node.fail("must be the service's address as visitors reach it, like \"https://files.example.com\""))
}
