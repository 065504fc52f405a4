//! Reads `[issuers.NAME]`. The settings for signing keys are in `issuer_keys.rs`.

use std::collections::HashMap;

use super::issuer_keys::{self, IssSetting};
use super::reader::{Node, Table};
use crate::auth::{ClaimName, Conditions, Issuer};

pub fn read(root: &Table<'_>) -> Vec<Issuer> {
    let mut issuers = Vec::new();
    let mut names_by_iss = HashMap::new();
    for (name, node) in root.sections("issuers") {
        let Some(table) = node.indirect().table() else { continue };
        let issuer = read_one(name, &table);
        if let Some(other) = names_by_iss.insert(issuer.iss.clone(), name) {
            let advice = if issuer.iss.is_some() {
                "list several audiences in one issuer instead"
            } else {
                "only one issuer may have `issuer = false`"
            };
            table.error_at("issuer", format!("is the same as that of issuers.{other}; {advice}"));
        }
        issuers.push(issuer);
    }
    issuers
}

fn read_one(name: &str, table: &Table<'_>) -> Issuer {
    let overrides = table.node.reader.overrides;
    let conditions = |setting| table.get(setting).map(|node| node.conditions()).unwrap_or_default();

    let iss = iss_setting(table);
    let require = conditions("require");
    let audience = audience(table, &require);
    let subject_claim = table.read("subject_claim", Node::non_empty_string);
    let keys = issuer_keys::read(name, &iss, table);
    Issuer {
        name: name.into(),
        iss: match iss {
            IssSetting::Given(iss) => Some(iss.into()),
            IssSetting::Disabled => None,
            // The stand-in holds the issuer's name, so that two of them do not count as the same.
            IssSetting::Unread => Some(format!("unread:{name}").into()),
        },
        audience,
        require: overrides.required_claims(require),
        reject: conditions("reject"),
        subject_claim: ClaimName::new(subject_claim.as_deref().unwrap_or("sub")),
        keys: overrides.issuer_keys(keys),
    }
}

fn iss_setting(table: &Table<'_>) -> IssSetting {
    let iss = match table.get("issuer") {
        Some(node) if node.is_false() => return IssSetting::Disabled,
        Some(node) => iss(&node),
        None => {
            table.missing("issuer", "is required: the tokens' `iss`, or false if they have none")
        }
    };
    iss.map_or(IssSetting::Unread, IssSetting::Given)
}

/// Reads an `iss`, and catches the placeholders that people copy from their provider's docs.
fn iss(node: &Node<'_>) -> Option<String> {
    let iss = node.non_empty_string()?;
    let advice = "a token's `iss` names its own tenant, so write an issuer for each tenant's id";
    if iss.to_ascii_lowercase().contains("{tenantid}") {
        return node.fail(format!("holds {{tenantid}}, which is not filled in: {advice}"));
    }
    let microsoft_tenant = iss
        .strip_prefix("https://login.microsoftonline.com/")
        .and_then(|path| path.split('/').next());
    if matches!(microsoft_tenant, Some("common" | "organizations")) {
        node.warn(format!("matches no token: {advice}"));
    } else if iss.contains(['{', '<', '*']) {
        node.warn("seems to hold a placeholder, but is compared with `iss` as it stands");
    }
    Some(iss)
}

/// The list is empty under `audience = false`.
fn audience(table: &Table<'_>, require: &Conditions) -> Vec<String> {
    let Some(node) = table.get("audience") else {
        let message =
            "is required: the `aud` of tokens for this service, or false if they have none";
        return table.missing("audience", message).unwrap_or_default();
    };
    if !node.is_false() {
        return node.list(Node::non_empty_string);
    }
    // Without an audience, something else has to keep out the tokens that are meant for other apps.
    let has_own_key = table.has("secret") || table.has("public_key");
    if require.0.is_empty() {
        if has_own_key {
            node.warn(
                "is false and there is no `require`, so every token signed with this key passes, \
                 refresh and reset tokens included",
            );
        } else {
            node.error(
                "may be false only with a `require` that tells this app's tokens apart, or with a \
                 `secret` or `public_key`",
            );
        }
    }
    Vec::new()
}
