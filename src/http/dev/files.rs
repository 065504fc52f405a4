//! Wraps `s3s-fs`, so that it behaves as S3 does for every request that the service can sign.
//!
//! `s3s-fs` turns a key into a path, which fails for long keys and collapses `//`. So we store each
//! object under a hash of its key. `s3s-fs` would also obey an `x-amz-copy-source` header that was
//! not signed, so we refuse that.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::path::{Path, PathBuf};

use s3s::dto::*;
use s3s::{S3, S3Error, S3Request, S3Response, S3Result, s3_error};
use s3s_fs::FileSystem;
use sha2::{Digest, Sha256};

/// The folder that maps hashes back to keys, for listings. It has a file for each hash, which holds
/// the key.
const KEYS_FOLDER: &str = "keys";

/// An `s3s-fs` store in which buckets and objects are named by hashes.
pub struct HashedFiles {
    inner: FileSystem,
    folder: PathBuf,
}

impl HashedFiles {
    pub fn new(folder: &Path) -> io::Result<Self> {
        std::fs::create_dir_all(folder.join(KEYS_FOLDER))?;
        let inner =
            FileSystem::new(folder).map_err(|error| io::Error::other(format!("{error:?}")))?;
        Ok(Self { inner, folder: folder.to_owned() })
    }

    /// Replaces a bucket's name with its hash. This also creates the bucket, since a name that holds
    /// a claim is not known before a request uses it.
    fn hash_bucket(&self, bucket: &mut String) -> S3Result<()> {
        *bucket = bucket_hash(bucket);
        std::fs::create_dir_all(self.folder.join(bucket)).map_err(S3Error::internal_error)
    }

    /// Replaces both names with their hashes, and records which key the hash stands for.
    fn hash_bucket_and_key(&self, bucket: &mut String, key: &mut String) -> S3Result<()> {
        let hash = key_hash(key);
        let key_file = self.key_file(&hash);
        if !key_file.exists() {
            std::fs::write(key_file, &*key).map_err(S3Error::internal_error)?;
        }
        *key = hash;
        self.hash_bucket(bucket)
    }

    fn key_file(&self, hash: &str) -> PathBuf {
        self.folder.join(KEYS_FOLDER).join(hash)
    }

    /// The key of an object that `s3s-fs` lists under its hash.
    fn real_key(&self, object: &Object) -> Option<String> {
        std::fs::read_to_string(self.key_file(object.key.as_ref()?)).ok()
    }

    /// Answers `NoSuchUpload`, as S3 does, unless the multipart upload is still in progress.
    fn check_upload_exists(&self, upload_id: &str) -> S3Result<()> {
        let id = uuid::Uuid::parse_str(upload_id).map_err(|_| s3_error!(NoSuchUpload))?;
        let exists = self.folder.join(format!(".upload-{id}.json")).exists();
        if exists { Ok(()) } else { Err(s3_error!(NoSuchUpload)) }
    }

    /// Refuses a copy whose source was not signed, and hashes the names of its source and target.
    fn prepare_copy(&self, request: &mut S3Request<CopyObjectInput>) -> S3Result<()> {
        if !signs_copy_source(request.uri.query().unwrap_or_default()) {
            return Err(s3_error!(AccessDenied));
        }
        let CopySource::Bucket { bucket, key, .. } = &mut request.input.copy_source else {
            return Err(s3_error!(AccessDenied));
        };
        *key = key_hash(key).into();
        *bucket = bucket_hash(bucket).into();
        self.hash_bucket_and_key(&mut request.input.bucket, &mut request.input.key)
    }

    /// Lists everything in a single page. `s3s-fs` sees only hashes, so we apply the prefix and the
    /// delimiter ourselves.
    async fn list(
        &self,
        mut request: S3Request<ListObjectsV2Input>,
    ) -> S3Result<ListObjectsV2Output> {
        let bucket_name = request.input.bucket.clone();
        self.hash_bucket(&mut request.input.bucket)?;
        let prefix = request.input.prefix.take().unwrap_or_default();
        let delimiter = request.input.delimiter.take();
        request.input.max_keys = Some(i32::MAX);
        let whole_bucket = self.inner.list_objects_v2(request).await?.output;

        let mut objects = BTreeMap::new();
        let mut folders = BTreeSet::new();
        for object in whole_bucket.contents.unwrap_or_default() {
            let Some(key) = self.real_key(&object) else { continue };
            let Some(rest) = key.strip_prefix(&prefix) else { continue };
            if let Some(delimiter) = &delimiter
                && let Some((folder, _)) = rest.split_once(delimiter)
            {
                folders.insert(format!("{prefix}{folder}{delimiter}"));
            } else {
                objects.insert(key.clone(), Object { key: Some(key), ..object });
            }
        }
        let common_prefix = |folder| CommonPrefix { prefix: Some(folder) };
        Ok(ListObjectsV2Output {
            name: Some(bucket_name),
            key_count: i32::try_from(objects.len() + folders.len()).ok(),
            is_truncated: Some(false),
            contents: Some(objects.into_values().collect()),
            common_prefixes: Some(folders.into_iter().map(common_prefix).collect()),
            prefix: Some(prefix),
            delimiter,
            ..Default::default()
        })
    }
}

fn signs_copy_source(query: &str) -> bool {
    url::form_urlencoded::parse(query.as_bytes()).any(|(name, value)| {
        name == "X-Amz-SignedHeaders"
            && value.split(';').any(|header| header == "x-amz-copy-source")
    })
}

fn key_hash(key: &str) -> String {
    hex::encode(Sha256::digest(key))
}

/// This is half as long as a key's hash, since a bucket's name has at most 63 characters.
fn bucket_hash(bucket: &str) -> String {
    hex::encode(&Sha256::digest(bucket)[..16])
}

/// Implements `S3`. Each listed operation is passed on to `s3s-fs` with its names hashed, and one
/// that is marked `upload_id` first checks that its multipart upload exists. The other operations are
/// in the macro too, because `async_trait` has to see the whole `impl` at once.
macro_rules! operations {
    ($($name:ident($input:ty $(, $upload_id:ident)?) -> $output:ty,)*) => {
        #[async_trait::async_trait]
        impl S3 for HashedFiles {
            $(async fn $name(&self, mut request: S3Request<$input>) -> S3Result<S3Response<$output>> {
                $(self.check_upload_exists(&request.input.$upload_id)?;)?
                self.hash_bucket_and_key(&mut request.input.bucket, &mut request.input.key)?;
                self.inner.$name(request).await
            })*

            async fn copy_object(
                &self,
                mut request: S3Request<CopyObjectInput>,
            ) -> S3Result<S3Response<CopyObjectOutput>> {
                self.prepare_copy(&mut request)?;
                self.inner.copy_object(request).await
            }

            async fn create_bucket(
                &self,
                _: S3Request<CreateBucketInput>,
            ) -> S3Result<S3Response<CreateBucketOutput>> {
                Ok(S3Response::new(Default::default()))
            }

            /// Tags are accepted, but not stored.
            async fn put_object_tagging(
                &self,
                _: S3Request<PutObjectTaggingInput>,
            ) -> S3Result<S3Response<PutObjectTaggingOutput>> {
                Ok(S3Response::new(Default::default()))
            }

            async fn list_objects_v2(
                &self,
                request: S3Request<ListObjectsV2Input>,
            ) -> S3Result<S3Response<ListObjectsV2Output>> {
                self.list(request).await.map(S3Response::new)
            }
        }
    };
}

operations! {
    get_object(GetObjectInput) -> GetObjectOutput,
    head_object(HeadObjectInput) -> HeadObjectOutput,
    put_object(PutObjectInput) -> PutObjectOutput,
    delete_object(DeleteObjectInput) -> DeleteObjectOutput,
    create_multipart_upload(CreateMultipartUploadInput) -> CreateMultipartUploadOutput,
    upload_part(UploadPartInput, upload_id) -> UploadPartOutput,
    list_parts(ListPartsInput, upload_id) -> ListPartsOutput,
    complete_multipart_upload(CompleteMultipartUploadInput, upload_id) -> CompleteMultipartUploadOutput,
    abort_multipart_upload(AbortMultipartUploadInput, upload_id) -> AbortMultipartUploadOutput,
}
