//! Describes a file from its first bytes alone.

use file_format::{FileFormat, Kind};

use super::family::{Family, Medium};
use super::{markup, signature, text};

/// The broad class of a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Nature {
    Empty,
    /// Text that is none of the next three. It may still hold markup.
    Text,
    Html,
    Svg,
    /// Text that starts with `#!`.
    Script,
    Program,
    /// A format with a signature. PDF and PostScript count, even if they read as text.
    KnownBinary,
    /// Binary data with no signature, or with one that may be chance.
    UnknownBinary,
}

impl Nature {
    pub fn is_text(self) -> bool {
        matches!(self, Self::Text | Self::Html | Self::Svg | Self::Script)
    }
}

/// Everything that the check knows about a file.
#[derive(Debug)]
pub struct Evidence {
    pub nature: Nature,
    /// The type that is reported.
    pub media_type: Option<String>,
    /// A vaguer or less certain type. A rule that allows it accepts the file too.
    pub other_type: Option<String>,
    pub families: Vec<Family>,
    pub medium: Option<Medium>,
    /// Whether the file is a script or a program, or is or holds markup.
    pub is_markup_or_code: bool,
}

impl Evidence {
    fn new(nature: Nature, media_type: Option<&str>) -> Self {
        Self {
            nature,
            media_type: media_type.map(str::to_owned),
            other_type: None,
            families: Vec::new(),
            medium: None,
            is_markup_or_code: matches!(
                nature,
                Nature::Html | Nature::Svg | Nature::Script | Nature::Program
            ),
        }
    }
}

pub fn examine(head: &[u8]) -> Evidence {
    if head.is_empty() {
        return Evidence::new(Nature::Empty, None);
    }
    if text::without_utf8_mark(head).trim_ascii_start().starts_with(b"%PDF-") {
        return of_known_binary(FileFormat::PortableDocumentFormat, head);
    }
    let format = FileFormat::from_bytes(head);
    // Text comes before signatures, since many of those are letters: a CSV can start with "MZ".
    match text::decode(head) {
        Some(text) if head.starts_with(b"%!") && text.starts_with("%!ps") => {
            Evidence { is_markup_or_code: markup::has_code(&text), ..of_known_binary(format, head) }
        }
        Some(text) => of_text(&text, format, head),
        None if format == FileFormat::ScalableVectorGraphics => {
            Evidence::new(Nature::Svg, Some("image/svg+xml"))
        }
        None if signature::is_certain(format, head) => of_known_binary(format, head),
        None => of_unknown_binary(format, head),
    }
}

fn of_text(text: &str, format: FileFormat, head: &[u8]) -> Evidence {
    if markup::is_html(text) {
        return Evidence::new(Nature::Html, Some("text/html"));
    }
    if markup::is_svg(text) {
        return Evidence::new(Nature::Svg, Some("image/svg+xml"));
    }
    // AMR audio and Rust's inner attributes also start with `#!`.
    if text.starts_with("#!") && !text.starts_with("#![") && !is_amr(head) {
        let media_type = if head.starts_with(b"#!/") && format != FileFormat::ArbitraryBinaryData {
            format.media_type()
        } else {
            "text/x-shellscript"
        };
        return Evidence {
            other_type: Some("text/x-shellscript".to_owned()),
            ..Evidence::new(Nature::Script, Some(media_type))
        };
    }
    let format = format_of_text(format, head).unwrap_or(FileFormat::PlainText);
    Evidence {
        other_type: Some("text/plain".to_owned()),
        families: signature::families(format).to_vec(),
        is_markup_or_code: format == FileFormat::MsDosBatch
            || markup::starts_with_bracket(text)
            || markup::has_code(text)
            || (markup::has_element(text) && !is_playlist(text)),
        ..Evidence::new(Nature::Text, Some(format.media_type()))
    }
}

/// The titles in an M3U or PLS playlist can hold anything that looks like a tag, as in "Song <Audio>".
fn is_playlist(text: &str) -> bool {
    text.starts_with("#extm3u") || text.starts_with("[playlist]")
}

/// The format of a file that reads as text, if ordinary text cannot have its signature by chance.
fn format_of_text(format: FileFormat, head: &[u8]) -> Option<FileFormat> {
    use FileFormat::*;
    let is_certain = match format {
        DrawingExchangeFormatAscii
        | ExtensibleMarkupLanguage
        | Icalendar
        | JointPhotographicExpertsGroup
        | Mp3Url
        | MsDosBatch
        | PortableNetworkGraphics
        | RichTextFormat
        | Vcalendar
        | Vcard
        | WebVideoTextTracks
        | XPixmap => true,
        AdaptiveMultiRate => is_amr(head),
        // The width or a comment follows the signature.
        PortableBitmap | PortableGraymap | PortablePixmap => {
            matches!(head.get(3), Some(b'0'..=b'9' | b'#'))
        }
        _ => false,
    };
    if is_certain {
        return Some(format);
    }
    signature::has_late_pdf_header(head).then_some(PortableDocumentFormat)
}

fn is_amr(head: &[u8]) -> bool {
    head.starts_with(b"#!AMR\n") || head.starts_with(b"#!AMR-WB\n")
}

fn of_known_binary(format: FileFormat, head: &[u8]) -> Evidence {
    let media_type = signature::media_type(&format, head);
    if format.kind() == Kind::Executable {
        return Evidence::new(Nature::Program, Some(media_type));
    }
    // A text format with a stray control character could still be of any text type.
    let is_text_format = media_type.starts_with("text/") || media_type.ends_with("+xml");
    let nature = if is_text_format { Nature::UnknownBinary } else { Nature::KnownBinary };
    let medium = signature::medium(format);
    let is_markup_or_code = if is_text_format {
        hides_markup_or_script(head)
    } else {
        // The metadata of an image, audio or video can hold anything, so it is not searched.
        format == FileFormat::Appimage
            || (medium.is_none() && text::decode_binary(head).contains("<script"))
    };
    // Raw camera files are reported as TIFF, but a rule may list them by their own type.
    let is_image = medium == Some(Medium::Image);
    Evidence {
        other_type: is_image.then(|| format.media_type().to_owned()),
        families: signature::families(format).to_vec(),
        medium,
        is_markup_or_code,
        ..Evidence::new(nature, Some(media_type))
    }
}

/// `guess` is an uncertain match, or `application/octet-stream`. It can only help a file to pass.
fn of_unknown_binary(guess: FileFormat, head: &[u8]) -> Evidence {
    let other_type = Some(guess.media_type().to_owned());
    let Some(extra) = signature::extra(head) else {
        return Evidence {
            other_type,
            medium: signature::medium(guess),
            is_markup_or_code: hides_markup_or_script(head),
            ..Evidence::new(Nature::UnknownBinary, None)
        };
    };
    let medium = Medium::of(extra.media_type);
    Evidence {
        other_type,
        families: extra.family.into_iter().collect(),
        medium,
        is_markup_or_code: medium.is_none() && hides_markup_or_script(head),
        ..Evidence::new(Nature::KnownBinary, Some(extra.media_type))
    }
}

/// Browsers and shells ignore a few control characters, so those must not hide markup or a script.
fn hides_markup_or_script(head: &[u8]) -> bool {
    let text = text::decode_binary(head);
    head.starts_with(b"#!/")
        || markup::has_code(&text)
        || (markup::starts_with_bracket(&text) && markup::has_element(&text))
}
