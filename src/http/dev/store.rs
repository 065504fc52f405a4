//! An S3 store in a folder. It verifies signatures and form policies as a real one does.

use std::io;
use std::path::{Path, PathBuf};

use hyper_util::rt::TokioIo;
use hyper_util::service::TowerToHyperService;
use s3s::access::{S3Access, S3AccessContext};
use s3s::auth::SimpleAuth;
use s3s::dto::{AbortMultipartUploadInput, ListPartsInput};
use s3s::service::S3ServiceBuilder;
use s3s::{S3Request, S3Result, s3_error};
use tokio::net::TcpListener;
use tower::Layer;
use tower_http::cors::{AllowHeaders, AllowMethods, AllowOrigin, CorsLayer};

pub struct StoreKeys {
    pub id: String,
    pub secret: String,
}

/// Serves `folder` in the background. Each folder inside it is a bucket.
pub fn serve(listener: TcpListener, folder: &Path, keys: &StoreKeys) -> io::Result<()> {
    let files =
        s3s_fs::FileSystem::new(folder).map_err(|error| io::Error::other(format!("{error:?}")))?;
    let mut builder = S3ServiceBuilder::new(files);
    builder.set_auth(SimpleAuth::from_single(keys.id.as_str(), keys.secret.as_str()));
    builder.set_access(LikeS3(folder.to_owned()));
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

/// Mends two ways in which `s3s-fs` differs from S3: it does not answer `NoSuchUpload` for an upload
/// that has ended, and it obeys an unsigned `x-amz-copy-source`.
struct LikeS3(PathBuf);

impl LikeS3 {
    fn check_upload(&self, id: &str) -> S3Result<()> {
        let id = uuid::Uuid::parse_str(id).map_err(|_| s3_error!(NoSuchUpload))?;
        let open = self.0.join(format!(".upload-{id}.json")).exists();
        if open { Ok(()) } else { Err(s3_error!(NoSuchUpload)) }
    }
}

#[async_trait::async_trait]
impl S3Access for LikeS3 {
    async fn check(&self, context: &mut S3AccessContext<'_>) -> S3Result<()> {
        // The service signs no copies, so any copy is one that a client added.
        let allowed =
            context.credentials().is_some() && !context.headers().contains_key("x-amz-copy-source");
        if allowed { Ok(()) } else { Err(s3_error!(AccessDenied)) }
    }

    async fn list_parts(&self, request: &mut S3Request<ListPartsInput>) -> S3Result<()> {
        self.check_upload(&request.input.upload_id)
    }

    async fn abort_multipart_upload(
        &self,
        request: &mut S3Request<AbortMultipartUploadInput>,
    ) -> S3Result<()> {
        self.check_upload(&request.input.upload_id)
    }
}
