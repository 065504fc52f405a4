//! The bodies of `/presign` and `/presign/batch`, and their validation.

use serde::{Deserialize, Serialize};

use super::fields::{
    self, MD5_BYTES, MetadataMap, ObjectFields, SHA256_BYTES, digest, invalid, non_empty, opaque,
};
use super::lenient::{CappedList, JsonString, WholeNumber};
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
    pub bucket: Option<JsonString<'a>>,
    /// In any letter case. `POST` is a form upload.
    #[cfg_attr(test, schemars(extend("enum" = ["GET", "HEAD", "PUT", "DELETE", "POST", "LIST", "CREATE_BUCKET"])))]
    pub method: JsonString<'a>,
    /// The object's key, not URL-encoded. It is signed exactly as given.
    pub key: Option<JsonString<'a>>,
    /// PUT, POST: instead of `key`. The service picks the key and keeps this name in it.
    filename: Option<JsonString<'a>>,
    /// LIST: what to list. With `filename`: where to put the file, if several places fit.
    pub prefix: Option<JsonString<'a>>,
    /// The URL's lifetime in seconds. The rule supplies the default.
    expires_in: Option<WholeNumber>,
    /// PUT, POST: signed when given. Required when the rule lists types; if it is empty or
    /// `application/octet-stream`, the name's extension may then supply it. GET: the type to serve the object as.
    content_type: Option<JsonString<'a>>,
    /// PUT, POST: the exact size in bytes. Required for PUT when the rule limits sizes.
    content_length: Option<WholeNumber>,
    /// PUT: the body's MD5, in base64.
    content_md5: Option<JsonString<'a>>,
    /// PUT: the body's SHA-256, in base64.
    checksum_sha256: Option<JsonString<'a>>,
    /// PUT, POST: becomes `x-amz-meta-*`. At most 2,048 bytes in all.
    metadata: Option<MetadataMap<'a>>,
    /// GET, HEAD, DELETE: one version of the object, if the rule allows versions.
    version_id: Option<JsonString<'a>>,
    /// GET: the name to save the file under, in any script.
    download_as: Option<JsonString<'a>>,
    /// GET: `attachment` (the default with `download_as`) or `inline`.
    #[cfg_attr(test, schemars(extend("enum" = ["attachment", "inline", null])))]
    disposition: Option<JsonString<'a>>,
    /// LIST: groups keys as folders; usually `/`.
    delimiter: Option<JsonString<'a>>,
    /// LIST: the `NextContinuationToken` of the page before.
    continuation_token: Option<JsonString<'a>>,
}

/// Several requests that are sent together.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
#[cfg_attr(
    test,
    derive(schemars::JsonSchema),
    schemars(rename = "BatchRequest", bound = "T: schemars::JsonSchema")
)]
pub struct BatchRequest<T> {
    #[cfg_attr(test, schemars(with = "Vec<T>", length(max = 1000)))]
    pub requests: CappedList<T>,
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

    /// Validates like [`Self::validate`], but also accepts method MULTIPART, which `explain` and the
    /// config's tests can ask about.
    pub fn validate_any(&self) -> Result<AccessRequest<'_>, Problem> {
        let method = self.parse_method()?;
        self.check_fields_apply(method)?;
        let target = self.target(method)?;
        let inferred_types = if method.is_upload() {
            fields::inferred_types(&self.content_type, &target)
        } else {
            Vec::new()
        };
        let request = AccessRequest {
            bucket: self.bucket.as_deref(),
            method,
            target,
            inferred_types,
            expires_in: fields::expires_in(self.expires_in)?,
            content_type: fields::content_type(&self.content_type)?,
            content_length: self.content_length(method)?,
            terms: Terms::NONE,
            options: self.options(method)?,
        };
        if method == Method::Post {
            check_no_form_variable(&request)?;
        }
        Ok(request)
    }

    fn parse_method(&self) -> Result<Method, Problem> {
        Method::named(&self.method).ok_or_else(|| {
            let given = quoted(&self.method);
            invalid(format!(
                "method {given} is not GET, HEAD, PUT, DELETE, POST, LIST or CREATE_BUCKET"
            ))
        })
    }

    /// Refuses the first field that was sent but does not apply to `method`.
    fn check_fields_apply(&self, method: Method) -> Result<(), Problem> {
        use Method::{CreateBucket, Delete, Get, Head, List, Put};
        let is_upload = method.is_upload();
        // Serializers that leave nothing out send an empty map.
        let has_metadata = self.metadata.as_ref().is_some_and(|map| !map.is_empty());
        // Each row has a field's name, whether it was sent, and whether it applies.
        let fields = [
            ("key", self.key.is_some(), !matches!(method, List | CreateBucket)),
            ("filename", self.filename.is_some(), is_upload),
            ("prefix", self.prefix.is_some(), is_upload || method == List),
            ("content_type", non_empty(&self.content_type).is_some(), is_upload || method == Get),
            ("content_length", self.content_length.is_some(), is_upload),
            ("content_md5", self.content_md5.is_some(), method == Put),
            ("checksum_sha256", self.checksum_sha256.is_some(), method == Put),
            ("metadata", has_metadata, is_upload),
            ("version_id", self.version_id.is_some(), matches!(method, Get | Head | Delete)),
            ("download_as", self.download_as.is_some(), method == Get),
            ("disposition", self.disposition.is_some(), method == Get),
            ("delimiter", self.delimiter.is_some(), method == List),
            ("continuation_token", self.continuation_token.is_some(), method == List),
        ];
        for (field, was_sent, applies) in fields {
            if was_sent && !applies {
                return Err(invalid(format!("{field} does not apply to method {}", method.name())));
            }
        }
        Ok(())
    }

    fn target(&self, method: Method) -> Result<Target<'_>, Problem> {
        let prefix = self.prefix.as_deref();
        match method {
            Method::CreateBucket => Ok(Target::Bucket),
            Method::List => Ok(Target::Prefix(KeyPrefix::new(prefix.unwrap_or(""))?)),
            _ => {
                let key = self.key.as_deref();
                let filename = self.filename.as_deref();
                ObjectFields { key, filename, prefix }.target(method)
            }
        }
    }

    fn content_length(&self, method: Method) -> Result<Option<u64>, Problem> {
        if method == Method::Multipart {
            return fields::multipart_size(self.content_length).map(Some);
        }
        Ok(self.content_length.map(|WholeNumber(length)| length))
    }

    fn options(&self, method: Method) -> Result<Options<'_>, Problem> {
        Ok(Options {
            is_link: false,
            metadata: fields::metadata(method, &self.metadata)?,
            content_md5: digest("content_md5", self.content_md5.as_deref(), MD5_BYTES)?,
            checksum_sha256: digest(
                "checksum_sha256",
                self.checksum_sha256.as_deref(),
                SHA256_BYTES,
            )?,
            version_id: opaque("version_id", self.version_id.as_deref())?,
            disposition: fields::disposition(&self.disposition, &self.download_as)?,
            delimiter: opaque("delimiter", non_empty(&self.delimiter))?,
            continuation_token: opaque("continuation_token", non_empty(&self.continuation_token))?,
        })
    }
}

/// Refuses a form upload with a value in which the store would put the name of the file that is sent.
fn check_no_form_variable(request: &AccessRequest<'_>) -> Result<(), Problem> {
    let content_type = request.content_type.map(|given| ("content_type", given.as_str()));
    for (name, value) in request.options.metadata.headers().chain(content_type) {
        if value.contains(FORM_VARIABLE) {
            return Err(invalid(format!(
                "{name} holds {FORM_VARIABLE}, which the store would expand"
            )));
        }
    }
    Ok(())
}
