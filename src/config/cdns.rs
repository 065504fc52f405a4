//! Reads the `[cdns.NAME]` tables.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::reader::{Node, Table};
use super::values::stand_in;
use crate::base::net::is_loopback;
use crate::cdn::{Cdn, CdnSigner, CloudFront, PrivateKey, SecureLink};
use crate::sigv4::Endpoint;

const SECURE_LINK: &str = "secure_link";
const CLOUDFRONT: &str = "cloudfront";
const UNREAD_URL: &str = "https://unread.invalid";

/// Each setting of a signer, with the value of `signing` that it belongs to.
const SIGNER_SETTINGS: [(&str, &str); 3] =
    [("secret", SECURE_LINK), ("key_pair_id", CLOUDFRONT), ("private_key", CLOUDFRONT)];

/// Every CDN, by its name. A config needs none.
pub fn read<'a>(root: &Table<'a>) -> BTreeMap<&'a str, Arc<Cdn>> {
    let mut cdns: BTreeMap<&str, Arc<Cdn>> = BTreeMap::new();
    for (name, node) in root.get("cdns").iter().flat_map(Node::entries) {
        if let Some(table) = node.indirect().table()
            && let Some(cdn) = read_one(name, &table)
        {
            if cdns.values().any(|other| contradicts(&cdn, other)) {
                table.error_at(
                    "url",
                    "is both a public CDN's and a signing one's; it can be only one",
                );
            }
            cdns.insert(name, Arc::new(cdn));
        }
    }
    cdns
}

fn contradicts(cdn: &Cdn, other: &Cdn) -> bool {
    let is_known = cdn.endpoint.to_string() != UNREAD_URL;
    is_known && cdn.endpoint == other.endpoint && cdn.signer.is_some() != other.signer.is_some()
}

/// A value that is wrong or unread gets a stand-in, so that the rules that name the CDN are still checked.
fn read_one(name: &str, table: &Table<'_>) -> Option<Cdn> {
    let endpoint = table.require("url").and_then(|node| endpoint(&node));
    let signer = match table.get("signing") {
        Some(signing) => Some(signer(table, signing).or_else(stand_in_signer)?),
        None => {
            refuse_other_signers_settings(table, None);
            None
        }
    };
    let endpoint = endpoint.or_else(|| Endpoint::new(UNREAD_URL).ok())?;
    Some(Cdn { name: name.to_owned(), endpoint, signer })
}

fn endpoint(node: &Node<'_>) -> Option<Endpoint> {
    let Ok(endpoint) = Endpoint::new(&node.string()?) else {
        return node
            .fail("must be the address of the bucket's root, like \"https://cdn.example.com\"");
    };
    if endpoint.url().scheme() == "http" && !is_loopback(endpoint.url()) {
        node.warn("is plain HTTP: URLs and files travel unencrypted");
    }
    Some(endpoint)
}

fn signer(table: &Table<'_>, signing: Node<'_>) -> Option<CdnSigner> {
    // Which rules may use the CDN depends on `signing`, so it cannot come from a variable or a file.
    match signing.value.get_ref().as_str() {
        Some(SECURE_LINK) => {
            refuse_other_signers_settings(table, Some(SECURE_LINK));
            secure_link(&table.require("secret")?).map(CdnSigner::SecureLink)
        }
        Some(CLOUDFRONT) => {
            refuse_other_signers_settings(table, Some(CLOUDFRONT));
            cloudfront(table).map(CdnSigner::CloudFront)
        }
        _ => {
            // Look the signers' settings up, or they would be reported as unknown.
            table.get_all(&SIGNER_SETTINGS.map(|(setting, _)| setting));
            signing.fail(format!(
                "must be \"{SECURE_LINK}\" or \"{CLOUDFRONT}\"; leave it out for a public CDN"
            ))
        }
    }
}

/// A stray secret must not pass, since whoever wrote it believes that the CDN is private.
fn refuse_other_signers_settings(table: &Table<'_>, signing: Option<&str>) {
    for (setting, owner) in SIGNER_SETTINGS {
        if signing != Some(owner)
            && let Some(node) = table.get(setting)
        {
            node.error(format!("applies only to `signing = \"{owner}\"`"));
        }
    }
}

fn secure_link(node: &Node<'_>) -> Option<SecureLink> {
    let secret = node.secret()?;
    if secret.len() > SecureLink::MAX_HOSTED_SECRET {
        node.warn("has over 32 characters, which nginx takes, but Yandex's and VK's CDNs do not");
    }
    node.check(SecureLink::new(&secret))
}

fn cloudfront(table: &Table<'_>) -> Option<CloudFront> {
    // Both are read before either failure returns, so that both are reported.
    let id_node = table.require("key_pair_id");
    let id = id_node.as_ref().and_then(Node::non_empty_string);
    let key = table.require("private_key").and_then(|node| private_key(&node));
    id_node?.check(CloudFront::new(&id?, key?))
}

fn private_key(node: &Node<'_>) -> Option<PrivateKey> {
    node.check(PrivateKey::from_pem(&node.secret()?))
}

fn stand_in_signer() -> Option<CdnSigner> {
    SecureLink::new(&stand_in()).ok().map(CdnSigner::SecureLink)
}
