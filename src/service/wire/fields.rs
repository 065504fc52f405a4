//! Validation of the fields that several requests share.

use std::collections::BTreeMap;

use base64::prelude::{BASE64_STANDARD, Engine};

use super::lenient::{JsonString, WholeNumber};
use crate::base::problem::{Code, Problem};
use crate::names::{
    ContentType, Disposition, Filename, KeyPrefix, Metadata, ObjectKey, has_control, types_of_file,
};
use crate::policy::{Method, Target};

pub const MD5_BYTES: usize = 16;
pub const SHA256_BYTES: usize = 32;

/// The `metadata` field as it was sent. An entry whose value is `null` counts as absent.
pub type MetadataMap<'a> = BTreeMap<JsonString<'a>, Option<JsonString<'a>>>;

/// The fields with which a request names an object, or asks the service to name one.
pub struct ObjectFields<'a> {
    pub key: Option<&'a str>,
    pub filename: Option<&'a str>,
    pub prefix: Option<&'a str>,
}

impl<'a> ObjectFields<'a> {
    pub fn target(self, method: Method) -> Result<Target<'a>, Problem> {
        if let Some(key) = self.key {
            if self.filename.is_some() {
                return Err(invalid("send key or filename, not both"));
            }
            if self.prefix.is_some() {
                return Err(invalid("prefix goes with filename, not with key"));
            }
            return Ok(Target::Key(ObjectKey::new(key)?));
        }
        let Some(filename) = self.filename else {
            let detail =
                if method.is_upload() { "key or filename is required" } else { "key is required" };
            return Err(invalid(detail));
        };
        let filename = Filename::new(filename)
            .ok_or_else(|| Code::InvalidKey.because("filename holds no file name"))?;
        let prefix = self.prefix.map(KeyPrefix::new).transpose()?;
        let uuid = uuid::Builder::from_random_bytes(rand::random()).into_uuid().to_string();
        Ok(Target::KeyToGenerate { filename, uuid, prefix })
    }
}

pub fn invalid(detail: impl Into<std::borrow::Cow<'static, str>>) -> Problem {
    Code::InvalidRequest.because(detail)
}

/// The `content_length` of a multipart upload, which is required and cannot be 0.
pub fn multipart_size(given: Option<WholeNumber>) -> Result<u64, Problem> {
    match given {
        None | Some(WholeNumber(0)) => {
            Err(invalid("content_length must be at least 1; send an empty file with PUT"))
        }
        Some(WholeNumber(size)) => Ok(size),
    }
}

/// Treats an empty string as absent. A browser gives one as the type of a file that it does not know.
pub fn non_empty<'a>(text: &'a Option<JsonString<'_>>) -> Option<&'a str> {
    text.as_deref().filter(|text| !text.is_empty())
}

pub fn content_type<'a>(
    text: &'a Option<JsonString<'_>>,
) -> Result<Option<ContentType<'a>>, Problem> {
    non_empty(text).map(ContentType::new).transpose()
}

/// The types that an upload may get from its name, if the client did not know its type. Browsers say
/// that with an empty type, and upload libraries with `application/octet-stream`.
pub fn inferred_types<'a>(
    given: &Option<JsonString<'_>>,
    target: &Target<'_>,
) -> Vec<ContentType<'a>> {
    let is_unknown = |text: &str| {
        text.is_empty() || ContentType::new(text).is_ok_and(|given| given.is_unknown())
    };
    if !given.as_deref().is_some_and(is_unknown) {
        return Vec::new();
    }
    let types = match target {
        Target::Key(key) => types_of_file(key.as_str()),
        Target::KeyToGenerate { filename, .. } => types_of_file(filename.as_str()),
        _ => Vec::new(),
    };
    if types.is_empty() { vec![ContentType::UNKNOWN] } else { types }
}

pub fn metadata(method: Method, map: &Option<MetadataMap<'_>>) -> Result<Metadata, Problem> {
    let Some(map) = map else { return Ok(Metadata::default()) };
    let entries = map.iter().filter_map(|(name, value)| Some((&**name, value.as_deref()?)));
    let metadata = Metadata::new(entries)?;
    if method == Method::Multipart && metadata.bytes() > Metadata::MAX_BYTES_WITH_STAMP {
        return Err(invalid("metadata is past the limit of 1984 bytes for a multipart upload"));
    }
    Ok(metadata)
}

pub fn expires_in(given: Option<WholeNumber>) -> Result<Option<u64>, Problem> {
    match given {
        None => Ok(None),
        Some(WholeNumber(0)) => Err(invalid("expires_in must be at least 1")),
        Some(WholeNumber(seconds)) => Ok(Some(seconds)),
    }
}

/// Checks that `field` is a digest of this many `bytes`, in base64.
pub fn digest<'a>(
    field: &str,
    given: Option<&'a str>,
    bytes: usize,
) -> Result<Option<&'a str>, Problem> {
    let Some(text) = given else { return Ok(None) };
    // Android's encoder ends its text with a line break.
    let text = text.trim();
    match BASE64_STANDARD.decode(text) {
        Ok(decoded) if decoded.len() == bytes => Ok(Some(text)),
        _ => Err(invalid(format!("{field} must be {bytes} bytes in base64 (not hex)"))),
    }
}

/// Checks a field that only the store interprets, such as a version id.
pub fn opaque<'a>(field: &str, given: Option<&'a str>) -> Result<Option<&'a str>, Problem> {
    let Some(text) = given else { return Ok(None) };
    if text.is_empty() || text.len() > 4096 || has_control(text) {
        return Err(invalid(format!("{field} must be 1 to 4096 bytes, with no control character")));
    }
    Ok(Some(text))
}

/// Combines the fields `disposition` and `download_as`.
pub fn disposition(
    kind: &Option<JsonString<'_>>,
    download_as: &Option<JsonString<'_>>,
) -> Result<Option<Disposition>, Problem> {
    if kind.is_none() && download_as.is_none() {
        return Ok(None);
    }
    let kind = kind.as_deref().unwrap_or("attachment");
    let inline = kind.eq_ignore_ascii_case("inline");
    if !inline && !kind.eq_ignore_ascii_case("attachment") {
        return Err(invalid("disposition must be attachment or inline"));
    }
    let filename = match download_as.as_deref() {
        Some(name) => {
            Some(Filename::new(name).ok_or_else(|| invalid("download_as holds no file name"))?)
        }
        None => None,
    };
    Ok(Some(Disposition { inline, filename }))
}
