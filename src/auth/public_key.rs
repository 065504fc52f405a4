//! Parses a public key into `aws-lc-rs`, the library underneath `jsonwebtoken`.
//!
//! We do this once, when the key is read. `jsonwebtoken` would parse it again for every token, and
//! would not notice a broken key until then.

use std::ops::RangeInclusive;

use aws_lc_rs::signature::{self as lc, ParsedPublicKey, RsaParameters, RsaPublicKeyComponents};
use jsonwebtoken::{Algorithm, AlgorithmFamily, DecodingKey, DecodingKeyKind};

/// This is 2048 to 8192 bits.
const RSA_MODULUS_BYTES: RangeInclusive<usize> = 256..=1024;

const RSA_ALGORITHMS: [(Algorithm, &RsaParameters); 6] = [
    (Algorithm::RS256, &lc::RSA_PKCS1_2048_8192_SHA256),
    (Algorithm::RS384, &lc::RSA_PKCS1_2048_8192_SHA384),
    (Algorithm::RS512, &lc::RSA_PKCS1_2048_8192_SHA512),
    (Algorithm::PS256, &lc::RSA_PSS_2048_8192_SHA256),
    (Algorithm::PS384, &lc::RSA_PSS_2048_8192_SHA384),
    (Algorithm::PS512, &lc::RSA_PSS_2048_8192_SHA512),
];

/// A public key that is ready to verify the signatures of one algorithm.
pub struct PublicKey {
    pub algorithm: Algorithm,
    pub parsed: ParsedPublicKey,
}

/// Parses `key` once for each algorithm that it is sound for. A weak or broken key gives nothing.
pub fn for_each_algorithm(key: &DecodingKey) -> Vec<PublicKey> {
    match (key.family(), key.kind()) {
        (_, DecodingKeyKind::RsaModulusExponent { n, e }) => rsa(n, e),
        (AlgorithmFamily::Rsa, DecodingKeyKind::SecretOrDer(der)) => rsa_from_der(der),
        (AlgorithmFamily::Ec, DecodingKeyKind::SecretOrDer(point)) => {
            let p256 = on_curve(Algorithm::ES256, &lc::ECDSA_P256_SHA256_FIXED, point);
            let p384 = on_curve(Algorithm::ES384, &lc::ECDSA_P384_SHA384_FIXED, point);
            p256.into_iter().chain(p384).collect()
        }
        (AlgorithmFamily::Ed, DecodingKeyKind::SecretOrDer(point)) => {
            Vec::from_iter(on_curve(Algorithm::EdDSA, &lc::ED25519, point))
        }
        _ => Vec::new(),
    }
}

fn rsa_from_der(der: &[u8]) -> Vec<PublicKey> {
    let Ok(key) = aws_lc_rs::rsa::PublicKey::from_der(der) else { return Vec::new() };
    rsa(
        key.modulus().big_endian_without_leading_zero(),
        key.exponent().big_endian_without_leading_zero(),
    )
}

fn rsa(modulus: &[u8], exponent: &[u8]) -> Vec<PublicKey> {
    let leading_zeros = modulus.iter().take_while(|byte| **byte == 0).count();
    let modulus = &modulus[leading_zeros..];
    if !RSA_MODULUS_BYTES.contains(&modulus.len()) {
        return Vec::new();
    }
    let mut keys = Vec::new();
    for (algorithm, parameters) in RSA_ALGORITHMS {
        let components = RsaPublicKeyComponents { n: modulus, e: exponent };
        if let Ok(parsed) = components.to_parsed_public_key(parameters) {
            keys.push(PublicKey { algorithm, parsed });
        }
    }
    keys
}

fn on_curve(
    algorithm: Algorithm,
    curve: &'static dyn lc::VerificationAlgorithm,
    point: &[u8],
) -> Option<PublicKey> {
    let parsed = ParsedPublicKey::new(curve, point).ok()?;
    Some(PublicKey { algorithm, parsed })
}
