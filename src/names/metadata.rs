use base64::prelude::{BASE64_STANDARD, Engine};

use super::{has_control, is_printable_ascii};
use crate::base::problem::{Code, Problem};
use crate::base::text::{quoted, truncate};

const HEADER_PREFIX: &str = "x-amz-meta-";
const MAX_BYTES: usize = 2048;
/// MinIO acts on the last two: it would unpack an upload into other keys.
const RESERVED: [&str; 3] = ["presignd-", "minio-", "snowball-"];

/// A caller's metadata, as `x-amz-meta-*` headers with ASCII values, in the order of [`folded`].
#[derive(Clone, Debug, Default)]
pub struct Metadata(Vec<(String, String)>);

impl Metadata {
    /// The most bytes where the service adds an entry of its own.
    pub const BESIDE_STAMP: usize = MAX_BYTES - 64;

    pub fn new<'a>(entries: impl IntoIterator<Item = (&'a str, &'a str)>) -> Result<Self, Problem> {
        let refuse = |name: &str, fault: &str| {
            Err(Code::InvalidRequest.because(format!("metadata {} {fault}", quoted(name))))
        };
        let (mut headers, mut bytes) = (Vec::new(), 0);
        for (name, value) in entries {
            let allowed = |c: char| c.is_ascii_alphanumeric() || matches!(c, '-' | '_' | '.');
            if name.is_empty() || !name.chars().all(allowed) {
                return refuse(name, "must be named with ASCII letters, digits, `-`, `_` and `.`");
            }
            if RESERVED.iter().any(|start| folded(name).take(start.len()).eq(start.bytes())) {
                return refuse(name, "has a reserved name: presignd-*, minio-* or snowball-*");
            }
            if has_control(value) {
                return refuse(name, "holds a control character");
            }
            let (mut header, value) = ([HEADER_PREFIX, name].concat(), header_value(value));
            header.make_ascii_lowercase();
            bytes += name.len() + value.len();
            if bytes > MAX_BYTES {
                return refuse(
                    name,
                    "takes the metadata, once encoded, past the limit of 2048 bytes",
                );
            }
            headers.push((header, value));
        }
        headers.sort_by(|(a, _), (b, _)| folded(name_in(a)).cmp(folded(name_in(b))));
        let metadata = Self(headers);
        let mut neighbours = metadata.names().zip(metadata.names().skip(1));
        if let Some((_, twin)) = neighbours.find(|(a, b)| folded(a).eq(folded(b))) {
            return refuse(twin, "is given twice");
        }
        drop(neighbours);
        Ok(metadata)
    }

    /// The size as stores count it.
    pub fn bytes(&self) -> usize {
        self.0.iter().map(|(header, value)| name_in(header).len() + value.len()).sum()
    }

    pub fn names(&self) -> impl ExactSizeIterator<Item = &str> {
        self.0.iter().map(|(header, _)| name_in(header))
    }

    pub fn headers(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(name, value)| (name.as_str(), value.as_str()))
    }

    /// The name and the caller's own text, from one of [`Self::headers`].
    pub fn entry_of<'h>(header: &'h str, value: &str) -> Option<(&'h str, String)> {
        Some((header.strip_prefix(HEADER_PREFIX)?, callers_text(value)?))
    }

    /// Whether a store could take `header` for metadata.
    pub fn is_header(header: &str) -> bool {
        folded(header).take(HEADER_PREFIX.len()).eq(HEADER_PREFIX.bytes())
    }

    /// Whether a store could take one of these for `header`.
    pub fn holds(&self, header: &str) -> bool {
        let order = |(own, _): &(String, String)| folded(name_in(own)).cmp(folded(name_in(header)));
        Self::is_header(header) && self.0.binary_search_by(order).is_ok()
    }
}

fn name_in(header: &str) -> &str {
    &header[HEADER_PREFIX.len()..]
}

/// `name` as stores may read it: without case, and with `-` for `_`, as Ceph does.
fn folded(name: &str) -> impl Iterator<Item = u8> {
    name.bytes().map(|byte| if byte == b'_' { b'-' } else { byte.to_ascii_lowercase() })
}

/// `value` itself if it survives as a header, and otherwise RFC 2047 words.
fn header_value(value: &str) -> String {
    // HTTP trims spaces, signing collapses them, and stores decode what looks like a word.
    let survives = is_printable_ascii(value)
        && value.trim() == value
        && !value.contains("  ")
        && !value.contains("=?");
    if survives {
        return value.to_owned();
    }
    let mut words = Vec::new();
    let mut rest = value;
    while !rest.is_empty() {
        // 45 bytes keep a word within its 75 characters.
        let piece = truncate(rest, 45);
        words.push(format!("=?UTF-8?B?{}?=", BASE64_STANDARD.encode(piece)));
        rest = &rest[piece.len()..];
    }
    words.join(" ")
}

/// Undoes [`header_value`].
fn callers_text(value: &str) -> Option<String> {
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
        assert_eq!(header_value("a b"), "a b");
        assert_eq!(header_value("кот"), "=?UTF-8?B?0LrQvtGC?=");
        assert_eq!(header_value(" a"), "=?UTF-8?B?IGE=?=");
        assert_eq!(header_value("=?"), "=?UTF-8?B?PT8=?=");
        assert!(header_value(&"я".repeat(100)).split(' ').all(|word| word.len() <= 75));
    }

    #[test]
    fn the_callers_text_comes_back_from_its_header() {
        for text in ["", "a b", " a", "=?UTF-8?B?IGE=?=", &"я a".repeat(100)] {
            assert_eq!(callers_text(&header_value(text)).as_deref(), Some(text));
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
