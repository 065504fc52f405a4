//! Recognizes binary formats by their signatures.
//!
//! The `file-format` crate knows most of them. This file adds those that it misses, and marks the
//! matches that can come about by chance.

use file_format::{FileFormat, Kind};

use super::family::{Family, Medium};

/// PDF readers accept a header that starts anywhere within this many bytes.
const PDF_HEADER_RANGE: usize = 1024;

/// A format that is recognized here and not by `file-format`.
pub struct Extra {
    pub media_type: &'static str,
    pub family: Option<Family>,
}

/// Recognizes the formats that `file-format` misses.
pub fn extra(head: &[u8]) -> Option<Extra> {
    let starts_with_any = |starts: &[&[u8]]| starts.iter().any(|start| head.starts_with(start));
    let found = |media_type, family| Some(Extra { media_type, family });
    if starts_with_any(&[b"RF64", b"BW64", b"RIFX"]) {
        found("audio/wav", Some(Family::Wav))
    } else if head.starts_with(b"caff") {
        found("audio/x-caf", None)
    } else if head.starts_with(b"PK\x07\x08") {
        found("application/zip", Some(Family::Zip))
    } else if starts_with_mp4_box(head) {
        found("video/mp4", Some(Family::Mp4))
    } else if is_bmp(head) {
        found("image/bmp", Some(Family::Bmp))
    } else if has_late_pdf_header(head) {
        found("application/pdf", Some(Family::Pdf))
    } else {
        None
    }
}

/// Cameras write more `ftyp` brands than any list has, and a segment starts with another box.
fn starts_with_mp4_box(head: &[u8]) -> bool {
    matches!(head.get(4..8), Some(b"ftyp" | b"styp" | b"moof" | b"sidx" | b"emsg" | b"prft"))
}

/// The size of the second header tells the versions apart, from 12 bytes on OS/2 to 124 today.
fn is_bmp(head: &[u8]) -> bool {
    head.starts_with(b"BM") && matches!(head.get(14..18), Some([12..=124, 0, 0, 0]))
}

/// Whether a PDF starts after some stray bytes. An object must follow the header, so that text
/// which merely mentions `%PDF-` does not count.
pub fn has_late_pdf_header(head: &[u8]) -> bool {
    (0..PDF_HEADER_RANGE).filter_map(|start| head.get(start..)?.strip_prefix(b"%PDF-")).any(
        |rest| {
            matches!(rest, [b'1' | b'2', b'.', b'0'..=b'9', b'\r' | b'\n' | b' ' | b'%', ..])
                && contains(rest, b" obj")
        },
    )
}

/// Whether the match of `format` is good enough to hold against a file. Formats without a
/// signature, such as TGA or raw audio, can start with any two or three bytes.
pub fn is_certain(format: FileFormat, head: &[u8]) -> bool {
    use FileFormat::*;
    match format {
        ArbitraryBinaryData
        | AndroidBinaryXml
        | AndroidResourceStorageContainer
        | AppleDiskImage
        | ArchivedByRobertJung
        | AutodeskAnimator
        | AutodeskAnimatorPro
        | Commodore64Program
        | CommonObjectFileFormat
        | Cpio
        | DerCertificate
        | MicrosoftWorksWordProcessor
        | UnixCompress => false,
        MsDosExecutable => head.starts_with(b"MZ"),
        // `file-format` checks the sync bytes of two packets, so we check the third.
        Mpeg2TransportStream => head.get(2 * 188).is_none_or(|byte| *byte == 0x47),
        BdavMpeg2TransportStream => head.get(2 * 192 + 4).is_none_or(|byte| *byte == 0x47),
        WindowsIcon | WindowsCursor => has_icon_directory(head),
        _ => true,
    }
}

/// In an icon, the first image follows a 6-byte header and a 16-byte entry for each image.
fn has_icon_directory(head: &[u8]) -> bool {
    let (Some(&[count, 0]), Some(&[low, high, 0, 0])) = (head.get(4..6), head.get(18..22)) else {
        return false;
    };
    u16::from_le_bytes([low, high]) == 6 + 16 * u16::from(count)
}

/// The families that a file of `format` belongs to.
pub fn families(format: FileFormat) -> &'static [Family] {
    use FileFormat::*;
    match format {
        PortableNetworkGraphics | AnimatedPortableNetworkGraphics => &[Family::Png],
        JointPhotographicExpertsGroup => &[Family::Jpeg],
        GraphicsInterchangeFormat => &[Family::Gif],
        Webp => &[Family::Webp],
        WindowsBitmap => &[Family::Bmp],
        TagImageFileFormat | CanonRaw2 | NikonElectronicFile | SonyAlphaRaw => &[Family::Tiff],
        HighEfficiencyImageCoding | HighEfficiencyImageCodingSequence => &[Family::Heic],
        // These brands name the container and leave the codec open.
        HighEfficiencyImageFileFormat | HighEfficiencyImageFileFormatSequence => {
            &[Family::Heic, Family::Avif]
        }
        Av1ImageFileFormat | Av1ImageFileFormatSequence => &[Family::Avif],
        Mpeg4Part14
        | AppleItunesAudio
        | AppleItunesAudiobook
        | AppleItunesProtectedAudio
        | AppleItunesVideo
        | AppleQuicktime
        | FlashMp4Audio
        | FlashMp4Audiobook
        | FlashMp4ProtectedVideo
        | FlashMp4Video
        | SonyMovie
        | ThirdGenerationPartnershipProject
        | ThirdGenerationPartnershipProject2 => &[Family::Mp4],
        ExtensibleBinaryMetaLanguage => &[Family::Matroska],
        OggFlac | OggMedia | OggMultiplexedMedia | OggOpus | OggSpeex | OggTheora | OggVorbis => {
            &[Family::Ogg]
        }
        Id3v2
        | Mpeg12AudioLayer2
        | Mpeg12AudioLayer3
        | AdvancedAudioCoding
        | FreeLosslessAudioCodec => &[Family::TaggedAudio],
        AdaptiveMultiRate => &[Family::Amr],
        WaveformAudio | Wavpack => &[Family::Wav],
        AudioVideoInterleave => &[Family::Avi],
        AdvancedSystemsFormat => &[Family::Asf],
        Mpeg12Video | Mpeg2TransportStream | BdavMpeg2TransportStream => &[Family::MpegStream],
        Realmedia => &[Family::RealMedia],
        PortableDocumentFormat => &[Family::Pdf],
        Postscript | EncapsulatedPostscript => &[Family::PostScript],
        Gzip => &[Family::Gzip],
        Zip => &[Family::Zip],
        CompoundFileBinary => &[Family::Cfb],
        _ => &[],
    }
}

/// The medium of the types that a file of `format` may be sent as.
pub fn medium(format: FileFormat) -> Option<Medium> {
    use FileFormat::*;
    match format {
        // `file-format` does not count these as images, but each has an `image/` type in use.
        AutocadDrawing
        | DesignWebFormat
        | DigitalImagingAndCommunicationsInMedicine
        | DrawingExchangeFormatBinary
        | FlexibleImageTransportSystem
        | ThreeDimensionalStudio => Some(Medium::Image),
        _ => match format.kind() {
            Kind::Image => Some(Medium::Image),
            Kind::Audio | Kind::Video => Some(Medium::AudioOrVideo),
            _ => families(format)
                .iter()
                .find_map(|family| family.medium())
                .or_else(|| Medium::of(format.media_type())),
        },
    }
}

/// The type to report for `format`. Where `file-format` names only the container, or uses a rare
/// name, this is the name that browsers use.
pub fn media_type<'a>(format: &'a FileFormat, head: &[u8]) -> &'a str {
    use FileFormat::*;
    match format {
        Mpeg4Part14 => "video/mp4",
        AppleItunesAudio => "audio/mp4",
        ExtensibleBinaryMetaLanguage if contains(head, b"\x42\x82\x84webm") => "video/webm",
        ExtensibleBinaryMetaLanguage => "video/x-matroska",
        OggOpus => "audio/ogg",
        Id3v2 => "audio/mpeg",
        WaveformAudio => "audio/wav",
        AdvancedSystemsFormat => "video/x-ms-asf",
        // Ordinary TIFF files match the signatures of these two as well.
        NikonElectronicFile | SonyAlphaRaw => "image/tiff",
        _ => format.media_type(),
    }
}

fn contains(bytes: &[u8], part: &[u8]) -> bool {
    bytes.windows(part.len()).any(|window| window == part)
}
