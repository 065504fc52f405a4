use super::*;

const PNG: &[u8] = b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR";
const JPEG: &[u8] = b"\xff\xd8\xff\xe0\0\x10JFIF\0";
const HEIC: &[u8] = b"\0\0\0\x18ftypheic\0\0\0\0mif1heic";
const TGA: &[u8] = b"\0\0\x0a\0\0\0\0\0\0\0\0\0\x40\0\x40\0\x18\0\xbf\x10\x20\x30";
const M4A: &[u8] = b"\0\0\0\x1cftypiso5\0\0\0\x01isomiso5hlsf";
const WEBM: &[u8] = b"\x1a\x45\xdf\xa3\x9f\x42\x86\x81\x01\x42\x82\x84webm";
const OGG: &[u8] = b"OggS\0\x02\0\0\0\0\0\0\0\0\x01\0\0\0\0\0\0\0\0\0\0\0\x01\x13OpusHead";
const WAV: &[u8] = b"RIFF\x24\0\0\0WAVEfmt \x10\0\0\0\x01\0";
const MP3: &[u8] = b"ID3\x04\0\0\0\0\0\0\xff\xfb\x90\x64";
const AMR: &[u8] = b"#!AMR\n\x3c\x91\x17\x16\xbe\x66\x79\xe1\xe0\x01";
const ASF: &[u8] = b"\x30\x26\xb2\x75\x8e\x66\xcf\x11\xa6\xd9\0\xaa\0\x62\xce\x6c";
const PDF: &[u8] = b"%PDF-1.7\n1 0 obj\n<< /Type /Catalog >>\nendobj\n";
const ZIP: &[u8] = b"PK\x03\x04\x14\0\0\0\x08\0";
const CFB: &[u8] = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1\0\0\0\0";
const ELF: &[u8] = b"\x7fELF\x02\x01\x01\0\0\0\0\0\0\0\0\0";
const EXE: &[u8] = b"MZ\x90\0\x03\0\0\0\x04\0\0\0\xff\xff\0\0";
const UNKNOWN: &[u8] = b"\x93\x01\xc4\0\0\0\x17\xfe\x02\x88";
const JAVASCRIPT: &[u8] = b"export const answer = () => 42;\n";

const ANY_BYTES: &str = "application/octet-stream";
const EXCEL: &str = "application/vnd.ms-excel";
const DOCX: &str = "application/vnd.openxmlformats-officedocument.wordprocessingml.document";

fn patterns(allowed: &[&str]) -> Vec<TypePattern> {
    allowed.iter().map(|text| TypePattern::new(text).unwrap()).collect()
}

fn check(head: &[u8], declared: &str, allowed: &[&str]) -> Result<(), String> {
    Content::of(head)
        .check(Some(ContentType::new(declared).unwrap()), &patterns(allowed))
        .map_err(|mismatch| mismatch.to_string())
}

#[track_caller]
fn assert_passes(head: &[u8], declared: &str, allowed: &[&str]) {
    assert_eq!(check(head, declared, allowed), Ok(()), "{} under {allowed:?}", head.escape_ascii());
}

/// Asserts that the file passes a rule that lists only its declared type.
#[track_caller]
fn assert_fits(head: &[u8], declared: &str) {
    assert_passes(head, declared, &[declared]);
}

#[track_caller]
fn assert_refused(head: &[u8], declared: &str, allowed: &[&str]) {
    let result = check(head, declared, allowed);
    assert!(result.is_err(), "{} passed as {declared} under {allowed:?}", head.escape_ascii());
}

fn utf16_le(text: &str) -> Vec<u8> {
    text.encode_utf16().flat_map(u16::to_le_bytes).collect()
}

fn utf16_be(text: &str) -> Vec<u8> {
    text.encode_utf16().flat_map(u16::to_be_bytes).collect()
}

#[test]
fn a_misnamed_file_passes_only_if_the_rule_allows_what_it_is() {
    assert_fits(PNG, "image/png");
    assert_passes(JPEG, "image/png", &["image/*"]);
    assert_passes(JPEG, "image/png", &["image/png", "image/jpg"]);
    assert_passes(JPEG, "image/png", &[]);
    assert_passes(ZIP, "application/pdf", &["application/pdf", DOCX]);
    assert_refused(JPEG, "image/png", &["image/png"]);
    assert_refused(HEIC, "image/avif", &["image/avif"]);
    assert_refused(PNG, "application/pdf", &["application/pdf"]);
    assert_refused(PNG, "text/plain", &["text/*"]);
    assert_refused(PDF, "image/png", &["image/*"]);
    assert_refused(ZIP, "image/x-unheard-of", &["image/*"]);
    assert_refused(b"<!DOCTYPE html>", "text/plain", &["text/*"]);
}

#[test]
fn any_audio_container_passes_as_any_audio_type_under_a_wildcard() {
    for head in [M4A, WEBM, OGG, WAV, MP3, AMR, ASF] {
        for declared in ["audio/webm", "audio/mpeg", "audio/wav", "audio/ogg", "audio/mp4"] {
            assert_passes(head, declared, &["audio/*"]);
        }
    }
    assert_passes(M4A, "audio/webm", &["audio/webm", "audio/x-m4a"]);
    assert_refused(M4A, "audio/webm", &["audio/webm"]);
    assert_refused(PNG, "audio/webm", &["audio/*"]);
}

#[test]
fn containers_fit_both_audio_and_video() {
    for (head, subtype) in [(M4A, "mp4"), (WEBM, "webm"), (OGG, "ogg")] {
        assert_fits(head, &format!("audio/{subtype}"));
        assert_fits(head, &format!("video/{subtype}"));
        assert_passes(head, "video/x-msvideo", &["video/*"]);
    }
    assert_refused(WAV, "video/mp4", &["video/*"]);
}

#[test]
fn a_segment_of_a_fragmented_mp4_passes() {
    for first_box in [b"styp", b"moof", b"sidx", b"emsg"] {
        let head = [b"\0\0\0\x18", &first_box[..], b"msdh\0\0\0\0msdhmsix"].concat();
        for declared in ["video/iso.segment", "video/mp4"] {
            assert_passes(&head, declared, &["video/*"]);
            assert_fits(&head, declared);
        }
    }
}

#[test]
fn drawings_pass_as_images() {
    assert_fits(b"  0\r\nSECTION\r\n  2\r\nHEADER\r\n", "image/vnd.dxf");
    assert_fits(b"999\nA comment\n0\nSECTION\n1\n<> mm\n", "image/vnd.dxf");
    assert_fits(b"AutoCAD Binary DXF\r\n\x1a\0\0\0SECTION\0", "image/vnd.dxf");
    assert_fits(b"AC1032\0\0\0\0\0\x04\x03", "image/vnd.dwg");
}

#[test]
fn media_formats_that_are_text_pass() {
    assert_fits(b"#define a_width 8\nstatic char a_bits[] = { 0x00 };", "image/x-xbitmap");
    assert_fits(b"P6\n1 1\n255\n\xff\xff\xff", "image/x-portable-pixmap");
    assert_fits(b"P7\nWIDTH 1\nHEIGHT 1\n", "image/x-portable-arbitrarymap");
    assert_fits(b"SIMPLE  =                    T", "image/fits");
    assert_fits(b"#EXTM3U\n", "audio/x-mpegurl");
    assert_fits(b"#EXTM3U\n", "audio/mpegurl");
}

#[test]
fn eps_and_illustrator_files_pass_as_postscript() {
    let eps = b"%!PS-Adobe-3.0 EPSF-3.0\n%%BoundingBox: 0 0 9 9\n";
    let eps_with_preview = b"\xc5\xd0\xd3\xc6\x1e\0\0\0";
    for head in [eps, &eps_with_preview[..], b"%!\nshowpage\n", b"\x04%!PS\n", PDF] {
        assert_fits(head, "application/postscript");
    }
    assert_fits(eps, "image/x-eps");
    assert_refused(PNG, "application/postscript", &["application/postscript"]);
}

#[test]
fn a_pdf_may_start_after_stray_bytes() {
    for stray in [&b"\xef\xbb\xbf\n"[..], b"junk\r\n", b"\0\x01\x02", &[b'x'; 1000]] {
        assert_fits(&[stray, PDF].concat(), "application/pdf");
    }
    for other in [&[b'x'; 1024][..], b"<html>", ELF, ZIP] {
        assert_refused(&[other, PDF].concat(), "application/pdf", &["application/pdf"]);
    }
    assert_refused(b"It starts with %PDF-1.4 and so on", "application/pdf", &["application/pdf"]);
    assert_fits(&[b"An example:\n", PDF].concat(), "text/plain");
}

#[test]
fn a_bmp_passes_with_any_version_of_its_header() {
    for size in [12, 16, 40, 64, 124] {
        let rest = [size, 0, 0, 0, 1, 0, 1, 0, 1, 0, 24, 0, 0xff, 0xff, 0xff, 0];
        assert_fits(&[b"BM\x1e\0\0\0\0\0\0\0\x1a\0\0\0", &rest[..]].concat(), "image/bmp");
    }
}

#[test]
fn html_sent_as_excel_is_refused_and_the_message_names_the_fix() {
    let statement = b"<html><body><table><tr><td>12.50</td></tr></table>";
    assert_eq!(
        check(statement, EXCEL, &[EXCEL]).unwrap_err(),
        "the file was sent as \"application/vnd.ms-excel\", but its first bytes are those of \
         text/html (to accept such files, allow `text/html` in `content_types`)"
    );
    assert_passes(statement, EXCEL, &[EXCEL, "text/html"]);
}

#[test]
fn formats_that_browsers_cannot_name_pass_as_their_own_type_or_as_any_bytes() {
    let dicom = [&[0; 128][..], b"DICM\x02\0\0\0"].concat();
    for (head, declared) in [
        (AMR, "audio/amr"),
        (b"#!AMR\n\x7c\x7c\x7c", "audio/amr"),
        (&dicom, "application/dicom"),
        (ZIP, "model/3mf"),
        (ZIP, "application/vnd.ms-package.3dmanufacturing-3dmodel+xml"),
        (ZIP, "application/vnd.apple.pages"),
        (ZIP, "application/x-iwork-pages-sffpages"),
        (HEIC, "image/heic"),
    ] {
        assert_fits(head, declared);
        assert_fits(head, ANY_BYTES);
        assert_passes(head, ANY_BYTES, &["*/*"]);
    }
}

#[test]
fn a_format_without_a_signature_passes_unless_its_type_always_has_one() {
    assert_fits(TGA, "image/x-tga");
    for declared in ["image/x-unheard-of", "audio/x-unheard-of", "audio/mpeg", "video/mp2t"] {
        assert_fits(UNKNOWN, declared);
    }
    for declared in ["image/png", "image/x-icon", "video/mp4", "application/pdf", DOCX] {
        assert_refused(UNKNOWN, declared, &[declared, "image/*"]);
    }
}

#[test]
fn a_short_signature_is_not_held_against_a_file() {
    // These raw samples start like an icon, an object file and a certificate.
    for head in [b"\0\0\x01\0\0\0\x01\0", b"\0\x02\0\0\x01\0\0\0", b"\x30\x82\0\0\x01\0\0\0"] {
        assert_fits(head, "audio/l16");
    }
}

#[test]
fn text_passes_in_any_encoding() {
    for text in ["\u{feff}Привет, мир\r\n", "Hello\n", "\u{feff}日本語の文章\n", "一日の文章\n"]
    {
        assert_fits(&utf16_le(text), "text/plain");
        assert_fits(&utf16_be(text), "text/csv");
    }
    assert_fits(b"10%\x08\x07\x1b$)C\x0e0!\x0f", "text/plain");
    assert_fits(b"<?xml version='1.0'?><a>\x01</a>", "text/plain");
}

#[test]
fn text_that_starts_like_another_format_is_still_text() {
    for head in [&b"BMW,1916\n"[..], b"MZ,Mozambique\n", b"<p align=center>Title</p>", b"<header>x"]
    {
        assert_fits(head, "text/csv");
        assert_fits(head, EXCEL);
    }
}

#[test]
fn text_never_passes_as_a_type_that_always_has_a_signature() {
    let types = [
        "image/png",
        "image/jpeg",
        "image/x-icon",
        "audio/mpeg",
        "video/mp4",
        "application/pdf",
        "application/epub+zip",
        "font/woff2",
        DOCX,
    ];
    for head in [JAVASCRIPT, &utf16_le("\u{feff}alert(1)"), b"GIF89a=alert(1)"] {
        for declared in types {
            assert_refused(head, declared, &["image/*", "text/plain", declared]);
            assert_refused(head, declared, &[]);
        }
    }
}

#[test]
fn text_with_the_extension_of_a_video_passes_if_the_rule_allows_text() {
    assert_passes(JAVASCRIPT, "video/mp2t", &["*/*"]);
    assert_passes(b"module example\n", "video/mpeg", &["*/*"]);
    assert_refused(JAVASCRIPT, "video/mp2t", &["video/*"]);
}

#[test]
fn markup_within_text_never_passes_as_media() {
    for text in [
        "hi <img src=x onerror=alert(1)>",
        "hi <svg/onload=alert(1)>",
        "hi <x:y a='b'onclick = alert(1)>",
        "hi <A HREF=javascript:alert(1)>",
        "hi <b>there</b>",
        "hi <embed>",
        "hi <?php echo 1;",
        "#EXTM3U\n<iframe>",
        "/* XPM */ <details open ontoggle=alert(1)>",
    ] {
        for head in [text.as_bytes(), &utf16_le(text), &utf16_be(text)] {
            for declared in ["image/x-xbitmap", "image/vnd.dxf", "audio/x-mpegurl", "video/x-new"] {
                assert_refused(head, declared, &["*/*"]);
            }
            assert_fits(head, "text/plain");
        }
    }
}

#[test]
fn markup_scripts_and_programs_never_pass_as_media() {
    for head in [
        &b"\xef\xbb\xbf <!-- a --><HTML>"[..],
        b"<?xml version='1.0'?>\n<svg>",
        b"\xff\xfe<\0h\0t\0m\0l\0>\0",
        b"\xff\xfe\x01\0<\0h\0t\0m\0l\0>\0",
        b"<h1>x</h1>",
        b"<h1>x</h1>\0\x01",
        b"<svg>\0\x01",
        b"<?php ?>",
        b"<!DOCTYPE  html>",
        b"a\x01<SCRIPT>",
        b"\0\x01<script>",
        b"\0\x01<img src=x onerror=alert(1)>",
        b"GIF89a<script>alert(1)</script>",
        b"%PDF-<html><script>",
        b"%!PS-Adobe-3.0 EPSF-3.0\n<script>",
        b"#!AMR\n<script>",
        b"#!/bin/sh",
        b"#!/bin/sh\nexit\n\0\x01\x02",
        b"@echo off\r\n",
        ELF,
        EXE,
    ] {
        for allowed in [&[][..], &["*/*", "text/html", "image/svg+xml"]] {
            for declared in [
                "image/png",
                "image/gif",
                "video/mp4",
                "image/binary",
                "audio/mpegurl",
                "image/x-xbitmap",
            ] {
                assert_refused(head, declared, allowed);
            }
        }
    }
}

#[test]
fn media_with_brackets_or_metadata_is_not_markup() {
    let xmp = br#"<?xpacket begin=""?><x:xmpmeta xmlns:x="adobe:ns:meta/"><dc:title>A</dc:title>"#;
    for inner in [&xmp[..], b"<a <b> <p>", b"<a href='https://example.com'>Artist</a>"] {
        assert_fits(&[JPEG, inner].concat(), "image/jpeg");
        assert_fits(&[TGA, inner].concat(), "image/x-tga");
    }
    assert_fits(&[MP3, b"<script>"].concat(), "audio/mpeg");
    assert_fits(&[b"%!PS-Adobe-3.0 EPSF-3.0\n", &xmp[..]].concat(), "image/x-eps");
    assert_fits(&[b"P2\n# ", &xmp[..]].concat(), "image/x-portable-graymap");
    assert_fits(b"/* XPM */\n\"<a c #000000\",\n\"=b c #ffffff\",\n\"<a=b<p>\"", "image/x-xpixmap");
    assert_fits(b"#EXTM3U\n#EXTINF:9,<unknown> - Track 1\n", "audio/x-mpegurl");
    assert_fits(&[b"<", &TGA[1..]].concat(), "image/x-tga");
}

#[test]
fn a_program_passes_only_under_a_type_that_could_be_one() {
    for declared in [ANY_BYTES, "application/x-msdownload", "application/x-unheard-of"] {
        assert_fits(EXE, declared);
    }
    for declared in ["application/pdf", "application/json", "text/plain", "model/3mf", EXCEL] {
        assert_refused(ELF, declared, &[declared]);
    }
}

#[test]
fn what_a_rule_lists_by_name_passes() {
    assert_fits(b"<svg/>", "image/svg+xml");
    assert_fits(b"<!-- A licence that goes on", "image/svg+xml");
    assert_fits(b"\x1f\x8b\x08\0\0\0", "image/svg+xml");
    assert_fits(b"<html>", "text/html");
    assert_fits(b"<html>", ANY_BYTES);
    assert_fits(b"<style>p {}</style>\n# Title", "text/markdown");
    assert_fits(b"RF64\xff\xff\xff\xffWAVEds64\x1c\0", "audio/wav");
    assert_fits(b"caff\0\x01\0\0desc", "audio/x-caf");
    assert_fits(PNG, "image/x-icon");
    assert_fits(CFB, DOCX);
    assert_fits(b"<?xml version='1.0'?>", "application/vnd.oasis.opendocument.text-flat-xml");
    assert_fits(b"", "image/png");
    assert_refused(b"<html>", "image/svg+xml", &["image/svg+xml", "text/html"]);
}

#[test]
fn a_type_is_not_matched_by_a_part_of_its_name() {
    for declared in ["application/x-isaac", "application/pdf-notes", "application/zipcode"] {
        assert_fits(b"some text", declared);
    }
    assert_refused(JPEG, "IMAGE/PNG; a=b", &["image/png"]);
}

#[test]
fn a_file_without_a_type_passes_only_if_every_type_is_allowed() {
    assert!(Content::of(ELF).check(None, &[]).is_ok());
    assert!(Content::of(PNG).check(None, &patterns(&["*/*"])).is_err());
}

#[test]
fn the_detected_type_is_what_the_bytes_are() {
    for (head, expected) in [
        (PNG, Some("image/png")),
        (M4A, Some("video/mp4")),
        (WEBM, Some("video/webm")),
        (WAV, Some("audio/wav")),
        (MP3, Some("audio/mpeg")),
        (PDF, Some("application/pdf")),
        (JAVASCRIPT, Some("text/plain")),
        (b"MZ,Mozambique\n", Some("text/plain")),
        (b"<html>", Some("text/html")),
        (b"", None),
        (UNKNOWN, None),
        // An uncompressed TGA file has the signature of a Windows cursor.
        (b"\0\0\x02\0\0\0\0\0\0\0\0\0\x01\0\x01\0\x18\0\xff\xff\xff\0", None),
    ] {
        assert_eq!(Content::of(head).detected_type(), expected, "{}", head.escape_ascii());
    }
}

#[test]
fn a_message_says_what_was_sent_and_what_was_found() {
    let message = |head| check(head, "image/png", &["image/*"]).unwrap_err();
    let start = "the file was sent as \"image/png\", but its first bytes are those of";
    assert_eq!(message(b"<html>"), format!("{start} text/html"));
    assert_eq!(message(UNKNOWN), format!("{start} no known format"));
    assert_eq!(message(b"hi <img>"), format!("{start} text/plain and contain markup or a script"));
}

#[test]
fn a_playlists_titles_may_look_like_tags_but_may_not_run_code() {
    assert_fits(b"#EXTM3U\n#EXTINF:1,Song <Audio>\na.mp3\n", "audio/x-mpegurl");
    assert_fits(b"[playlist]\nTitle1=<b>News</b>\n", "audio/x-scpls");
    assert_refused(b"#EXTM3U\n<img src=x onerror=alert(1)>", "audio/x-mpegurl", &["audio/*"]);
}

#[test]
fn a_misnamed_text_document_passes_if_the_rule_allows_what_it_is() {
    assert_passes(b"{\\rtf1\\ansi Hello}", DOCX, &["*/*"]);
    assert_refused(b"{\\rtf1\\ansi Hello}", DOCX, &[DOCX]);
    assert_passes(b"<html><table>", DOCX, &[DOCX, "text/html"]);
    assert_refused(b"<html><table>", DOCX, &["*/*"]);
}
