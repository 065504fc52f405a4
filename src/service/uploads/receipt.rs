//! Receipts: what an app's backend verifies offline to learn that an upload happened.

use std::collections::BTreeMap;

use jsonwebtoken::{EncodingKey, Header};
use serde_json::json;
use sha2::{Digest, Sha256};

use super::confirm::UploadedFile;
use super::upload::Upload;
use crate::auth::{Caller, RECEIPT_AUDIENCE};
use crate::base::clock::DAY;
use crate::base::problem::Problem;

pub struct Receipts(EncodingKey);

impl Receipts {
    pub fn new(secret: &str) -> Option<Self> {
        EncodingKey::from_secret(secret.as_bytes()).ok().map(Self)
    }

    /// An HS256 JWT. Its `jti` is the same for every receipt of one upload and its bytes.
    pub(super) fn issue(
        &self,
        caller: &Caller,
        upload: &Upload,
        file: &UploadedFile,
        now: u64,
    ) -> Result<String, Problem> {
        let claims = json!({
            "aud": RECEIPT_AUDIENCE,
            "sub": caller.subject(),
            "caller_issuer": caller.issuer(),
            "bucket": upload.alias,
            "real_bucket": upload.real_bucket,
            "key": upload.key,
            "size": file.size,
            "content_type": upload.stored_type(),
            "detected_type": file.detected_type,
            "metadata": upload.callers_metadata().collect::<BTreeMap<_, _>>(),
            "etag": file.etag,
            "jti": hex::encode(&Sha256::digest(upload.nonce() + &file.etag)[..16]),
            "iat": now,
            "exp": now + DAY,
        });
        jsonwebtoken::encode(&Header::default(), &claims, &self.0).map_err(Problem::internal)
    }
}
