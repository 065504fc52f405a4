//! The canonical request. One encoder makes both the signed text and the URL, so they agree.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');
const RESERVED_IN_PATH: &AsciiSet = &RESERVED.remove(b'/');

pub const UNSIGNED_PAYLOAD: &str = "UNSIGNED-PAYLOAD";

pub fn push_encoded(out: &mut String, text: &str) {
    out.extend(utf8_percent_encode(text, RESERVED));
}

/// Encodes once and never normalises: S3 signs `a//b` as it stands.
pub fn push_path(out: &mut String, path: &str) {
    out.extend(utf8_percent_encode(path, RESERVED_IN_PATH));
}

pub fn encoded(text: &str) -> String {
    utf8_percent_encode(text, RESERVED).to_string()
}

/// What is signed. The path and query are encoded; the query and headers are sorted.
pub struct Canonical<'a> {
    pub method: &'a str,
    pub path: &'a str,
    pub query: &'a str,
    pub headers: &'a [(&'a str, &'a str)],
    pub payload: &'a str,
}

impl Canonical<'_> {
    /// Hands the text to `put` piece by piece, so that hashing it needs no copy.
    #[inline]
    pub fn write(&self, mut put: impl FnMut(&str)) {
        for line in [self.method, self.path, self.query] {
            put(line);
            put("\n");
        }
        for (name, value) in self.headers {
            put(name);
            put(":");
            if value.contains(' ') {
                let words = value.split(' ').filter(|word| !word.is_empty());
                put(&words.collect::<Vec<_>>().join(" "));
            } else {
                put(value);
            }
            put("\n");
        }
        let mut separator = "\n";
        for (name, _) in self.headers {
            put(separator);
            put(name);
            separator = ";";
        }
        put("\n");
        put(self.payload);
    }

    pub fn text(&self) -> String {
        let mut text = String::new();
        self.write(|piece| text.push_str(piece));
        text
    }
}
