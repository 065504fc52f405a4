//! The endpoint as a team would write it, which checks the token and the prefix and then signs.
//! Run it as `peer rusty-s3` or `peer aws-sdk-s3`.

use anyhow::{Result, bail};
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode};
use axum::routing::post;
use axum::serve::ListenerExt;
use axum::{Json, Router};
use jsonwebtoken::{Algorithm, DecodingKey, Validation};
use presignd_benches::peers::{Rusty, Sdk};
use presignd_benches::store::LIFETIME;
use presignd_benches::tokens::{AUDIENCE, ISSUER};
use serde::{Deserialize, Serialize};

enum Signer {
    Rusty(Box<Rusty>),
    Sdk(Sdk),
}

struct Service {
    key: DecodingKey,
    validation: Validation,
    signer: Signer,
}

#[derive(Deserialize)]
struct Claims {
    sub: String,
}

#[derive(Deserialize)]
struct Request {
    method: String,
    key: String,
}

#[derive(Serialize)]
struct Grant {
    method: String,
    url: String,
    key: String,
    expires_in: u64,
}

async fn presign(
    State(service): State<&'static Service>,
    headers: HeaderMap,
    Json(Request { method, key }): Json<Request>,
) -> Result<Json<Grant>, StatusCode> {
    let token =
        headers.get("authorization").and_then(|value| value.to_str().ok()?.strip_prefix("Bearer "));
    let token = jsonwebtoken::decode::<Claims>(
        token.unwrap_or_default(),
        &service.key,
        &service.validation,
    );
    let subject = token.map_err(|_| StatusCode::UNAUTHORIZED)?.claims.sub;
    if method != "GET" || !key.starts_with(&format!("users/{subject}/")) {
        return Err(StatusCode::FORBIDDEN);
    }
    let url = match &service.signer {
        Signer::Rusty(signer) => signer.presign(&key),
        Signer::Sdk(signer) => {
            signer.presign(&key).await.map_err(|_| StatusCode::INTERNAL_SERVER_ERROR)?
        }
    };
    Ok(Json(Grant { method, url, key, expires_in: LIFETIME.as_secs() }))
}

fn service(signer: Signer) -> Result<Router> {
    let mut validation = Validation::new(Algorithm::RS256);
    validation.set_issuer(&[ISSUER]);
    validation.set_audience(&[AUDIENCE]);
    let key = DecodingKey::from_rsa_pem(&std::fs::read("issuer.pem")?)?;
    let service = &*Box::leak(Box::new(Service { key, validation, signer }));
    Ok(Router::new().route("/presign", post(presign)).with_state(service))
}

#[tokio::main]
async fn main() -> Result<()> {
    let router = match std::env::args().nth(1).as_deref() {
        Some("rusty-s3") => service(Signer::Rusty(Box::new(Rusty::new()?)))?,
        Some("aws-sdk-s3") => service(Signer::Sdk(Sdk::default()))?,
        _ => bail!("usage: peer rusty-s3 | aws-sdk-s3"),
    };
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await?;
    eprintln!("{}", serde_json::json!({ "address": listener.local_addr()? }));
    Ok(axum::serve(listener.tap_io(|stream| _ = stream.set_nodelay(true)), router).await?)
}
