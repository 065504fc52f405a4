//! CloudFront's signed URLs, with a canned policy and SHA-256.

use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::signature::{
    ECDSA_P256_SHA256_ASN1_SIGNING, EcdsaKeyPair, RSA_PKCS1_SHA256, RsaKeyPair,
};
use base64::prelude::{BASE64_STANDARD, Engine};
use zeroize::Zeroizing;

use super::SigningError;

const RSA_BYTES: usize = 2048 / 8;
const WRONG_KIND: &str = "must be an RSA key of 2,048 bits or an ECDSA key on the curve P-256, which are all that CloudFront takes";

pub struct CloudFront {
    key_pair_id: String,
    key: PrivateKey,
}

pub enum PrivateKey {
    Rsa(RsaKeyPair),
    Ecdsa(EcdsaKeyPair),
}

impl PrivateKey {
    /// Reads a key in PKCS#8, PKCS#1 or SEC1. The error continues a sentence about the key, and never quotes it.
    pub fn from_pem(text: &str) -> Result<Self, &'static str> {
        // A key in an environment variable often has `\n` written out for its line breaks.
        let text = Zeroizing::new(text.replace("\\n", "\n"));
        let blocks = pem::parse_many(text.as_str()).unwrap_or_default();
        if blocks.is_empty() {
            return Err("must be a private key in PEM, with its BEGIN and END lines");
        }
        // `openssl ecparam -genkey` writes the curve's parameters before the key.
        let block = blocks.into_iter().find(|block| block.tag().ends_with("PRIVATE KEY"));
        let block = block.ok_or("holds no private key; the public one goes to CloudFront")?;
        if block.tag().starts_with("ENCRYPTED") || block.headers().get("Proc-Type").is_some() {
            return Err("is encrypted; remove its passphrase with `openssl pkey`");
        }
        let der = Zeroizing::new(block.into_contents());
        if let Ok(key) = RsaKeyPair::from_pkcs8(&der).or_else(|_| RsaKeyPair::from_der(&der)) {
            return if key.public_modulus_len() == RSA_BYTES {
                Ok(Self::Rsa(key))
            } else {
                Err(WRONG_KIND)
            };
        }
        let key = EcdsaKeyPair::from_private_key_der(&ECDSA_P256_SHA256_ASN1_SIGNING, &der);
        key.map(Self::Ecdsa).map_err(|_| WRONG_KIND)
    }

    fn sign(&self, message: &[u8]) -> Result<Vec<u8>, SigningError> {
        let random = SystemRandom::new();
        match self {
            Self::Rsa(key) => {
                let mut signature = vec![0; RSA_BYTES];
                key.sign(&RSA_PKCS1_SHA256, &random, message, &mut signature)
                    .map_err(|_| SigningError)?;
                Ok(signature)
            }
            Self::Ecdsa(key) => {
                Ok(key.sign(&random, message).map_err(|_| SigningError)?.as_ref().to_vec())
            }
        }
    }
}

impl CloudFront {
    /// The error continues a sentence about the id.
    pub fn new(key_pair_id: &str, key: PrivateKey) -> Result<Self, &'static str> {
        if key_pair_id.is_empty() || !key_pair_id.bytes().all(|byte| byte.is_ascii_alphanumeric()) {
            return Err(
                "must be the id that CloudFront gave the public key, like \"K2JCJMDEHXQW5F\"",
            );
        }
        Ok(Self { key_pair_id: key_pair_id.to_owned(), key })
    }

    pub(super) fn is_rsa(&self) -> bool {
        matches!(self.key, PrivateKey::Rsa(_))
    }

    /// The query that allows `url` until `expires`. CloudFront builds the same policy from the request,
    /// so not a byte of it may differ. `url` is percent-encoded, and so needs no escaping in JSON.
    pub(super) fn query(&self, url: &str, expires: u64) -> Result<String, SigningError> {
        let policy = format!(
            r#"{{"Statement":[{{"Resource":"{url}","Condition":{{"DateLessThan":{{"AWS:EpochTime":{expires}}}}}}}]}}"#
        );
        let signature = BASE64_STANDARD.encode(self.key.sign(policy.as_bytes())?);
        let signature = signature.replace('+', "-").replace('=', "_").replace('/', "~");
        let id = &self.key_pair_id;
        Ok(format!(
            "Expires={expires}&Key-Pair-Id={id}&Signature={signature}&Hash-Algorithm=SHA256"
        ))
    }
}
