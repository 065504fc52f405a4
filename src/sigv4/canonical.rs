//! The canonical request, which is the text that a signature covers. The URL is written with the same
//! encoder, so the two always agree.

use std::borrow::Cow;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');
const RESERVED_IN_PATH: &AsciiSet = &RESERVED.remove(b'/');

/// This stands in for the body's hash, which is not known when a URL is signed.
pub const UNSIGNED_PAYLOAD: &str = "UNSIGNED-PAYLOAD";

/// Appends `text`, percent-encoded for a query.
pub fn push_encoded(out: &mut String, text: &str) {
    out.extend(utf8_percent_encode(text, RESERVED));
}

/// Appends `path`, percent-encoded once. It is never normalised, because S3 signs `a//b` as it stands.
pub fn push_path(out: &mut String, path: &str) {
    out.extend(utf8_percent_encode(path, RESERVED_IN_PATH));
}

/// Percent-encodes `text` for a query.
pub fn encoded(text: &str) -> Cow<'_, str> {
    utf8_percent_encode(text, RESERVED).into()
}

/// The parts of a canonical request. The path and the query must be encoded already, and the query and
/// the headers sorted.
pub struct Canonical<'a> {
    pub method: &'a str,
    pub path: &'a str,
    pub query: &'a str,
    pub headers: &'a [(&'a str, &'a str)],
    pub payload_hash: &'a str,
}

impl Canonical<'_> {
    pub fn text(&self) -> String {
        // This is enough for a usual request, so the string need not grow.
        let mut text = String::with_capacity(self.path.len() + self.query.len() + 256);
        for line in [self.method, self.path, self.query] {
            text.push_str(line);
            text.push('\n');
        }
        for (name, value) in self.headers {
            text.push_str(name);
            text.push(':');
            if *name != "host" && value.contains(' ') {
                text.push_str(&collapse_spaces(value));
            } else {
                text.push_str(value);
            }
            text.push('\n');
        }
        // After an empty line come the names of the headers, joined by `;`.
        let mut separator = '\n';
        for (name, _) in self.headers {
            text.push(separator);
            text.push_str(name);
            separator = ';';
        }
        text.push('\n');
        text.push_str(self.payload_hash);
        text
    }
}

/// Trims a header's value, and replaces each run of spaces with one, as SigV4 requires.
fn collapse_spaces(value: &str) -> String {
    let words: Vec<_> = value.split(' ').filter(|word| !word.is_empty()).collect();
    words.join(" ")
}
