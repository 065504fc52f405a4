//! `[issuers.NAME]`

use std::collections::HashMap;
use std::sync::Arc;

use base64::prelude::{BASE64_STANDARD_NO_PAD, BASE64_URL_SAFE_NO_PAD, Engine};
use jsonwebtoken::{Algorithm, AlgorithmFamily};
use url::Url;
use zeroize::Zeroizing;

use super::reader::{Node, Table};
use crate::auth::{ClaimName, Issuer, IssuerKeys, JwksSource, Remote, RemoteKeys, SigningKeys};
use crate::base::clock::DAY;

const KEY_SETTINGS: [&str; 4] = ["secret", "public_key", "jwks_file", "jwks_url"];
const FETCH_SETTINGS: [&str; 4] = ["ca_file", "allow_http", "refresh_interval", "max_key_age"];

pub fn read(root: &Table<'_>) -> Vec<Issuer> {
    let (mut issuers, mut names_by_iss) = (Vec::new(), HashMap::new());
    for (name, node) in root.sections("issuers") {
        let Some(table) = node.indirect().table() else { continue };
        let issuer = read_one(name, &table);
        if let Some(twin) = names_by_iss.insert(issuer.iss.clone(), name) {
            let advice = if issuer.iss.is_some() {
                "list several audiences in one issuer instead"
            } else {
                "only one issuer may have `issuer = false`"
            };
            table.blame("issuer", format!("is the same as that of issuers.{twin}; {advice}"));
        }
        issuers.push(issuer);
    }
    issuers
}

fn read_one(name: &str, table: &Table<'_>) -> Issuer {
    let is_false = |node: &Node<'_>| node.value.get_ref().as_bool() == Some(false);
    let iss = match table.get("issuer") {
        Some(node) if is_false(&node) => None,
        Some(node) => Some(iss(&node)),
        None => Some(
            table.missing("issuer", "is required: the tokens' `iss`, or false if they have none"),
        ),
    };
    let conditions = |name| table.get(name).map(|node| node.conditions()).unwrap_or_default();
    let (mut require, dev) = (conditions("require"), table.node.reader.dev);
    let audience = match table.get("audience") {
        Some(node) if is_false(&node) => {
            let has_own_key = table.get("secret").or(table.get("public_key")).is_some();
            match (require.0.is_empty(), has_own_key) {
                (false, _) => {}
                (true, true) => node.warn("is false and there is no `require`, so every token signed with this key passes, refresh and reset tokens included"),
                (true, false) => node.error("may be false only with a `require` that tells this app's tokens apart, or with a `secret` or `public_key`"),
            }
            Vec::new()
        }
        Some(node) => node.list(Node::filled),
        None => {
            let message =
                "is required: the `aud` of tokens for this service, or false if they have none";
            table.missing("audience", message).unwrap_or_default()
        }
    };
    let algorithm = |node: &Node<'_>| {
        let form = "must be HS, RS or PS with 256, 384 or 512; ES256; ES384; or EdDSA";
        node.check(node.string()?.parse::<Algorithm>().map_err(|_| form))
    };
    let subject_claim = table.read("subject_claim", Node::filled);
    let algorithms = table.get("algorithms").map(|node| node.list(algorithm)).unwrap_or_default();
    let keys = keys(name, iss.as_ref().map(Option::as_deref), table);
    if let (Some(keys), Some(node)) = (&keys, table.get("algorithms")) {
        check_algorithms(&node, &algorithms, keys);
    }
    // An entry whose variable is missing could never hold.
    require.0.retain(|(_, values)| dev.is_none() || !values.is_empty());
    Issuer {
        dev_keys: dev
            .and_then(|dev| SigningKeys::from_secret(dev.secret_for("tokens").as_bytes()).ok()),
        name: name.into(),
        audience,
        require,
        reject: conditions("reject"),
        subject_claim: ClaimName::new(subject_claim.as_deref().unwrap_or("sub")),
        algorithms,
        keys: keys.unwrap_or_else(|| IssuerKeys::Fixed(Arc::new(SigningKeys::empty()))),
        iss: iss.map(|iss| iss.unwrap_or_else(|| format!("unread:{name}")).into()),
    }
}

fn iss(node: &Node<'_>) -> Option<String> {
    let iss = node.filled()?;
    let advice = "a token's `iss` names its own tenant, so write an issuer for each tenant's id";
    if iss.to_ascii_lowercase().contains("{tenantid}") {
        return node.fail(format!("holds {{tenantid}}, which is not filled in: {advice}"));
    }
    let tenant = iss
        .strip_prefix("https://login.microsoftonline.com/")
        .and_then(|rest| rest.split('/').next());
    if matches!(tenant, Some("common" | "organizations")) {
        node.warn(format!("matches no token: {advice}"));
    } else if iss.contains(['{', '<', '*']) {
        node.warn("seems to hold a placeholder, but is compared with `iss` as it stands");
    }
    Some(iss)
}

fn secret(node: &Node<'_>, encoding: Option<Node<'_>>) -> Option<Zeroizing<Vec<u8>>> {
    let encoding = encoding.map(|node| match node.string()?.as_str() {
        name @ ("base64" | "hex") => Some(name.to_owned()),
        _ => node.fail("must be \"base64\" or \"hex\""),
    });
    let text = node.secret()?;
    let Some(encoding) = encoding else { return Some(text.as_bytes().to_vec().into()) };
    // In either alphabet, padded or not, and in lines as `openssl rand -base64` writes it.
    let text = Zeroizing::new(text.replace(|c: char| c.is_ascii_whitespace(), ""));
    let bytes = match encoding?.as_str() {
        "hex" => hex::decode(&*text).ok(),
        _ => [BASE64_STANDARD_NO_PAD, BASE64_URL_SAFE_NO_PAD]
            .iter()
            .find_map(|base64| base64.decode(text.trim_end_matches('=')).ok()),
    };
    bytes.map(Zeroizing::new).or_else(|| node.fail("is not in its `secret_encoding`"))
}

fn check_algorithms(node: &Node<'_>, algorithms: &[Algorithm], keys: &IssuerKeys) {
    let fits = |algorithm: &Algorithm| match keys {
        IssuerKeys::Fixed(keys) => keys.fits(*algorithm),
        IssuerKeys::Fetched(_) => !AlgorithmFamily::Hmac.algorithms().contains(algorithm),
    };
    let why = "a `secret` takes HS256, HS384 or HS512, and a public key those of its own kind";
    match algorithms.iter().find(|algorithm| !fits(algorithm)) {
        None => {}
        Some(unfit) if algorithms.iter().any(fits) => {
            node.warn(format!("{unfit:?} fits no key: {why}"))
        }
        Some(_) => node.error(format!("fits no key, so no token could work: {why}")),
    }
}

/// `iss` is `None` under `issuer = false`, and holds `None` if it could not be read.
fn keys(name: &str, iss: Option<Option<&str>>, table: &Table<'_>) -> Option<IssuerKeys> {
    let given: Vec<_> =
        KEY_SETTINGS.iter().filter_map(|name| Some((*name, table.get(name)?))).collect();
    let fetch_settings: Vec<_> = FETCH_SETTINGS.iter().filter_map(|name| table.get(name)).collect();
    let encoding = table.get("secret_encoding");
    if let (Some(node), None) = (&encoding, table.get("secret")) {
        node.error("applies only to a `secret`");
    }
    let (setting, node) = match given.as_slice() {
        [] | [("jwks_url", _)] if iss.is_none() => {
            let message = "may be false only with a `secret`, `public_key` or `jwks_file`: fetched keys may sign for other apps";
            return table.get("issuer")?.fail(message);
        }
        [] => return fetched(name, table, &table.get("issuer")?, iss??, true),
        [("jwks_url", node)] => return fetched(name, table, node, &node.filled()?, false),
        [(setting, node)] => (*setting, node),
        [(first, _), (_, second), ..] => {
            return second
                .fail(format!("cannot go with `{first}`: an issuer has one source of keys"));
        }
    };
    for node in fetch_settings {
        node.error(format!("applies only to fetched keys, not to `{setting}`"));
    }
    let keys = match setting {
        "secret" => SigningKeys::from_secret(&secret(node, encoding)?),
        "public_key" => SigningKeys::from_pem(&node.string()?),
        _ => SigningKeys::from_jwks(node.file()?.as_bytes()),
    };
    match node.check(keys)? {
        keys if keys.is_empty() => node.fail("holds no public key that can verify a signature"),
        keys => Some(IssuerKeys::Fixed(Arc::new(keys))),
    }
}

/// `address` is the key set's, or with `discover` the issuer's own.
fn fetched(
    name: &str,
    table: &Table<'_>,
    node: &Node<'_>,
    address: &str,
    discover: bool,
) -> Option<IssuerKeys> {
    let allow_http = table.read("allow_http", Node::boolean).unwrap_or(false);
    let refresh_interval = table.read("refresh_interval", Node::duration).unwrap_or(300);
    let max_age = table.read("max_key_age", Node::duration).unwrap_or(DAY);
    if max_age <= refresh_interval {
        table.blame("max_key_age", "must be longer than `refresh_interval` (5m by default)");
    }
    let extra_roots = table.read("ca_file", Node::certificates);
    let url = match discover {
        true => format!("{}/.well-known/openid-configuration", address.trim_end_matches('/')),
        false => address.to_owned(),
    };
    let source = match Url::parse(&url) {
        Ok(url) if Remote::trusts(&url, allow_http) && discover => {
            JwksSource::Discovery { issuer: address.to_owned(), url }
        }
        Ok(url) if Remote::trusts(&url, allow_http) => JwksSource::Jwks(url),
        Ok(url) if url.scheme() == "http" => {
            return node
                .fail("must be HTTPS for keys to be fetched from it, unless `allow_http = true`");
        }
        _ if discover => {
            let keys = "`secret`, `public_key`, `jwks_file` or `jwks_url`";
            return node.fail(format!("is not a URL to discover keys at; give one of {keys}"));
        }
        _ => return node.fail("must be an HTTPS URL"),
    };
    let (name, extra_roots) = (name.to_owned(), extra_roots.unwrap_or_default());
    let remote = Remote {
        name,
        source,
        extra_roots,
        allow_http,
        refresh_interval,
        max_age,
        on_demand: table.node.reader.dev.is_some(),
    };
    Some(IssuerKeys::Fetched(RemoteKeys::new(remote)))
}
