//! An issuer for the benchmarks.

use anyhow::Result;
use aws_lc_rs::encoding::AsDer;
use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::rsa::{KeyPair, KeySize};
use aws_lc_rs::signature::{KeyPair as _, RSA_PKCS1_SHA256};
use base64::prelude::{BASE64_STANDARD, BASE64_URL_SAFE_NO_PAD as BASE64_URL, Engine};
use serde_json::{Value, json};

pub const ISSUER: &str = "https://id.example.com/";
pub const AUDIENCE: &str = "presignd";

pub fn subject(caller: usize) -> String {
    format!("u{caller:07}")
}

pub fn claims(caller: usize) -> Value {
    let now = jsonwebtoken::get_current_timestamp();
    json!({ "iss": ISSUER, "aud": AUDIENCE, "sub": subject(caller), "iat": now, "exp": now + 3650 * 86_400, "scope": "openid files" })
}

pub struct RsaIssuer(KeyPair);

impl RsaIssuer {
    pub fn new() -> Result<Self> {
        Ok(Self(KeyPair::generate(KeySize::Rsa2048)?))
    }

    pub fn public_pem(&self) -> Result<String> {
        let der = BASE64_STANDARD.encode(self.0.public_key().as_der()?.as_ref());
        Ok(format!("-----BEGIN PUBLIC KEY-----\n{der}\n-----END PUBLIC KEY-----\n"))
    }

    pub fn private_pem(&self) -> Result<String> {
        let der = BASE64_STANDARD.encode(self.0.as_der()?.as_ref());
        Ok(format!("-----BEGIN PRIVATE KEY-----\n{der}\n-----END PRIVATE KEY-----\n"))
    }

    pub fn token(&self, claims: &Value) -> Result<String> {
        let header = BASE64_URL.encode(r#"{"alg":"RS256","typ":"JWT"}"#);
        let message = format!("{header}.{}", BASE64_URL.encode(claims.to_string()));
        let mut signature = vec![0; self.0.public_modulus_len()];
        self.0.sign(&RSA_PKCS1_SHA256, &SystemRandom::new(), message.as_bytes(), &mut signature)?;
        Ok(format!("{message}.{}", BASE64_URL.encode(signature)))
    }
}
