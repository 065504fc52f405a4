use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

use crate::base::text::{reorders_text, truncate};

const MAX_BYTES: usize = 255;

/// A file's name without its folders: one segment of a key, readable in any script.
#[derive(Clone, Debug)]
pub struct Filename(String);

impl Filename {
    /// `None` if nothing of a name is left.
    pub fn new(given: &str) -> Option<Self> {
        let last = given.rsplit(['/', '\\']).next()?;
        let name: String = last.chars().filter(|c| !c.is_control() && !reorders_text(*c)).collect();
        match name.trim() {
            "" | "." | ".." => None,
            name if name.len() <= MAX_BYTES => Some(Self(name.to_owned())),
            name => {
                let dot = name.rfind('.').filter(|dot| name.len() - dot <= 16);
                let extension = dot.map_or("", |dot| &name[dot..]);
                Some(Self(format!("{}{extension}", truncate(name, MAX_BYTES - extension.len()))))
            }
        }
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

/// How a browser is to treat a download.
#[derive(Clone, Debug)]
pub struct Disposition {
    pub inline: bool,
    pub filename: Option<Filename>,
}

impl Disposition {
    /// The `Content-Disposition` value (RFC 6266), in ASCII, as AWS requires.
    pub fn header(&self) -> String {
        let kind = if self.inline { "inline" } else { "attachment" };
        let Some(Filename(name)) = &self.filename else { return kind.to_owned() };
        // Browsers disagree about `%`, `;` and encoded words inside the plain parameter.
        let plain = |c: char| c.is_ascii() && !matches!(c, '"' | '%' | ';' | '?');
        let fallback: String = name.chars().map(|c| if plain(c) { c } else { '_' }).collect();
        if fallback == *name {
            return format!("{kind}; filename=\"{name}\"");
        }
        const RESERVED: &percent_encoding::AsciiSet =
            &NON_ALPHANUMERIC.remove(b'.').remove(b'-').remove(b'_');
        let encoded = utf8_percent_encode(name, RESERVED);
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
