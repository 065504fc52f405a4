//! An object's user metadata, and how it is written in headers.

use std::cmp::Ordering;

use base64::prelude::{BASE64_STANDARD, Engine};

use super::{has_control, is_printable_ascii};
use crate::base::problem::{Code, Problem};
use crate::base::text::{quoted, truncate};

const HEADER_PREFIX: &str = "x-amz-meta-";
const MAX_BYTES: usize = 2048;
/// The first is the service's own. MinIO acts on the other two, and would unpack an upload into other
/// keys.
const RESERVED_PREFIXES: [&str; 3] = ["presignd-", "minio-", "snowball-"];
/// An RFC 2047 word has at most 75 characters, which is room for this many bytes in base64.
const MAX_BYTES_PER_WORD: usize = 45;

/// A caller's metadata, as `x-amz-meta-*` headers with ASCII values, sorted by [`compare_names`].
#[derive(Clone, Debug, Default)]
pub struct Metadata(Vec<(String, String)>);

impl Metadata {
    /// The size limit for an upload to which the service adds its stamp, an entry of its own.
    pub const MAX_BYTES_WITH_STAMP: usize = MAX_BYTES - 64;

    pub fn new<'a>(entries: impl IntoIterator<Item = (&'a str, &'a str)>) -> Result<Self, Problem> {
        let mut headers = Vec::new();
        let mut total_bytes = 0;
        for (name, value) in entries {
            check_entry(name, value)?;
            let value = encode_value(value);
            total_bytes += name.len() + value.len();
            if total_bytes > MAX_BYTES {
                let fault = "takes the metadata, once encoded, past the limit of 2048 bytes";
                return Err(invalid_entry(name, fault));
            }
            let mut header = [HEADER_PREFIX, name].concat();
            header.make_ascii_lowercase();
            headers.push((header, value));
        }

        headers.sort_by(|(a, _), (b, _)| compare_names(a, b));
        for [(previous, _), (header, _)] in headers.array_windows() {
            if compare_names(previous, header).is_eq() {
                return Err(invalid_entry(without_prefix(header), "is given twice"));
            }
        }
        Ok(Self(headers))
    }

    /// The size of the metadata as stores count it.
    pub fn bytes(&self) -> usize {
        self.0.iter().map(|(header, value)| without_prefix(header).len() + value.len()).sum()
    }

    pub fn names(&self) -> impl ExactSizeIterator<Item = &str> {
        self.0.iter().map(|(header, _)| without_prefix(header))
    }

    pub fn headers(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(header, value)| (header.as_str(), value.as_str()))
    }

    /// Turns one of [`Self::headers`] back into its name and the value that the caller sent.
    pub fn entry_of<'h>(header: &'h str, value: &str) -> Option<(&'h str, String)> {
        let name = header.strip_prefix(HEADER_PREFIX)?;
        Some((name, decode_value(value)?))
    }

    /// Whether a store could read `header` as metadata.
    pub fn is_header(header: &str) -> bool {
        starts_with_normalised(header, HEADER_PREFIX)
    }

    /// Whether a store could read `header` as the name of one of these entries.
    pub fn holds(&self, header: &str) -> bool {
        Self::is_header(header)
            && self.0.binary_search_by(|(own, _)| compare_names(own, header)).is_ok()
    }
}

fn check_entry(name: &str, value: &str) -> Result<(), Problem> {
    let is_allowed = |c: char| c.is_ascii_alphanumeric() || matches!(c, '-' | '_' | '.');
    if name.is_empty() || !name.chars().all(is_allowed) {
        return Err(invalid_entry(
            name,
            "must be named with ASCII letters, digits, `-`, `_` and `.`",
        ));
    }
    if RESERVED_PREFIXES.iter().any(|prefix| starts_with_normalised(name, prefix)) {
        return Err(invalid_entry(name, "has a reserved name: presignd-*, minio-* or snowball-*"));
    }
    if has_control(value) {
        return Err(invalid_entry(name, "holds a control character"));
    }
    Ok(())
}

fn invalid_entry(name: &str, fault: &str) -> Problem {
    Code::InvalidRequest.because(format!("metadata {} {fault}", quoted(name)))
}

fn without_prefix(header: &str) -> &str {
    &header[HEADER_PREFIX.len()..]
}

/// The bytes of `name` as a store may read them: in lower case, and with `-` for `_`, as Ceph does.
fn normalised(name: &str) -> impl Iterator<Item = u8> {
    name.bytes().map(|byte| if byte == b'_' { b'-' } else { byte.to_ascii_lowercase() })
}

fn starts_with_normalised(name: &str, prefix: &str) -> bool {
    normalised(name).take(prefix.len()).eq(prefix.bytes())
}

/// Orders two metadata headers by their normalised names.
fn compare_names(a: &str, b: &str) -> Ordering {
    normalised(without_prefix(a)).cmp(normalised(without_prefix(b)))
}

/// Leaves `value` as it is if a header would carry it unchanged, and otherwise encodes it as RFC 2047
/// words.
fn encode_value(value: &str) -> String {
    // HTTP trims spaces, signing collapses them, and stores decode what looks like an encoded word.
    let arrives_unchanged = is_printable_ascii(value)
        && value.trim() == value
        && !value.contains("  ")
        && !value.contains("=?");
    if arrives_unchanged {
        return value.to_owned();
    }
    let mut words = Vec::new();
    let mut rest = value;
    while !rest.is_empty() {
        let piece = truncate(rest, MAX_BYTES_PER_WORD);
        words.push(format!("=?UTF-8?B?{}?=", BASE64_STANDARD.encode(piece)));
        rest = &rest[piece.len()..];
    }
    words.join(" ")
}

/// Undoes [`encode_value`].
fn decode_value(value: &str) -> Option<String> {
    if !value.starts_with("=?") {
        return Some(value.to_owned());
    }
    let mut bytes = Vec::new();
    for word in value.split(' ') {
        let encoded = word.strip_prefix("=?UTF-8?B?")?.strip_suffix("?=")?;
        BASE64_STANDARD.decode_vec(encoded, &mut bytes).ok()?;
    }
    String::from_utf8(bytes).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_that_a_header_would_change_are_encoded() {
        assert_eq!(encode_value("a b"), "a b");
        assert_eq!(encode_value("кот"), "=?UTF-8?B?0LrQvtGC?=");
        assert_eq!(encode_value(" a"), "=?UTF-8?B?IGE=?=");
        assert_eq!(encode_value("=?"), "=?UTF-8?B?PT8=?=");
        assert!(encode_value(&"я".repeat(100)).split(' ').all(|word| word.len() <= 75));
    }

    #[test]
    fn the_callers_text_comes_back_from_its_header() {
        for text in ["", "a b", " a", "=?UTF-8?B?IGE=?=", &"я a".repeat(100)] {
            assert_eq!(decode_value(&encode_value(text)).as_deref(), Some(text));
        }
    }

    #[test]
    fn reserved_doubled_and_oversized_entries_are_refused() {
        let long = "v".repeat(2048);
        let cases: [&[(&str, &str)]; 6] = [
            &[("Snowball-Auto-Extract", "true")],
            &[("presignd_upload", "x")],
            &[("a-b", "1"), ("A_b", "2")],
            &[("a b", "1")],
            &[("a", "1\r\nx-amz-acl: public-read")],
            &[("a", &long)],
        ];
        for entries in cases {
            assert!(Metadata::new(entries.iter().copied()).is_err(), "{entries:?}");
        }
    }
}
