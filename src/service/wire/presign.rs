//! The bodies of `/presign` and `/presign/batch`, and their validation.

use serde::{Deserialize, Serialize};

use super::fields::{self, MetadataMap, digest, filled, invalid, opaque};
use super::lenient::{Capped, Text, Whole};
use crate::base::problem::{Problem, ProblemBody};
use crate::base::text::quoted;
use crate::names::{FORM_VARIABLE, KeyPrefix};
use crate::policy::{AccessRequest, Method, Options, Target, Terms};

/// What to sign. `null` is the same as absent. A field that does not apply to the method is
/// refused.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct PresignRequest<'a> {
    /// A configured name. Optional if there is a default bucket, or only one.
    #[serde(borrow)]
    pub bucket: Option<Text<'a>>,
    /// In any letter case. `POST` is a form upload.
    #[cfg_attr(test, schemars(extend("enum" = ["GET", "HEAD", "PUT", "DELETE", "POST", "LIST", "CREATE_BUCKET"])))]
    pub method: Text<'a>,
    /// The object's key, not URL-encoded. It is signed exactly as given.
    pub key: Option<Text<'a>>,
    /// PUT, POST: instead of `key`. The service picks the key and keeps this name in it.
    filename: Option<Text<'a>>,
    /// LIST: what to list. With `filename`: where to put the file, if several places fit.
    pub prefix: Option<Text<'a>>,
    /// The URL's lifetime in seconds. The rule supplies the default.
    expires_in: Option<Whole>,
    /// PUT, POST: signed when given. Required when the rule lists types; if it is empty or
    /// `application/octet-stream`, the name's extension may then supply it. GET: the type to serve the object as.
    content_type: Option<Text<'a>>,
    /// PUT, POST: the exact size in bytes. Required for PUT when the rule limits sizes.
    content_length: Option<Whole>,
    /// PUT: the body's MD5, in base64.
    content_md5: Option<Text<'a>>,
    /// PUT: the body's SHA-256, in base64.
    checksum_sha256: Option<Text<'a>>,
    /// PUT, POST: becomes `x-amz-meta-*`. At most 2,048 bytes in all.
    metadata: Option<MetadataMap<'a>>,
    /// GET, HEAD, DELETE: one version of the object, if the rule allows versions.
    version_id: Option<Text<'a>>,
    /// GET: the name to save the file under, in any script.
    download_as: Option<Text<'a>>,
    /// GET: `attachment` (the default with `download_as`) or `inline`.
    #[cfg_attr(test, schemars(extend("enum" = ["attachment", "inline", null])))]
    disposition: Option<Text<'a>>,
    /// LIST: groups keys as folders; usually `/`.
    delimiter: Option<Text<'a>>,
    /// LIST: the `NextContinuationToken` of the page before.
    continuation_token: Option<Text<'a>>,
}

/// Several requests in one call.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
#[cfg_attr(
    test,
    derive(schemars::JsonSchema),
    schemars(rename = "BatchRequest", bound = "T: schemars::JsonSchema")
)]
pub struct BatchRequest<T> {
    #[cfg_attr(test, schemars(with = "Vec<T>", length(max = 1000)))]
    pub requests: Capped<T>,
}

/// A request of a batch that was refused.
#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Refusal<'a> {
    pub error: ProblemBody<'a>,
}

impl PresignRequest<'_> {
    pub fn validate(&self) -> Result<AccessRequest<'_>, Problem> {
        if self.method.eq_ignore_ascii_case(Method::Multipart.name()) {
            return Err(invalid("method MULTIPART starts at POST /multipart"));
        }
        self.validate_any()
    }

    /// Takes method MULTIPART too, as `explain` and the config's tests do.
    pub fn validate_any(&self) -> Result<AccessRequest<'_>, Problem> {
        let method = Method::named(&self.method).ok_or_else(|| {
            let given = quoted(&self.method);
            invalid(format!(
                "method {given} is not GET, HEAD, PUT, DELETE, POST, LIST or CREATE_BUCKET"
            ))
        })?;
        if let Some(field) = self.stray_field(method) {
            return Err(invalid(format!("{field} does not apply to method {}", method.name())));
        }
        let target = match method {
            Method::CreateBucket => Target::Bucket,
            Method::List => Target::Prefix(KeyPrefix::new(self.prefix.as_deref().unwrap_or(""))?),
            _ => fields::object(method, [&self.key, &self.filename, &self.prefix])?,
        };
        let request = AccessRequest {
            bucket: self.bucket.as_deref(),
            method,
            inferred_types: if method.is_upload() {
                fields::inferred_types(&self.content_type, &target)
            } else {
                Vec::new()
            },
            target,
            expires_in: fields::expires_in(self.expires_in)?,
            content_type: fields::content_type(&self.content_type)?,
            content_length: match method {
                Method::Multipart => Some(fields::declared_size(self.content_length)?),
                _ => self.content_length.map(|length| length.0),
            },
            terms: Terms::NONE,
            options: Options {
                is_link: false,
                metadata: fields::metadata(method, &self.metadata)?,
                content_md5: digest("content_md5", self.content_md5.as_deref(), 16)?,
                checksum_sha256: digest("checksum_sha256", self.checksum_sha256.as_deref(), 32)?,
                version_id: opaque("version_id", self.version_id.as_deref())?,
                disposition: fields::disposition(&self.disposition, &self.download_as)?,
                delimiter: opaque("delimiter", filled(&self.delimiter))?,
                continuation_token: opaque("continuation_token", filled(&self.continuation_token))?,
            },
        };
        if method == Method::Post {
            let content_type = request.content_type.map(|given| ("content_type", given.as_str()));
            let mut fields = request.options.metadata.headers().chain(content_type);
            if let Some((name, _)) = fields.find(|(_, value)| value.contains(FORM_VARIABLE)) {
                return Err(invalid(format!(
                    "{name} holds {FORM_VARIABLE}, which the store would expand"
                )));
            }
        }
        Ok(request)
    }

    fn stray_field(&self, method: Method) -> Option<&'static str> {
        use Method::{CreateBucket, Delete, Get, Head, List, Put};
        let upload = method.is_upload();
        // Serializers that leave nothing out send an empty map.
        let has_metadata = self.metadata.as_ref().is_some_and(|map| !map.is_empty());
        let fields = [
            ("key", self.key.is_some(), !matches!(method, List | CreateBucket)),
            ("filename", self.filename.is_some(), upload),
            ("prefix", self.prefix.is_some(), upload || method == List),
            ("content_type", filled(&self.content_type).is_some(), upload || method == Get),
            ("content_length", self.content_length.is_some(), upload),
            ("content_md5", self.content_md5.is_some(), method == Put),
            ("checksum_sha256", self.checksum_sha256.is_some(), method == Put),
            ("metadata", has_metadata, upload),
            ("version_id", self.version_id.is_some(), matches!(method, Get | Head | Delete)),
            ("download_as", self.download_as.is_some(), method == Get),
            ("disposition", self.disposition.is_some(), method == Get),
            ("delimiter", self.delimiter.is_some(), method == List),
            ("continuation_token", self.continuation_token.is_some(), method == List),
        ];
        fields.into_iter().find(|(_, given, applies)| *given && !applies).map(|(name, ..)| name)
    }
}
