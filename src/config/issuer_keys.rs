//! Reads the settings of `[issuers.NAME]` that say where its signing keys come from.

use base64::prelude::{BASE64_STANDARD_NO_PAD, BASE64_URL_SAFE_NO_PAD, Engine};
use jsonwebtoken::{Algorithm, AlgorithmFamily};
use url::Url;
use zeroize::Zeroizing;

use super::reader::{Node, Table};
use crate::auth::{
    IssuerKeys, JwksLocation, JwksSettings, KeyOrigin, RemoteJwks, SigningKeys, is_trusted_url,
};
use crate::base::clock::DAY;

/// An issuer has at most one of these. With none, its JWKS is found by OpenID discovery.
const ORIGIN_SETTINGS: [&str; 4] = ["secret", "public_key", "jwks_file", "jwks_url"];
/// These apply only to a JWKS that is fetched.
const FETCH_SETTINGS: [&str; 4] = ["ca_file", "allow_http", "refresh_interval", "max_key_age"];
const DEFAULT_REFRESH_INTERVAL: u64 = 300;

/// What an issuer's `issuer` setting says about the `iss` of its tokens.
pub enum IssSetting {
    Given(String),
    /// The config says `issuer = false`.
    Disabled,
    /// The setting is missing or wrong, or its variable was not read.
    Unread,
}

/// The URL that the fetching of a JWKS starts from, as the config writes it.
#[derive(Clone, Copy)]
enum JwksAddress<'a> {
    JwksUrl(&'a str),
    /// The issuer's own URL, under which its OpenID configuration is found.
    IssuerUrl(&'a str),
}

#[derive(Clone, Copy)]
enum SecretEncoding {
    Base64,
    Hex,
}

/// If the signing keys cannot be read, an empty set of them stands in.
pub fn read(issuer_name: &str, iss: &IssSetting, table: &Table<'_>) -> IssuerKeys {
    let algorithms_node = table.get("algorithms");
    let algorithms = algorithms_node.as_ref().map(|node| node.list(algorithm)).unwrap_or_default();
    let Some(origin) = origin(issuer_name, iss, table) else {
        return IssuerKeys { origin: KeyOrigin::Fixed(SigningKeys::empty()), algorithms };
    };
    if let Some(node) = algorithms_node {
        check_algorithms(&node, &algorithms, &origin);
    }
    IssuerKeys { origin, algorithms }
}

fn algorithm(node: &Node<'_>) -> Option<Algorithm> {
    let message = "must be HS, RS or PS with 256, 384 or 512; ES256; ES384; or EdDSA";
    node.check(node.string()?.parse().map_err(|_| message))
}

fn check_algorithms(node: &Node<'_>, algorithms: &[Algorithm], origin: &KeyOrigin) {
    let fits = |algorithm: &Algorithm| match origin {
        KeyOrigin::Fixed(keys) => keys.fits(*algorithm),
        KeyOrigin::Remote(_) => !AlgorithmFamily::Hmac.algorithms().contains(algorithm),
    };
    let Some(unfit) = algorithms.iter().find(|algorithm| !fits(algorithm)) else { return };
    let why = "a `secret` takes HS256, HS384 or HS512, and a public key those of its own kind";
    if algorithms.iter().any(fits) {
        node.warn(format!("{unfit:?} fits no key: {why}"));
    } else {
        node.error(format!("fits no key, so no token could work: {why}"));
    }
}

fn origin(issuer_name: &str, iss: &IssSetting, table: &Table<'_>) -> Option<KeyOrigin> {
    let origin_settings = table.get_all(&ORIGIN_SETTINGS);
    // These are looked up before any early return, so that they are not reported as unknown.
    let fetch_settings = table.get_all(&FETCH_SETTINGS);
    if let Some(node) = table.get("secret_encoding")
        && !table.has("secret")
    {
        node.error("applies only to a `secret`");
    }

    match (origin_settings.as_slice(), iss) {
        ([] | [("jwks_url", _)], IssSetting::Disabled) => table.get("issuer")?.fail(
            "may be false only with a `secret`, `public_key` or `jwks_file`: fetched keys may sign \
             for other apps",
        ),
        ([], IssSetting::Unread) => None,
        ([], IssSetting::Given(iss)) => {
            remote_jwks(issuer_name, table, &table.get("issuer")?, JwksAddress::IssuerUrl(iss))
        }
        ([("jwks_url", node)], _) => {
            remote_jwks(issuer_name, table, node, JwksAddress::JwksUrl(&node.non_empty_string()?))
        }
        ([(setting, node)], _) => {
            for (_, misplaced) in fetch_settings {
                misplaced.error(format!("applies only to a fetched JWKS, not to `{setting}`"));
            }
            fixed_keys(table, setting, node).map(KeyOrigin::Fixed)
        }
        ([(first, _), (_, second), ..], _) => second
            .fail(format!("cannot go with `{first}`: an issuer has one source of signing keys")),
    }
}

/// Reads `secret`, `public_key` or `jwks_file`, whichever `setting` names.
fn fixed_keys(table: &Table<'_>, setting: &str, node: &Node<'_>) -> Option<SigningKeys> {
    let keys = match setting {
        "secret" => SigningKeys::from_secret(&secret_bytes(node, table.get("secret_encoding"))?),
        "public_key" => SigningKeys::from_pem(&node.string()?),
        _ => SigningKeys::from_jwks(node.file()?.as_bytes()),
    };
    let keys = node.check(keys)?;
    if keys.is_empty() {
        return node.fail("holds no public key that can verify a signature");
    }
    Some(keys)
}

fn secret_bytes(node: &Node<'_>, encoding: Option<Node<'_>>) -> Option<Zeroizing<Vec<u8>>> {
    let Some(encoding) = encoding else {
        return Some(Zeroizing::new(node.secret()?.as_bytes().to_vec()));
    };
    // Both settings are read before either failure returns, so that both are reported.
    let encoding = secret_encoding(&encoding);
    let text = node.secret()?;
    encoding?.decode(&text).or_else(|| node.fail("is not in its `secret_encoding`"))
}

fn secret_encoding(node: &Node<'_>) -> Option<SecretEncoding> {
    match node.string()?.as_str() {
        "base64" => Some(SecretEncoding::Base64),
        "hex" => Some(SecretEncoding::Hex),
        _ => node.fail("must be \"base64\" or \"hex\""),
    }
}

impl SecretEncoding {
    /// The text may be broken into lines, as `openssl rand -base64` writes it. Base64 may be in
    /// either alphabet, with or without padding.
    fn decode(self, text: &str) -> Option<Zeroizing<Vec<u8>>> {
        let text = Zeroizing::new(text.replace(|c: char| c.is_ascii_whitespace(), ""));
        let bytes = match self {
            Self::Hex => hex::decode(&*text).ok(),
            Self::Base64 => {
                let unpadded = text.trim_end_matches('=');
                let standard = BASE64_STANDARD_NO_PAD.decode(unpadded);
                standard.or_else(|_| BASE64_URL_SAFE_NO_PAD.decode(unpadded)).ok()
            }
        };
        bytes.map(Zeroizing::new)
    }
}

/// `node` is the setting that gives `address`. Problems with the address are reported there.
fn remote_jwks(
    issuer_name: &str,
    table: &Table<'_>,
    node: &Node<'_>,
    address: JwksAddress<'_>,
) -> Option<KeyOrigin> {
    let allow_http = table.read("allow_http", Node::boolean).unwrap_or(false);
    let refresh_interval =
        table.read("refresh_interval", Node::duration).unwrap_or(DEFAULT_REFRESH_INTERVAL);
    let max_age = table.read("max_key_age", Node::duration).unwrap_or(DAY);
    if max_age <= refresh_interval {
        table.error_at("max_key_age", "must be longer than `refresh_interval` (5m by default)");
    }
    let extra_roots = table.read("ca_file", Node::certificates).unwrap_or_default();
    let location = node.check(jwks_location(address, allow_http))?;
    Some(KeyOrigin::Remote(RemoteJwks::new(JwksSettings {
        issuer_name: issuer_name.to_owned(),
        location,
        extra_roots,
        allow_http,
        refresh_interval,
        max_age,
    })))
}

fn jwks_location(address: JwksAddress<'_>, allow_http: bool) -> Result<JwksLocation, &'static str> {
    let trusted_url = |text: &str, if_malformed: &'static str| match Url::parse(text) {
        Ok(url) if is_trusted_url(&url, allow_http) => Ok(url),
        Ok(url) if url.scheme() == "http" => {
            Err("must be HTTPS for signing keys to be fetched from it, unless `allow_http = true`")
        }
        _ => Err(if_malformed),
    };
    match address {
        JwksAddress::JwksUrl(url) => {
            trusted_url(url, "must be an HTTPS URL").map(JwksLocation::Direct)
        }
        JwksAddress::IssuerUrl(issuer) => {
            let url = trusted_url(
                &format!("{}/.well-known/openid-configuration", issuer.trim_end_matches('/')),
                "is not a URL to discover keys at; give one of `secret`, `public_key`, `jwks_file` \
                 or `jwks_url`",
            )?;
            Ok(JwksLocation::Discovery { issuer: issuer.to_owned(), url })
        }
    }
}
