//! An S3 store in a folder. It verifies signatures and form policies as a real one does.

use std::io;
use std::path::Path;

use hyper_util::rt::TokioIo;
use hyper_util::service::TowerToHyperService;
use s3s::auth::SimpleAuth;
use s3s::service::S3ServiceBuilder;
use tokio::net::TcpListener;
use tower::Layer;
use tower_http::cors::{AllowHeaders, AllowMethods, AllowOrigin, CorsLayer};

use super::files::Files;

pub struct StoreKeys {
    pub id: String,
    pub secret: String,
}

/// Serves `folder` in the background. Each folder inside it is a bucket.
pub fn serve(listener: TcpListener, folder: &Path, keys: &StoreKeys) -> io::Result<()> {
    let mut builder = S3ServiceBuilder::new(Files::new(folder)?);
    builder.set_auth(SimpleAuth::from_single(keys.id.as_str(), keys.secret.as_str()));
    let cors = CorsLayer::new()
        .allow_origin(AllowOrigin::predicate(|origin, _| super::is_local(origin)))
        .allow_methods(AllowMethods::mirror_request())
        .allow_headers(AllowHeaders::mirror_request());
    let service = TowerToHyperService::new(cors.layer(builder.build()));
    tokio::spawn(async move {
        loop {
            let Ok((stream, _)) = listener.accept().await else {
                tokio::time::sleep(std::time::Duration::from_millis(100)).await;
                continue;
            };
            let http = hyper::server::conn::http1::Builder::new();
            tokio::spawn(http.serve_connection(TokioIo::new(stream), service.clone()));
        }
    });
    Ok(())
}
