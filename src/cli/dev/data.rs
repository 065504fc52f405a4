//! The data folder of `dev`. With `--data`, it outlasts a restart.

use std::fs::OpenOptions;
use std::io::{self, Write};
use std::path::Path;

use serde::{Deserialize, Serialize};
use tokio::net::TcpListener;

use crate::http;

/// The contents of `dev.json`: what must stay the same for tokens and presigned URLs to go on working.
#[derive(Serialize, Deserialize)]
pub struct SavedDevState {
    /// Every secret is derived from this.
    pub seed: String,
    store_port: u16,
}

/// Reads the state in `folder`, or creates it, and listens on the store's port.
pub fn open(folder: &Path) -> Result<(SavedDevState, TcpListener), String> {
    let path = folder.join("dev.json");
    let describe = |error: io::Error| format!("{}: {error}", path.display());
    let json = match std::fs::read(&path) {
        Ok(json) => json,
        Err(error) if error.kind() == io::ErrorKind::NotFound => {
            return create(folder, &path).map_err(describe);
        }
        Err(error) => return Err(describe(error)),
    };
    let state: SavedDevState = serde_json::from_slice(&json)
        .map_err(|_| format!("{} is damaged; delete it to get new secrets", path.display()))?;
    let listener = listen_on_loopback(state.store_port)
        .map_err(|error| format!("{error}; is another `dev` using this folder?"))?;
    Ok((state, listener))
}

/// Picks a free port and a random seed, and saves them in a file that only its owner can read.
fn create(folder: &Path, path: &Path) -> io::Result<(SavedDevState, TcpListener)> {
    let listener = listen_on_loopback(0)?;
    let state = SavedDevState {
        seed: hex::encode(rand::random::<[u8; 32]>()),
        store_port: listener.local_addr()?.port(),
    };
    std::fs::create_dir_all(folder)?;
    let mut options = OpenOptions::new();
    options.write(true).create_new(true);
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    options.open(path)?.write_all(&serde_json::to_vec(&state)?)?;
    Ok((state, listener))
}

/// Port 0 means any free port.
pub fn listen_on_loopback(port: u16) -> io::Result<TcpListener> {
    http::bind(([127, 0, 0, 1], port).into())
}
