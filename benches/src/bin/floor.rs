//! axum answering a constant: the least that any service on this stack can cost.

use anyhow::Result;
use axum::Router;
use axum::routing::post;
use axum::serve::ListenerExt;
// This links the allocator that presignd uses.
use presignd_benches as _;
use tokio::signal::unix::{SignalKind, signal};

#[tokio::main]
async fn main() -> Result<()> {
    // The constant is as long as a real answer.
    let constant = &*format!("\"{}\"", "x".repeat(480)).leak();
    let answer = async move || ([("content-type", "application/json")], constant);
    let router = Router::new().route("/presign", post(answer));

    let mut terminate = signal(SignalKind::terminate())?;
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await?;
    eprintln!("{}", serde_json::json!({ "address": listener.local_addr()? }));
    let server = axum::serve(listener.tap_io(|stream| _ = stream.set_nodelay(true)), router);
    // An instrumented build writes its profile only if `main` returns.
    tokio::select! {
        result = server => Ok(result?),
        _ = terminate.recv() => Ok(()),
    }
}
