//! What each declared type promises about a file's first bytes.
//!
//! A type that is missing here promises little, so its files mostly pass. Add a type only when you
//! are sure of every format that goes by its name, because a wrong entry deletes good files.

use super::family::Family::{self, *};

/// What the files of one type look like.
#[derive(Clone, Copy, Debug)]
pub struct ExpectedContent {
    /// Files of these families always fit the type.
    pub families: &'static [Family],
    /// Decides about all other files.
    pub shape: Shape,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    /// Always starts with the signature of one of its families.
    Signature,
    /// Binary, and usually of its families, but the signature may be missing or come late.
    UsualSignature,
    /// Of its families, of an older binary format, or plain text.
    SignatureOrText,
    /// Always has a signature. Any format of the same medium fits, as a PNG does for an icon.
    AnySignature,
    /// Never text, and never a program.
    Binary,
    /// Binary, but without a signature. Text passes only if the rule allows text.
    Headerless,
    /// Markup, though it was sent as an image.
    Svg,
    /// Text that is not an HTML or SVG document.
    PlainText,
    /// Any text.
    Text,
    /// Nothing is known but what the part before the slash says.
    Unknown,
}

impl Shape {
    /// Whether text is refused under this type, whatever else the rule allows.
    pub fn is_never_text(self) -> bool {
        matches!(self, Self::Signature | Self::UsualSignature | Self::AnySignature | Self::Binary)
    }

    /// Whether the signature of a format outside the type's families contradicts the type.
    pub fn excludes_other_formats(self) -> bool {
        matches!(self, Self::Signature | Self::UsualSignature | Self::SignatureOrText)
    }
}

/// Finds a type, given in lowercase and without parameters. The first entry that matches decides.
pub fn look_up(essence: &str) -> ExpectedContent {
    TYPES
        .iter()
        .find(|entry| entry.names.iter().any(|name| names_type(name, essence)))
        .map_or(ExpectedContent { families: &[], shape: Shape::Unknown }, |entry| entry.expected)
}

fn names_type(name: &str, essence: &str) -> bool {
    if let Some(suffix) = name.strip_prefix('*') {
        essence.ends_with(suffix)
    } else if let Some(prefix) = name.strip_suffix('*') {
        essence.starts_with(prefix)
    } else {
        essence == name
    }
}

struct TypeRow {
    /// Exact names. One that starts with `*` is a suffix, and one that ends with it is a prefix.
    names: &'static [&'static str],
    expected: ExpectedContent,
}

const fn entry(
    shape: Shape,
    families: &'static [Family],
    names: &'static [&'static str],
) -> TypeRow {
    TypeRow { names, expected: ExpectedContent { families, shape } }
}

// The formatter would give each name a line of its own, and the table would be hard to scan.
#[rustfmt::skip]
const TYPES: &[TypeRow] = &[
    // Images.
    entry(Shape::Signature, &[Png], &["image/png", "image/apng", "image/x-png"]),
    entry(Shape::Signature, &[Jpeg], &["image/jpeg", "image/jpg", "image/pjpeg"]),
    entry(Shape::Signature, &[Gif], &["image/gif"]),
    entry(Shape::Signature, &[Webp], &["image/webp"]),
    entry(Shape::Signature, &[Bmp], &["image/bmp", "image/x-bmp", "image/x-ms-bmp"]),
    entry(Shape::Signature, &[Tiff], &["image/tiff", "image/tiff-fx"]),
    entry(Shape::Signature, &[Heic], &["image/heic", "image/heic-sequence"]),
    entry(Shape::Signature, &[Heic, Avif], &["image/heif", "image/heif-sequence"]),
    entry(Shape::Signature, &[Avif], &["image/avif", "image/avif-sequence"]),
    entry(Shape::AnySignature, &[], &[
        "image/x-icon", "image/vnd.microsoft.icon", "image/x-icns", "image/vnd.adobe.photoshop",
        "image/jp2", "image/jpx", "image/jpm", "image/jxl", "image/jxr", "image/x-exr",
        "image/qoi", "image/vnd.djvu", "image/vnd.mozilla.apng", "image/x-adobe-dng",
        "image/x-canon-cr2", "image/x-canon-cr3", "image/x-nikon-nef", "image/x-sony-arw",
    ]),
    entry(Shape::Binary, &[], &[
        "image/vnd.dwg", "image/x-dwg", "image/emf", "image/x-emf", "image/wmf", "image/x-wmf",
        "image/x-pcx", "image/vnd.zbrush.pcx", "image/x-dds", "image/vnd.ms-dds", "image/ktx",
        "image/ktx2",
    ]),
    entry(Shape::Headerless, &[], &[
        "image/tga", "image/x-tga", "image/x-targa", "image/vnd.wap.wbmp",
    ]),
    // An `.svgz` file has the same type as an `.svg` file.
    entry(Shape::Svg, &[Gzip], &["image/svg+xml"]),
    // These images are stored in a format that is not an image by itself.
    entry(Shape::Unknown, &[Gzip], &[
        "image/svg+xml-compressed", "image/x-compressed-xcf", "image/x-gzeps", "image/x-emz",
        "image/x-wmz",
    ]),
    entry(Shape::Unknown, &[Zip], &["image/openraster", "image/x-sketch"]),
    entry(Shape::Unknown, &[Cfb], &["image/vnd.fpx", "image/x-fpx"]),
    entry(Shape::Unknown, &[PostScript], &["image/eps", "image/x-eps"]),

    // Audio and video.
    entry(Shape::Signature, &[Mp4], &[
        "video/mp4", "audio/mp4", "application/mp4", "audio/m4a", "audio/x-m4a", "audio/m4b",
        "audio/x-m4b", "video/3gpp", "audio/3gpp", "video/3gpp2", "audio/3gpp2",
    ]),
    // An `.m4v` file can be a bare video stream, and an old QuickTime file starts with any atom.
    entry(Shape::UsualSignature, &[Mp4], &["video/m4v", "video/x-m4v", "video/quicktime"]),
    entry(Shape::Signature, &[Matroska], &[
        "video/webm", "audio/webm", "video/matroska", "audio/matroska", "video/x-matroska",
        "audio/x-matroska", "video/x-matroska-3d", "application/x-matroska",
    ]),
    entry(Shape::Signature, &[Ogg], &["audio/ogg", "video/ogg", "application/ogg"]),
    entry(Shape::Signature, &[Ogg, Matroska], &["audio/opus"]),
    // Players search for the first frame, so these can start with padding or in mid-stream.
    entry(Shape::UsualSignature, &[TaggedAudio], &["audio/mpeg", "audio/mp3", "audio/mpeg3"]),
    entry(Shape::UsualSignature, &[TaggedAudio, Mp4], &["audio/aac", "audio/x-aac", "audio/aacp"]),
    entry(Shape::Signature, &[TaggedAudio, Ogg], &["audio/flac", "audio/x-flac"]),
    entry(Shape::Signature, &[Wav], &["audio/wav", "audio/x-wav", "audio/wave", "audio/vnd.wave"]),
    entry(Shape::Signature, &[Avi], &["video/avi", "video/msvideo", "video/x-msvideo"]),
    entry(Shape::Signature, &[Asf], &[
        "video/x-ms-wmv", "audio/x-ms-wma", "application/vnd.ms-asf",
    ]),
    // Playlists that point to an ASF stream have this type too.
    entry(Shape::SignatureOrText, &[Asf], &["video/x-ms-asf"]),
    entry(Shape::AnySignature, &[Amr], &["audio/amr", "audio/amr-wb"]),
    entry(Shape::AnySignature, &[], &[
        "audio/aiff", "audio/x-aiff", "audio/x-caf", "video/x-flv", "audio/x-ape",
    ]),
    entry(Shape::Binary, &[], &[
        "audio/midi", "audio/mid", "audio/x-midi", "audio/ac3", "audio/x-mpeg", "audio/x-mp3",
    ]),
    // An encrypted segment or a cut stream has no signature. Text files get these types too,
    // through the extensions `.ts` and `.mod`.
    entry(Shape::Headerless, &[], &[
        "video/mp2t", "video/vnd.dlna.mpeg-tts", "video/mpeg", "video/iso.segment",
    ]),
    entry(Shape::Unknown, &[Jpeg], &["video/jpeg", "video/x-mjpeg", "video/x-motion-jpeg"]),

    // Text. This comes before the Office prefixes, which also cover some XML formats.
    entry(Shape::PlainText, &[], &[
        "text/plain", "text/csv", "text/tab-separated-values", "text/calendar", "text/vcard",
        "text/vtt", "text/rtf", "application/rtf", "application/json", "*+json",
    ]),
    entry(Shape::Text, &[], &[
        "application/xml", "*+xml", "*-flat-xml", "application/javascript", "application/yaml",
        "application/x-yaml", "application/toml", "application/sql", "application/x-sh",
        "message/rfc822",
    ]),
    // Keynote shares the extension `.key` with PEM files.
    entry(Shape::Text, &[], &["application/vnd.apple.keynote"]),

    // Documents.
    entry(Shape::Signature, &[Pdf], &[
        "application/pdf", "application/x-pdf", "image/pdf", "text/pdf",
    ]),
    // An Illustrator file is a PDF, or PostScript if it is old. PostScript's header is optional.
    entry(Shape::SignatureOrText, &[PostScript, Pdf], &[
        "application/postscript", "application/vnd.adobe.illustrator",
    ]),
    // Windows gives a CSV file Excel's type, and Word saves RTF as `.doc`.
    entry(Shape::SignatureOrText, &[Cfb], &[
        "application/msword", "application/vnd.ms-excel", "application/vnd.ms-powerpoint",
        "application/x-cfb",
    ]),
    // Office puts an encrypted document into its old container.
    entry(Shape::Signature, &[Zip, Cfb], &[
        "application/vnd.openxmlformats-officedocument.*", "*.macroenabled.12",
    ]),
    entry(Shape::Signature, &[Zip], &[
        "application/zip", "application/x-zip", "application/x-zip-compressed", "*+zip",
        "application/vnd.oasis.opendocument.*",
    ]),

    // Other binary formats.
    entry(Shape::Signature, &[Gzip], &["application/gzip", "application/x-gzip"]),
    entry(Shape::Binary, &[], &[
        "application/x-7z-compressed", "application/vnd.rar", "application/x-rar-compressed",
        "application/x-tar", "application/x-bzip2", "application/x-xz", "application/zstd",
        "application/java-archive", "application/vnd.android.package-archive",
        "application/vnd.apple.pages", "application/vnd.apple.numbers", "application/dicom",
        "model/3mf", "font/woff", "font/woff2", "font/ttf", "font/otf", "font/collection",
    ]),

    entry(Shape::Text, &[], &["text/*"]),
];
