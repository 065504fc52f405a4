//! The embedded store, which keeps its objects in a folder. It verifies signatures and form policies
//! as a real store does.

use std::io;
use std::path::Path;
use std::time::Duration;

use axum::http::HeaderValue;
use axum::http::header::{ACCEPT_RANGES, CONTENT_RANGE};
use hyper_util::rt::TokioIo;
use hyper_util::service::TowerToHyperService;
use s3s::access::{S3Access, S3AccessContext};
use s3s::auth::SimpleAuth;
use s3s::path::S3Path;
use s3s::service::S3ServiceBuilder;
use s3s::{S3Result, s3_error};
use tokio::net::TcpListener;
use tower::Layer;
use tower_http::cors::{AllowHeaders, AllowMethods, AllowOrigin, CorsLayer};

use super::files::HashedFiles;
use super::origins::is_local;
use crate::http::App;

/// Accepts every bucket name. A bucket's folder is named by a hash, so no name can do harm.
struct AnyBucketName;

impl s3s::validation::NameValidation for AnyBucketName {
    fn validate_bucket_name(&self, _: &str) -> bool {
        true
    }
}

/// Lets anyone read the files of public rules, as a bucket policy would on a real store.
struct PublicFiles(App);

#[async_trait::async_trait]
impl S3Access for PublicFiles {
    async fn check(&self, request: &mut S3AccessContext<'_>) -> S3Result<()> {
        // A request has credentials only after its signature has been verified.
        if request.credentials().is_some() || self.allows(request) {
            return Ok(());
        }
        Err(s3_error!(AccessDenied, "Signature is required"))
    }
}

impl PublicFiles {
    fn allows(&self, request: &S3AccessContext<'_>) -> bool {
        let S3Path::Object { bucket, key } = request.s3_path() else { return false };
        let is_download = matches!(request.s3_op().name(), "GetObject" | "HeadObject");
        // As on AWS, only a signed request may choose the headers of its response.
        let sets_headers = request.uri().query().is_some_and(|query| {
            url::form_urlencoded::parse(query.as_bytes())
                .any(|(name, _)| name.starts_with("response-"))
        });
        let config = self.0.config();
        let mut buckets = config.service.policy.buckets().iter();
        is_download && !sets_headers && buckets.any(|alias| alias.is_public(bucket, key))
    }
}

/// Serves `folder` in the background, to requests signed with the given credentials, and its public
/// files to anyone. Every bucket exists without being created.
pub fn serve(
    listener: TcpListener,
    folder: &Path,
    access_key_id: &str,
    secret_access_key: &str,
    app: &App,
) -> io::Result<()> {
    let mut builder = S3ServiceBuilder::new(HashedFiles::new(folder)?);
    builder.set_auth(SimpleAuth::from_single(access_key_id, secret_access_key));
    builder.set_access(PublicFiles(app.clone()));
    builder.set_validation(AnyBucketName);
    let service = TowerToHyperService::new(cors(app.clone()).layer(builder.build()));
    tokio::spawn(async move {
        loop {
            let Ok((stream, _)) = listener.accept().await else {
                tokio::time::sleep(Duration::from_millis(100)).await;
                continue;
            };
            let http = hyper::server::conn::http1::Builder::new();
            tokio::spawn(http.serve_connection(TokioIo::new(stream), service.clone()));
        }
    });
    Ok(())
}

/// Allows the origins on this machine, and those that the current config lists.
fn cors(app: App) -> CorsLayer {
    let is_allowed = move |origin: &HeaderValue, _: &_| {
        // A browser sends the origin `null` after it has followed a link's redirect.
        origin == "null"
            || is_local(origin)
            || origin.to_str().is_ok_and(|origin| app.config().server.lists_origin(origin))
    };
    CorsLayer::new()
        .allow_origin(AllowOrigin::predicate(is_allowed))
        .expose_headers([ACCEPT_RANGES, CONTENT_RANGE])
        .allow_methods(AllowMethods::mirror_request())
        .allow_headers(AllowHeaders::mirror_request())
}
