//! The media types that a file name's extension stands for.

use file_format::FileFormat;

use super::ContentType;

/// Registered types that neither `mime_guess` nor `file_format` gives for these extensions.
const MORE_TYPES: [(&str, &str); 16] = [
    ("3mf", "model/3mf"),
    ("dwg", "image/vnd.dwg"),
    ("dxf", "image/vnd.dxf"),
    ("key", "application/vnd.apple.keynote"),
    ("key", "application/x-iwork-keynote-sffkey"),
    ("m4a", "audio/mp4"),
    ("m4s", "video/iso.segment"),
    ("numbers", "application/vnd.apple.numbers"),
    ("numbers", "application/x-iwork-numbers-sffnumbers"),
    ("pages", "application/vnd.apple.pages"),
    ("pages", "application/x-iwork-pages-sffpages"),
    ("stl", "model/stl"),
    ("ts", "video/mp2t"),
    ("usdz", "model/vnd.usdz+zip"),
    ("vcf", "text/vcard"),
    ("yaml", "application/yaml"),
];

/// Every type that files with this name's extension go by, the most usual one first.
pub fn types_of_file(name: &str) -> Vec<ContentType<'static>> {
    let Some((_, extension)) = name.rsplit_once('.') else { return Vec::new() };
    let extension = extension.to_ascii_lowercase();

    let usual = mime_guess::from_ext(&extension).iter_raw();
    let registered = MORE_TYPES
        .iter()
        .filter(|(known, _)| *known == extension)
        .map(|(_, media_type)| *media_type);
    let by_format = FileFormat::from_extension(&extension).iter().map(FileFormat::media_type);
    usual
        .chain(registered)
        .chain(by_format)
        .filter_map(|text| ContentType::new(text).ok())
        .collect()
}
