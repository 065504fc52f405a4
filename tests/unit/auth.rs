//! Tests of authentication that depend on the time, which they pass as an argument. The kinds of
//! tokens are tested through HTTP instead.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use aws_lc_rs::signature::{Ed25519KeyPair, KeyPair};
use base64::prelude::{BASE64_URL_SAFE_NO_PAD as BASE64, Engine};
use parking_lot::Mutex;
use serde_json::json;
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use crate::auth::*;
use crate::base::clock;

fn signing_key(kid: u8) -> Ed25519KeyPair {
    Ed25519KeyPair::from_seed_unchecked(&[kid; 32]).unwrap()
}

fn jwks(kids: &[u8]) -> String {
    let jwk = |&kid: &u8| {
        let x = BASE64.encode(signing_key(kid).public_key());
        json!({ "kty": "OKP", "crv": "Ed25519", "kid": kid.to_string(), "x": x })
    };
    json!({ "keys": kids.iter().map(jwk).collect::<Vec<_>>() }).to_string()
}

fn token(kid: u8, exp: u64) -> String {
    token_with_header(json!({ "alg": "EdDSA", "kid": kid.to_string() }), kid, exp)
}

fn token_with_header(header: serde_json::Value, kid: u8, exp: u64) -> String {
    let claims = json!({ "iss": "i", "aud": "a", "sub": "alice", "exp": exp });
    let message = [header, claims].map(|part| BASE64.encode(part.to_string())).join(".");
    format!("{message}.{}", BASE64.encode(signing_key(kid).sign(message.as_bytes())))
}

fn authenticator(origin: KeyOrigin) -> Authenticator {
    let issuer = Issuer {
        name: "app".into(),
        iss: Some("i".into()),
        audience: vec!["a".into()],
        require: Conditions::default(),
        reject: Conditions::default(),
        subject_claim: ClaimName::new("sub"),
        keys: Box::new(IssuerKeys { origin, algorithms: Vec::new() }),
    };
    Authenticator::new(vec![issuer], WantedClaims::default(), 1 << 20)
}

fn with_fixed_keys() -> Authenticator {
    let keys = SigningKeys::from_jwks(jwks(&[1]).as_bytes()).unwrap();
    authenticator(KeyOrigin::Fixed(keys))
}

/// Returns "allow", or the code of the error.
async fn outcome(auth: &Authenticator, token: &str, now: u64) -> &'static str {
    auth.authenticate(token.as_bytes(), now)
        .await
        .map_or_else(|problem| problem.code.name(), |_| "allow")
}

/// A mock that answers every request with `answer`, and counts the requests.
#[derive(Default)]
struct MockIdentityProvider {
    answer: Mutex<String>,
    fetches: AtomicUsize,
}

async fn with_remote_jwks(kids: &[u8]) -> (Authenticator, Arc<MockIdentityProvider>) {
    let provider = Arc::new(MockIdentityProvider {
        answer: jwks(kids).into(),
        ..MockIdentityProvider::default()
    });
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}/", listener.local_addr().unwrap()).parse().unwrap();
    let served = Arc::clone(&provider);
    tokio::spawn(async move {
        while let Ok((mut stream, _)) = listener.accept().await {
            let _ = stream.read(&mut [0; 1024]).await;
            served.fetches.fetch_add(1, Ordering::SeqCst);
            let answer = format!("HTTP/1.0 200 OK\r\n\r\n{}", served.answer.lock());
            let _ = stream.write_all(answer.as_bytes()).await;
        }
    });
    let keys = RemoteJwks::new(JwksSettings {
        issuer_name: "app".into(),
        location: JwksLocation::Direct(url),
        extra_roots: Vec::new(),
        allow_http: false,
        refresh_interval: 3_600,
        max_age: 10_000,
    });
    let mut auth = authenticator(KeyOrigin::Remote(keys));
    auth.start(None);
    auth.first_attempts().await;
    (auth, provider)
}

#[tokio::test]
async fn a_cached_token_ends_at_its_exp() {
    let auth = with_fixed_keys();
    let token = token(1, 1_000);
    let first = auth.authenticate(token.as_bytes(), 900).await.unwrap();
    let second = auth.authenticate(token.as_bytes(), 999).await.unwrap();
    assert!(Arc::ptr_eq(&first, &second), "the second came from the cache");
    assert_eq!(outcome(&auth, &token, 1_000).await, "token_expired");
}

#[tokio::test]
async fn the_cache_is_keyed_on_every_byte_of_the_token() {
    let auth = with_fixed_keys();
    let token = token(1, 1_000);
    assert_eq!(outcome(&auth, &token, 0).await, "allow");
    for at in 0..token.len() {
        let mut changed = token.clone();
        changed.replace_range(at..=at, if &token[at..=at] == "A" { "B" } else { "A" });
        assert_eq!(outcome(&auth, &changed, 0).await, "invalid_token", "byte {at}");
    }
}

#[tokio::test]
async fn a_cached_token_ends_with_its_withdrawn_key() {
    let (auth, provider) = with_remote_jwks(&[1]).await;
    let now = clock::now();
    let old = token(1, now + 100);
    let first = auth.authenticate(old.as_bytes(), now).await.unwrap();
    assert!(Arc::ptr_eq(&first, &auth.authenticate(old.as_bytes(), now).await.unwrap()));
    *provider.answer.lock() = jwks(&[2]);
    assert_eq!(outcome(&auth, &token(2, now + 100), now).await, "allow");
    assert_eq!(outcome(&auth, &old, now).await, "invalid_token");
}

#[tokio::test]
async fn a_cached_token_ends_when_its_keys_grow_too_old() {
    let (auth, _) = with_remote_jwks(&[1]).await;
    let now = clock::now();
    let token = token(1, now + 100_000);
    assert_eq!(outcome(&auth, &token, now + 9_000).await, "allow");
    assert!(auth.is_ready(now + 9_000));
    assert_eq!(outcome(&auth, &token, now + 11_000).await, "keys_unavailable");
    assert!(!auth.is_ready(now + 11_000));
}

#[tokio::test]
async fn tokens_that_arrive_together_with_a_new_kid_all_wait_for_one_fetch() {
    let (auth, provider) = with_remote_jwks(&[1]).await;
    let now = clock::now();
    *provider.answer.lock() = jwks(&[1, 2]);
    let tokens: Vec<_> = (0..20).map(|n| token(2, now + 100 + n)).collect();
    let outcomes =
        futures_util::future::join_all(tokens.iter().map(|token| outcome(&auth, token, now))).await;
    assert_eq!(outcomes, ["allow"; 20]);
    assert_eq!(provider.fetches.load(Ordering::SeqCst), 2);
}

#[tokio::test]
async fn unknown_kids_cause_one_fetch_and_a_bad_answer_keeps_the_old_keys() {
    let (auth, provider) = with_remote_jwks(&[1]).await;
    let now = clock::now();
    *provider.answer.lock() = "<html>".into();
    for kid in 2..20 {
        assert_eq!(outcome(&auth, &token(kid, now + 100), now).await, "invalid_token");
    }
    assert_eq!(provider.fetches.load(Ordering::SeqCst), 2);
    assert_eq!(outcome(&auth, &token(1, now + 100), now).await, "allow");
}

#[tokio::test]
async fn a_token_without_a_kid_finds_a_rotated_key() {
    let (auth, provider) = with_remote_jwks(&[1]).await;
    let now = clock::now();
    *provider.answer.lock() = jwks(&[2]);
    let forged = token_with_header(json!({ "alg": "EdDSA", "kid": "1" }), 2, now + 100);
    assert_eq!(outcome(&auth, &forged, now).await, "invalid_token");
    assert_eq!(provider.fetches.load(Ordering::SeqCst), 1, "a known key needs no fetch");
    assert_eq!(
        outcome(&auth, &token_with_header(json!({ "alg": "EdDSA" }), 2, now + 100), now).await,
        "allow"
    );
}

#[tokio::test]
async fn a_token_without_a_kid_is_tried_on_a_bounded_number_of_keys() {
    let (auth, _) = with_remote_jwks(&Vec::from_iter(1..=40)).await;
    let now = clock::now();
    let without_kid = |kid| token_with_header(json!({ "alg": "EdDSA" }), kid, now + 100);
    assert_eq!(outcome(&auth, &without_kid(32), now).await, "allow");
    assert_eq!(outcome(&auth, &without_kid(33), now).await, "invalid_token");
    assert_eq!(outcome(&auth, &token(40, now + 100), now).await, "allow");
}

#[tokio::test]
async fn an_empty_key_set_is_the_providers_outage_and_not_the_callers_fault() {
    let (auth, _) = with_remote_jwks(&[]).await;
    let now = clock::now();
    assert_eq!(outcome(&auth, &token(1, now + 100), now).await, "keys_unavailable");
    assert!(!auth.is_ready(now));
}

#[test]
fn a_callers_id_is_fixed_since_stored_handles_are_bound_to_it() {
    let claims = json!({ "sub": "alice" }).as_object().unwrap().clone();
    assert_eq!(
        hex::encode(with_fixed_keys().assume(None, &claims).unwrap().id()),
        "8596e969dee05789ee68a5f35a79bc56"
    );
}
