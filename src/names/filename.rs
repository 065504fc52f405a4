//! File names, and the `Content-Disposition` header that gives one to a download.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use crate::base::text::{reorders_text, truncate};

const MAX_BYTES: usize = 255;
/// An extension up to this long, with its dot, survives when a name is shortened.
const MAX_EXTENSION_BYTES: usize = 16;
/// The characters that are percent-encoded in the parameter `filename*`.
const ENCODED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'.').remove(b'-').remove(b'_');

/// A file's name without its folders, in any alphabet. It is safe as one segment of a key.
#[derive(Clone, Debug)]
pub struct Filename(String);

impl Filename {
    /// Drops folders and control characters, and shortens a long name. Gives `None` if no name is left.
    pub fn new(given: &str) -> Option<Self> {
        let last_segment = given.rsplit(['/', '\\']).next()?;
        let cleaned: String =
            last_segment.chars().filter(|c| !c.is_control() && !reorders_text(*c)).collect();
        match cleaned.trim() {
            "" | "." | ".." => None,
            name if name.len() <= MAX_BYTES => Some(Self(name.to_owned())),
            name => Some(Self(shorten(name))),
        }
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

/// Cuts a name that is too long, and keeps its extension.
fn shorten(name: &str) -> String {
    let extension = match name.rfind('.') {
        Some(dot) if name.len() - dot <= MAX_EXTENSION_BYTES => &name[dot..],
        _ => "",
    };
    let stem = truncate(name, MAX_BYTES - extension.len());
    format!("{stem}{extension}")
}

/// Whether a browser is to show a download or save it, and under which name.
#[derive(Clone, Debug)]
pub struct Disposition {
    pub inline: bool,
    pub filename: Option<Filename>,
}

impl Disposition {
    /// The `Content-Disposition` value (RFC 6266). It is all ASCII, as AWS requires.
    pub fn header(&self) -> String {
        let kind = if self.inline { "inline" } else { "attachment" };
        let Some(Filename(name)) = &self.filename else { return kind.to_owned() };
        // Inside the plain `filename`, browsers disagree about `%`, `;` and the `=?` of RFC 2047.
        let is_safe = |c: char| c.is_ascii() && !matches!(c, '"' | '%' | ';' | '?');
        let fallback: String = name.chars().map(|c| if is_safe(c) { c } else { '_' }).collect();
        if fallback == *name {
            return format!("{kind}; filename=\"{name}\"");
        }
        let encoded = utf8_percent_encode(name, ENCODED);
        format!("{kind}; filename=\"{fallback}\"; filename*=UTF-8''{encoded}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn folders_and_invisible_characters_are_dropped() {
        let name = |given| Filename::new(given).map(|name| name.0);
        assert_eq!(name("C:\\fakepath\\отчёт 1.pdf").unwrap(), "отчёт 1.pdf");
        assert_eq!(name("../../a\r\n\u{202e}b.png").unwrap(), "ab.png");
        for nothing in ["", "a/", "a/..", ".\u{0}.", " "] {
            assert_eq!(name(nothing), None, "{nothing:?}");
        }
    }

    #[test]
    fn a_long_name_keeps_its_extension() {
        let name = Filename::new(&format!("{}.jpeg", "я".repeat(300))).unwrap();
        assert_eq!(name.as_str(), format!("{}.jpeg", "я".repeat(125)));
    }

    #[test]
    fn a_download_name_cannot_leave_its_quotes() {
        let header = |name| Disposition { inline: false, filename: Filename::new(name) }.header();
        assert_eq!(header("a b.txt"), "attachment; filename=\"a b.txt\"");
        assert_eq!(
            header("я\";.txt"),
            "attachment; filename=\"___.txt\"; filename*=UTF-8''%D1%8F%22%3B.txt"
        );
    }
}
