//! Media types, and the patterns with which rules allow them.

use super::{is_printable_ascii, is_token};
use crate::base::problem::{Code, Problem};
use crate::base::text::quoted;

/// One media type, with its parameters, that any client can send as a header.
#[derive(Clone, Copy, Debug)]
pub struct ContentType<'a> {
    /// The whole value, as it is signed.
    text: &'a str,
    /// The `image` of `image/png`.
    kind: &'a str,
    /// The `png` of `image/png`.
    subtype: &'a str,
}

impl<'a> ContentType<'a> {
    /// The type of a file about which nothing is known.
    pub const UNKNOWN: Self =
        Self { text: "application/octet-stream", kind: "application", subtype: "octet-stream" };

    pub fn new(text: &'a str) -> Result<Self, Problem> {
        let text = text.trim_matches(' ');
        let refuse = |fault: &str| {
            Err(Code::InvalidRequest.because(format!("content_type {} {fault}", quoted(text))))
        };
        if text.len() > 255 || !is_printable_ascii(text) {
            return refuse("must be at most 255 printable ASCII characters");
        }
        let (essence, parameters) = text.split_once(';').unwrap_or((text, ""));
        let essence = essence.trim_end();
        // Browsers obey the last type of a list, so they treat `image/png;a,text/html` as HTML.
        let text = match text.split_once(',') {
            None => text,
            // No second type follows the comma, as in `codecs=vp8,opus`. The parameters are dropped.
            Some((_, rest)) if parameters.contains(',') && !rest.contains('/') => essence,
            Some(_) => return refuse("is a list; send one type"),
        };
        match essence.split_once('/') {
            Some((kind, subtype)) if is_name(kind) && is_name(subtype) => {
                Ok(Self { text, kind, subtype })
            }
            _ => refuse("is not a media type such as image/png"),
        }
    }

    /// Whether this type says nothing about the file, as [`Self::UNKNOWN`] does.
    pub fn is_unknown(&self) -> bool {
        self.kind.eq_ignore_ascii_case(Self::UNKNOWN.kind)
            && self.subtype.eq_ignore_ascii_case(Self::UNKNOWN.subtype)
    }

    /// The type in lower case, without its parameters.
    pub fn essence(&self) -> String {
        format!("{}/{}", self.kind, self.subtype).to_ascii_lowercase()
    }

    /// Whether a browser may run an object of this type, as HTML or as a script that HTML loads.
    pub fn can_run(&self) -> bool {
        self.carries_script() || self.is_program()
    }

    pub fn is_audio_or_video(&self) -> bool {
        self.kind.eq_ignore_ascii_case("audio") || self.kind.eq_ignore_ascii_case("video")
    }

    pub fn as_str(&self) -> &'a str {
        self.text
    }

    /// Whether a browser that opens such an object may run script from it.
    fn carries_script(&self) -> bool {
        // Browsers guess the type of `unknown`, and render each part of `x-mixed-replace`.
        const RENDERED: [&str; 4] = ["html", "xsl", "unknown", "x-mixed-replace"];
        let suffix = self.subtype.rsplit('+').next().unwrap_or_default();
        let is_xml = suffix.eq_ignore_ascii_case("xml");
        is_xml || RENDERED.iter().any(|name| self.subtype.eq_ignore_ascii_case(name))
    }

    /// Whether this is a script, WebAssembly or Flash.
    fn is_program(&self) -> bool {
        let subtype = self.subtype.to_ascii_lowercase();
        subtype != "postscript"
            && ["script", "wasm", "shockwave"].iter().any(|word| subtype.contains(word))
    }
}

/// Whether `text` can be either half of a media type. A wildcard cannot.
fn is_name(text: &str) -> bool {
    is_token(text) && !text.contains('*')
}

/// An entry of a rule's `content_types`: `image/png`, `image/*` or `*/*`. `None` stands for `*`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TypePattern {
    kind: Option<String>,
    subtype: Option<String>,
}

impl TypePattern {
    pub fn new(text: &str) -> Option<Self> {
        let text = text.trim().to_ascii_lowercase();
        let name = |text: &str| is_name(text).then(|| text.to_owned());
        let (kind, subtype) = match text.split_once('/')? {
            ("*", "*") => (None, None),
            (kind, "*") => (Some(name(kind)?), None),
            (kind, subtype) => (Some(name(kind)?), Some(name(subtype)?)),
        };
        Some(Self { kind, subtype })
    }

    /// A wildcard never matches a type that can carry script. A rule must name such a type in full.
    pub fn matches(&self, given: &ContentType<'_>) -> bool {
        if let Some(kind) = &self.kind
            && !kind.eq_ignore_ascii_case(given.kind)
        {
            return false;
        }
        match &self.subtype {
            Some(subtype) => subtype.eq_ignore_ascii_case(given.subtype),
            None => !given.carries_script(),
        }
    }
}

impl std::fmt::Display for TypePattern {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let kind = self.kind.as_deref().unwrap_or("*");
        let subtype = self.subtype.as_deref().unwrap_or("*");
        write!(f, "{kind}/{subtype}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn matches(pattern: &str, given: &str) -> bool {
        TypePattern::new(pattern).unwrap().matches(&ContentType::new(given).unwrap())
    }

    #[test]
    fn case_and_parameters_do_not_count() {
        assert!(matches("image/*", "IMAGE/PNG"));
        assert!(matches("Text/Plain", " text/plain ; charset=utf-8"));
        assert!(!matches("image/*", "imagex/png"));
    }

    #[test]
    fn wildcards_leave_out_types_that_carry_script() {
        for given in ["text/HTML;x=y", "image/svg+xml", "text/xml", "application/xhtml+XML"] {
            assert!(!matches("*/*", given), "{given}");
        }
        assert!(matches("image/svg+xml", "image/svg+xml"));
    }

    #[test]
    fn parameters_that_hold_a_comma_are_dropped() {
        let signed = |given| ContentType::new(given).unwrap().as_str();
        assert_eq!(signed("video/webm;codecs=vp8,opus"), "video/webm");
        assert_eq!(signed("video/mp4 ; codecs=\"avc1.42E01E, mp4a.40.2\""), "video/mp4");
        assert_eq!(signed("audio/webm;codecs=opus"), "audio/webm;codecs=opus");
    }

    #[test]
    fn lists_and_header_breaks_are_refused() {
        for given in ["image/png;a,text/html", "image/png\r\nx: y", "png", "*/*", "a/b/c", "я/я"]
        {
            assert!(ContentType::new(given).is_err(), "{given}");
        }
    }
}
