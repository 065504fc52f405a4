//! The content check: what a file's first bytes are, and whether they fit its declared type.
//!
//! A refused upload is deleted, and browsers only guess a type from the file's extension. So the
//! check refuses only on evidence, for one of two reasons:
//!
//! 1. The file is markup, a script or a program, and was sent as an image, audio or video.
//! 2. The file is certainly not of its declared type, nor of another type that the rule allows.
//!
//! `sniff` describes the bytes, with the help of `signature`, `text` and `markup`. `table` says
//! what each declared type promises. This file compares the two.

mod family;
mod markup;
mod signature;
mod sniff;
mod table;
#[cfg(test)]
mod tests;
mod text;

use std::fmt;

use self::family::{Family, Medium};
use self::sniff::{Evidence, Nature};
use self::table::{ExpectedContent, Shape};
use crate::base::text::quoted;
use crate::names::{ContentType, TypePattern};

/// How many bytes at the start of a file the check reads.
pub const HEAD_BYTES: u64 = 4096;

/// What the first bytes of a file show.
#[derive(Debug)]
pub struct Content {
    evidence: Evidence,
}

impl Content {
    /// Examines `head`, which is the first [`HEAD_BYTES`] of a file, or all of a shorter one.
    pub fn of(head: &[u8]) -> Self {
        Self { evidence: sniff::examine(head) }
    }

    /// The media type of the bytes, or `None` for an empty file or an unknown format.
    pub fn detected_type(&self) -> Option<&str> {
        self.evidence.media_type.as_deref()
    }

    /// Decides whether the file may be kept.
    ///
    /// `allowed` is the rule's `content_types`, where an empty list allows every type. The caller
    /// has already checked that it covers `declared`. An upload without a declared type passes
    /// only if the list is empty.
    pub fn check(
        &self,
        declared: Option<ContentType<'_>>,
        allowed: &[TypePattern],
    ) -> Result<(), Mismatch> {
        let Some(declared) = declared else {
            if allowed.is_empty() {
                return Ok(());
            }
            return Err(self.mismatch("application/octet-stream", None));
        };
        let essence = declared.essence();
        let expected = table::look_up(&essence);
        let nature = self.evidence.nature;
        let refuse = |note| Err(self.mismatch(declared.as_str(), note));

        if self.is_disguised_as_media(&essence, expected) {
            let type_explains_it =
                matches!(nature, Nature::Html | Nature::Svg | Nature::Script | Nature::Program);
            return refuse((!type_explains_it).then_some(Note::HoldsMarkup));
        }
        if self.could_be(&essence, expected) {
            return Ok(());
        }
        // A misnamed document in a text format, such as RTF or HTML, can still pass as what it is.
        let is_document = nature != Nature::Script
            && self.detected_type() != Some("text/plain")
            && Medium::of(&essence).is_none();
        if nature.is_text() && expected.shape.is_never_text() && !is_document {
            return refuse(None);
        }
        if allowed.is_empty() || allowed.iter().any(|pattern| self.is_covered_by(pattern)) {
            return Ok(());
        }
        let is_html_export = nature == Nature::Html && expected.families.contains(&Family::Cfb);
        refuse(is_html_export.then_some(Note::AllowHtml))
    }

    /// Whether the file is markup, a script or a program that was sent as an image, audio or video.
    fn is_disguised_as_media(&self, essence: &str, expected: ExpectedContent) -> bool {
        // SVG is markup by definition, and a rule allows it only by name. Plain text counts too,
        // because a long comment can push the root element beyond the bytes that we read.
        let is_honest_svg = expected.shape == Shape::Svg
            && matches!(self.evidence.nature, Nature::Svg | Nature::Text);
        self.evidence.is_markup_or_code && Medium::of(essence).is_some() && !is_honest_svg
    }

    /// Whether nothing in the bytes contradicts the declared type.
    fn could_be(&self, essence: &str, expected: ExpectedContent) -> bool {
        if self.belongs_to_any(expected.families) {
            return true;
        }
        let shape = expected.shape;
        // Many formats are built on others, as camera files are on TIFF. So unless the table
        // names the formats of a type, only one of another medium counts as unrelated.
        let medium_fits = match Medium::of(essence) {
            Some(medium) => self.evidence.medium == Some(medium),
            None => !essence.starts_with("text/"),
        };
        match self.evidence.nature {
            Nature::Empty => true,
            Nature::Text => !shape.is_never_text() && shape != Shape::Headerless,
            Nature::Script => matches!(shape, Shape::PlainText | Shape::Text | Shape::Unknown),
            Nature::Html | Nature::Svg => {
                matches!(shape, Shape::Svg | Shape::Text | Shape::Unknown)
            }
            Nature::Program => shape == Shape::Unknown,
            Nature::KnownBinary => !shape.excludes_other_formats() && medium_fits,
            Nature::UnknownBinary => match shape {
                Shape::Signature => false,
                Shape::AnySignature | Shape::Svg => medium_fits,
                _ => true,
            },
        }
    }

    /// Whether `pattern` allows a type that the bytes really have.
    fn is_covered_by(&self, pattern: &TypePattern) -> bool {
        let evidence = &self.evidence;
        let family_types = evidence.families.iter().flat_map(|family| family.usual_types());
        let matches_a_name = [self.detected_type(), evidence.other_type.as_deref()]
            .into_iter()
            .flatten()
            .chain(family_types.copied())
            .filter_map(|name| ContentType::new(name).ok())
            .any(|name| pattern.matches(&name));
        // The pattern may also be an alias, or a format that is stored in this container.
        let listed = table::look_up(&pattern.to_string());
        matches_a_name
            || (listed.shape.excludes_other_formats() && self.belongs_to_any(listed.families))
    }

    fn belongs_to_any(&self, families: &[Family]) -> bool {
        families.iter().any(|family| self.evidence.families.contains(family))
    }

    fn mismatch(&self, declared: &str, note: Option<Note>) -> Mismatch {
        Mismatch { declared: declared.to_owned(), detected: self.evidence.media_type.clone(), note }
    }
}

/// Why a file was refused. It displays as the error's detail, without a final full stop.
#[derive(Debug)]
pub struct Mismatch {
    declared: String,
    detected: Option<String>,
    note: Option<Note>,
}

/// What a message adds when the two types alone do not explain the refusal or its fix.
#[derive(Clone, Copy, Debug)]
enum Note {
    HoldsMarkup,
    /// Banks and reporting tools export HTML under the extensions of Office.
    AllowHtml,
}

impl fmt::Display for Mismatch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let declared = quoted(&self.declared);
        let detected = self.detected.as_deref().unwrap_or("no known format");
        let note = match self.note {
            None => "",
            Some(Note::HoldsMarkup) => " and contain markup or a script",
            Some(Note::AllowHtml) => {
                " (to accept such files, allow `text/html` in `content_types`)"
            }
        };
        write!(
            f,
            "the file was sent as {declared}, but its first bytes are those of {detected}{note}"
        )
    }
}
