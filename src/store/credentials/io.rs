//! The requests and file reads that the credential sources share. Each is limited in size.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use reqwest::RequestBuilder;
use reqwest::header::HeaderMap;
use zeroize::Zeroizing;

use super::answer::{MAX_BYTES, refusal_code};
use crate::base::net;
use crate::store::StoreResponse;

/// Sends `request`. Any status other than 200 is an error.
pub async fn send(request: RequestBuilder) -> Result<StoreResponse, String> {
    let response = request.send().await.map_err(net::describe)?;
    let status = response.status().as_u16();
    let body = net::read_body(response, MAX_BYTES).await?;
    if status != 200 {
        let code = refusal_code(&body).unwrap_or_default();
        return Err(format!("it answered {status} {code}").trim_end().to_owned());
    }
    Ok(StoreResponse { status, headers: HeaderMap::new(), body })
}

/// Reads a token file. Do this for each fetch, since the platform replaces the file.
pub async fn read_token(path: &Path) -> Result<Zeroizing<String>, String> {
    let path = path.to_owned();
    let read = move || {
        read_trimmed(&path).map_err(|error| format!("{} cannot be read: {error}", path.display()))
    };
    tokio::task::spawn_blocking(read).await.map_err(|error| error.to_string())?
}

fn read_trimmed(path: &Path) -> std::io::Result<Zeroizing<String>> {
    let mut text = Zeroizing::new(String::new());
    File::open(path)?.take(MAX_BYTES as u64).read_to_string(&mut text)?;
    Ok(Zeroizing::new(text.trim().to_owned()))
}
