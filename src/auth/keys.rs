//! Keys that verify tokens. Each key knows its algorithms: a token only picks among them.

use std::sync::atomic::{AtomicU64, Ordering};

use aws_lc_rs::signature::{self as lc, ParsedPublicKey, RsaParameters, RsaPublicKeyComponents};
use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use jsonwebtoken::{Algorithm, AlgorithmFamily, DecodingKey, DecodingKeyKind, EncodingKey};
use serde::Deserialize;
use serde_json::Value;

use super::token::{Token, algorithm_named};

pub const MIN_SECRET_BYTES: usize = 32;

/// The most keys that are tried on one token, which anyone can send.
const MAX_TRIES: usize = 32;

const RSA: [(Algorithm, &RsaParameters); 6] = [
    (Algorithm::RS256, &lc::RSA_PKCS1_2048_8192_SHA256),
    (Algorithm::RS384, &lc::RSA_PKCS1_2048_8192_SHA384),
    (Algorithm::RS512, &lc::RSA_PKCS1_2048_8192_SHA512),
    (Algorithm::PS256, &lc::RSA_PSS_2048_8192_SHA256),
    (Algorithm::PS384, &lc::RSA_PSS_2048_8192_SHA384),
    (Algorithm::PS512, &lc::RSA_PSS_2048_8192_SHA512),
];

/// One key, made ready for one algorithm.
struct Key {
    kid: Option<String>,
    algorithm: Algorithm,
    material: Material,
}

enum Material {
    Secret(DecodingKey),
    /// Parsed once. `jsonwebtoken` would parse it again for every token, and would not notice a
    /// broken key until then.
    Public(ParsedPublicKey),
}

pub struct SigningKeys {
    /// Unique in this process.
    pub(super) version: u64,
    keys: Vec<Key>,
}

impl SigningKeys {
    fn new(keys: Vec<Key>) -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        Self { version: NEXT.fetch_add(1, Ordering::Relaxed), keys }
    }

    pub fn empty() -> Self {
        Self::new(Vec::new())
    }

    pub fn from_secret(secret: &[u8]) -> Result<Self, String> {
        // Anyone could sign with a public key that is used as a secret.
        if String::from_utf8_lossy(secret).contains("-----BEGIN") {
            return Err("is a PEM key, not a shared secret; use `public_key`".into());
        }
        let key = DecodingKey::from_secret(secret)
            .ok()
            .filter(|_| secret.len() >= MIN_SECRET_BYTES)
            .ok_or("must be 32 bytes or more; make one with `openssl rand -hex 32`")?;
        let keys = AlgorithmFamily::Hmac.algorithms().iter().map(|&algorithm| Key {
            kid: None,
            algorithm,
            material: Material::Secret(key.clone()),
        });
        Ok(Self::new(keys.collect()))
    }

    pub fn from_pem(pem: &str) -> Result<Self, String> {
        if pem.contains("PRIVATE KEY") {
            return Err("is a private key; give its public half (`openssl pkey -pubout`)".into());
        }
        if !pem.contains("-----BEGIN") {
            return Err("must be the PEM text itself; for a file, write { file = \"PATH\" }".into());
        }
        // Environment variables often carry a PEM's line breaks as `\n`.
        let pem = pem.replace("\\n", "\n");
        let keys = [DecodingKey::from_rsa_pem, DecodingKey::from_ec_pem, DecodingKey::from_ed_pem]
            .into_iter()
            .find_map(|read| read(pem.as_bytes()).ok())
            .map(|key| public_keys(&key, None))
            .filter(|keys| !keys.is_empty())
            .ok_or("must be a PEM public key: RSA of 2048 bits or more, P-256, P-384 or Ed25519")?;
        Ok(Self::new(keys))
    }

    /// Reads a JWK set key by key, and skips those that cannot verify a signature.
    pub fn from_jwks(json: &[u8]) -> Result<Self, String> {
        #[derive(Deserialize)]
        struct Set {
            keys: Vec<Value>,
        }
        let set: Set = serde_json::from_slice(json)
            .map_err(|_| "is not a JWK set: JSON with a list named `keys`")?;
        let usable = set.keys.iter().filter_map(|key| Jwk::deserialize(key).ok()?.keys());
        Ok(Self::new(usable.take(200).flatten().collect()))
    }

    pub fn is_empty(&self) -> bool {
        self.keys.is_empty()
    }

    /// The key that mints tokens, if this is a shared secret.
    pub fn signing_key(&self) -> Option<EncodingKey> {
        let Material::Secret(key) = &self.keys.first()?.material else { return None };
        EncodingKey::from_secret(key.try_get_as_bytes().ok()?).ok()
    }

    pub fn is_secret(&self, secret: &str) -> bool {
        let own = self.keys.first().map(|key| &key.material);
        matches!(own, Some(Material::Secret(key)) if key.try_get_as_bytes().is_ok_and(|own| own == secret.as_bytes()))
    }

    fn named<'a>(&'a self, kid: Option<&'a str>) -> impl Iterator<Item = &'a Key> {
        self.keys.iter().filter(move |key| kid.zip(key.kid.as_deref()).is_none_or(|(a, b)| a == b))
    }

    /// Whether one of the keys is for `algorithm`.
    pub fn fits(&self, algorithm: Algorithm) -> bool {
        self.keys.iter().any(|key| key.algorithm == algorithm)
    }

    /// Whether a key has this very name.
    pub(super) fn has(&self, kid: Option<&str>) -> bool {
        kid.is_some() && self.keys.iter().any(|key| key.kid.as_deref() == kid)
    }

    pub(super) fn verify(&self, token: &Token<'_>) -> Result<(), &'static str> {
        let kid = token.kid.as_deref();
        if self.named(kid).next().is_none() {
            return Err("the issuer has no key with the token's `kid`");
        }
        let mut keys = self.named(kid).filter(|key| key.algorithm == token.algorithm).peekable();
        if keys.peek().is_none() {
            return Err("the token's `alg` does not fit the issuer's key");
        }
        if keys.by_ref().take(MAX_TRIES).any(|key| key.verifies(token)) {
            return Ok(());
        }
        Err(match keys.next() {
            None if self.signing_key().is_some() => {
                "the signature is wrong; check the issuer's `secret` and `secret_encoding`"
            }
            None => "the signature is wrong",
            Some(_) => "the token needs a `kid` that names one of the issuer's many keys",
        })
    }
}

impl Key {
    fn verifies(&self, token: &Token<'_>) -> bool {
        let message = token.message.as_bytes();
        match &self.material {
            Material::Secret(key) => {
                jsonwebtoken::crypto::verify(token.signature, message, key, self.algorithm)
                    .unwrap_or(false)
            }
            Material::Public(key) => BASE64_URL_SAFE_NO_PAD
                .decode(token.signature)
                .is_ok_and(|signature| key.verify_sig(message, &signature).is_ok()),
        }
    }
}

/// `key`, once for each algorithm that it is sound for.
fn public_keys(key: &DecodingKey, kid: Option<&str>) -> Vec<Key> {
    let rsa = |n: &[u8], e: &[u8]| {
        let n = &n[n.iter().take_while(|byte| **byte == 0).count()..];
        let strong = (256..=1024).contains(&n.len());
        let parse = |how| RsaPublicKeyComponents { n, e }.to_parsed_public_key(how).ok();
        RSA.map(|(algorithm, how)| (algorithm, parse(how).filter(|_| strong))).into()
    };
    let parsed: Vec<(Algorithm, Option<ParsedPublicKey>)> = match (key.family(), key.kind()) {
        (_, DecodingKeyKind::RsaModulusExponent { n, e }) => rsa(n, e),
        (AlgorithmFamily::Rsa, DecodingKeyKind::SecretOrDer(der)) => {
            let Ok(key) = aws_lc_rs::rsa::PublicKey::from_der(der) else { return Vec::new() };
            let (n, e) = (key.modulus(), key.exponent());
            rsa(n.big_endian_without_leading_zero(), e.big_endian_without_leading_zero())
        }
        (AlgorithmFamily::Ec, DecodingKeyKind::SecretOrDer(point)) => vec![
            (Algorithm::ES256, ParsedPublicKey::new(&lc::ECDSA_P256_SHA256_FIXED, point).ok()),
            (Algorithm::ES384, ParsedPublicKey::new(&lc::ECDSA_P384_SHA384_FIXED, point).ok()),
        ],
        (AlgorithmFamily::Ed, DecodingKeyKind::SecretOrDer(point)) => {
            vec![(Algorithm::EdDSA, ParsedPublicKey::new(&lc::ED25519, point).ok())]
        }
        _ => Vec::new(),
    };
    let key = |(algorithm, parsed): (_, Option<_>)| {
        Some(Key { kid: kid.map(Into::into), algorithm, material: Material::Public(parsed?) })
    };
    parsed.into_iter().filter_map(key).collect()
}

#[derive(Deserialize)]
struct Jwk {
    kty: String,
    kid: Option<String>,
    alg: Option<String>,
    r#use: Option<String>,
    key_ops: Option<Vec<String>>,
    crv: Option<String>,
    n: Option<String>,
    e: Option<String>,
    x: Option<String>,
    y: Option<String>,
}

impl Jwk {
    fn keys(self) -> Option<Vec<Key>> {
        let for_signatures = self.r#use.is_none_or(|purpose| purpose == "sig")
            && self.key_ops.is_none_or(|ops| ops.iter().any(|op| op == "verify"));
        fn part(text: &Option<String>) -> Option<&str> {
            Some(text.as_ref()?.trim_end_matches('='))
        }
        // Never `oct`: a secret in a published set is no secret.
        let key = match (&*self.kty, self.crv.as_deref()) {
            _ if !for_signatures => return None,
            ("RSA", _) => DecodingKey::from_rsa_components(part(&self.n)?, part(&self.e)?),
            ("EC", Some("P-256" | "P-384")) => {
                DecodingKey::from_ec_components(part(&self.x)?, part(&self.y)?)
            }
            ("OKP", Some("Ed25519")) => DecodingKey::from_ed_components(part(&self.x)?),
            _ => return None,
        };
        let mut keys = public_keys(&key.ok()?, self.kid.as_deref());
        if let Some(name) = self.alg {
            keys.retain(|key| algorithm_named(&name) == Some(key.algorithm));
        }
        Some(keys)
    }
}
