//! Validation of the fields that several requests share.

use std::collections::BTreeMap;

use base64::prelude::{BASE64_STANDARD, Engine};

use super::lenient::{Text, Whole};
use crate::base::problem::{Code, Problem};
use crate::names::{
    ContentType, Disposition, Filename, KeyPrefix, Metadata, ObjectKey, has_control, types_of_file,
};
use crate::policy::{Method, Target};

pub type MetadataMap<'a> = BTreeMap<Text<'a>, Option<Text<'a>>>;

pub fn invalid(detail: impl Into<std::borrow::Cow<'static, str>>) -> Problem {
    Code::InvalidRequest.because(detail)
}

pub fn declared_size(given: Option<Whole>) -> Result<u64, Problem> {
    let size = given.map(|size| size.0).filter(|size| *size > 0);
    size.ok_or_else(|| invalid("content_length must be at least 1; send an empty file with PUT"))
}

pub fn object<'a>(
    method: Method,
    key_filename_prefix: [&'a Option<Text<'_>>; 3],
) -> Result<Target<'a>, Problem> {
    match key_filename_prefix.map(Option::as_deref) {
        [Some(key), None, None] => Ok(Target::Key(ObjectKey::new(key)?)),
        [Some(_), Some(_), _] => Err(invalid("send key or filename, not both")),
        [Some(_), None, Some(_)] => Err(invalid("prefix goes with filename, not with key")),
        [None, Some(filename), prefix] => Ok(Target::NewKey {
            filename: Filename::new(filename)
                .ok_or_else(|| Code::InvalidKey.because("filename holds no file name"))?,
            uuid: uuid::Builder::from_random_bytes(rand::random()).into_uuid().to_string(),
            prefix: prefix.map(KeyPrefix::new).transpose()?,
        }),
        [None, None, _] if method.is_upload() => Err(invalid("key or filename is required")),
        [None, None, _] => Err(invalid("key is required")),
    }
}

/// `None` for an empty string too: a browser gives that as the type of a file it does not know.
pub fn filled<'a>(text: &'a Option<Text<'_>>) -> Option<&'a str> {
    text.as_deref().filter(|text| !text.is_empty())
}

pub fn content_type<'a>(text: &'a Option<Text<'_>>) -> Result<Option<ContentType<'a>>, Problem> {
    filled(text).map(ContentType::new).transpose()
}

/// The types that an upload may get from its name, if the client did not know its type. Browsers say
/// that with an empty type, and upload libraries with `application/octet-stream`.
pub fn inferred_types<'a>(given: &Option<Text<'_>>, target: &Target<'_>) -> Vec<ContentType<'a>> {
    let is_unknown = |text: &str| {
        text.is_empty() || ContentType::new(text).is_ok_and(|given| given.is_unknown())
    };
    if !given.as_deref().is_some_and(is_unknown) {
        return Vec::new();
    }
    let types = match target {
        Target::Key(key) => types_of_file(key.as_str()),
        Target::NewKey { filename, .. } => types_of_file(filename.as_str()),
        _ => Vec::new(),
    };
    if types.is_empty() { vec![ContentType::UNKNOWN] } else { types }
}

pub fn metadata(method: Method, map: &Option<MetadataMap<'_>>) -> Result<Metadata, Problem> {
    let entries = map.iter().flatten();
    let metadata =
        Metadata::new(entries.filter_map(|(name, value)| Some((&**name, value.as_deref()?))))?;
    if method == Method::Multipart && metadata.bytes() > Metadata::BESIDE_STAMP {
        return Err(invalid("metadata is past the limit of 1984 bytes for a multipart upload"));
    }
    Ok(metadata)
}

pub fn expires_in(given: Option<Whole>) -> Result<Option<u64>, Problem> {
    match given {
        Some(Whole(0)) => Err(invalid("expires_in must be at least 1")),
        given => Ok(given.map(|seconds| seconds.0)),
    }
}

pub fn digest<'a>(
    field: &str,
    given: Option<&'a str>,
    bytes: usize,
) -> Result<Option<&'a str>, Problem> {
    // Android's encoder ends its text with a line break.
    match given.map(str::trim) {
        Some(text) if !BASE64_STANDARD.decode(text).is_ok_and(|raw| raw.len() == bytes) => {
            Err(invalid(format!("{field} must be {bytes} bytes in base64 (not hex)")))
        }
        given => Ok(given),
    }
}

pub fn opaque<'a>(field: &str, given: Option<&'a str>) -> Result<Option<&'a str>, Problem> {
    match given {
        Some(text) if text.is_empty() || text.len() > 4096 || has_control(text) => {
            Err(invalid(format!("{field} must be 1 to 4096 bytes, with no control character")))
        }
        given => Ok(given),
    }
}

pub fn disposition(
    kind: &Option<Text<'_>>,
    download_as: &Option<Text<'_>>,
) -> Result<Option<Disposition>, Problem> {
    let inline = match kind.as_deref() {
        None if download_as.is_none() => return Ok(None),
        None => false,
        Some(kind) if kind.eq_ignore_ascii_case("attachment") => false,
        Some(kind) if kind.eq_ignore_ascii_case("inline") => true,
        Some(_) => return Err(invalid("disposition must be attachment or inline")),
    };
    let name =
        |given| Filename::new(given).ok_or_else(|| invalid("download_as holds no file name"));
    Ok(Some(Disposition { inline, filename: download_as.as_deref().map(name).transpose()? }))
}
