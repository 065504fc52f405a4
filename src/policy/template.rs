//! Prefixes and key templates: text with `{claim}` placeholders.
//!
//! Isolation rests on two facts. A placeholder is followed by `/`, and a claim's value holds no
//! `/`. So a value fills exactly one segment, and two values never name the same place.

use compact_str::CompactString;

use super::candidates::Candidates;
use crate::auth::{CallerClaims, ClaimName};
use crate::names::KeyPrefix;

/// A run of fixed text, or one placeholder.
#[derive(Clone, Debug, PartialEq)]
enum Piece {
    Text(CompactString),
    Claim(ClaimName),
    Uuid,
    Filename,
}

/// An entry of a rule's `prefixes`, or its `key_template`.
#[derive(Clone, Debug, PartialEq)]
pub struct Template {
    /// The text as the config has it.
    source: String,
    pieces: Vec<Piece>,
    /// The same template, split at its slashes.
    segments: Vec<Segment>,
}

/// The part of a template between two slashes. It starts with fixed `text`, which may be empty.
#[derive(Clone, Debug, PartialEq)]
pub struct Segment {
    pub text: CompactString,
    pub rest: SegmentEnd,
}

/// What follows a segment's fixed text.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum SegmentEnd {
    /// The slash comes right after the text.
    Nothing,
    Claim(ClaimName),
    /// `{uuid}` or `{filename}`, and whatever follows it in the segment.
    Generated,
    /// The template ends here, and a key may go on in any way.
    Open,
}

/// What goes into a generated key beside the claims.
#[derive(Clone, Copy)]
pub struct NewName<'a> {
    pub uuid: &'a str,
    pub filename: &'a str,
}

impl NewName<'_> {
    const PLACEHOLDERS: Self = Self { uuid: "{uuid}", filename: "{filename}" };

    /// The key that this name gets in the folder `prefix`, under a rule without a `key_template`.
    pub fn under(self, prefix: &str) -> String {
        format!("{prefix}{}/{}", self.uuid, self.filename)
    }
}

impl Template {
    /// Parses an entry of `prefixes`. The error continues a sentence about the setting.
    pub fn prefix(source: &str) -> Result<Self, String> {
        let template = Self::parse(source)?;
        if template.pieces.iter().any(|piece| matches!(piece, Piece::Uuid | Piece::Filename)) {
            return Err("cannot hold {uuid} or {filename}: those are for `key_template`".into());
        }
        if source.ends_with('*') {
            return Err("takes no wildcard: a prefix covers every key that starts with it".into());
        }
        Ok(template)
    }

    /// Parses a `key_template`.
    pub fn key(source: &str) -> Result<Self, String> {
        if source.is_empty() || source.ends_with('/') {
            return Err("must end in a file's name, such as {uuid}/{filename}".into());
        }
        Self::parse(source)
    }

    fn parse(source: &str) -> Result<Self, String> {
        if source.contains("${") {
            return Err("must write a placeholder as {name}, without `$`".into());
        }
        let mut pieces = Vec::new();
        let mut rest = source;
        let mut placeholder_in_segment = false;
        while !rest.is_empty() {
            let (text, tail) = rest.split_at(rest.find(['{', '}']).unwrap_or(rest.len()));
            if !text.is_empty() {
                placeholder_in_segment &= !text.contains('/');
                pieces.push(Piece::Text(text.into()));
                rest = tail;
                continue;
            }
            let (name, tail) =
                split_placeholder(tail).ok_or("has a brace that is not part of a {placeholder}")?;
            pieces.push(match name {
                "uuid" => Piece::Uuid,
                "filename" => Piece::Filename,
                _ if placeholder_in_segment || !tail.starts_with('/') => {
                    return Err(format!(
                        "must have {{{name}}} as the only placeholder of its segment, followed by \
                         `/`: otherwise `al` could reach into `alice`"
                    ));
                }
                _ => Piece::Claim(ClaimName::new(name)),
            });
            placeholder_in_segment = true;
            rest = tail;
        }
        let template =
            Self { source: source.to_owned(), segments: split_at_slashes(&pieces), pieces };
        match KeyPrefix::new(&template.sample("x")) {
            Ok(_) => Ok(template),
            Err(problem) => Err(format!("can match no key: the {}", problem.detail)),
        }
    }

    /// Whether `key` starts with this prefix, for some value of each claim.
    pub fn covers(&self, claims: &CallerClaims, key: &str) -> bool {
        self.strip(claims, NewName::PLACEHOLDERS, key).is_some()
    }

    /// Whether `key` starts as this template does for some caller, whatever their claims are. Only the
    /// part before any `{uuid}` or `{filename}` is compared.
    pub fn covers_for_anyone(&self, key: &str) -> bool {
        let is_generated = |piece: &&Piece| matches!(piece, Piece::Uuid | Piece::Filename);
        let mut pieces = self.pieces.iter().take_while(|piece| !is_generated(piece));
        let rest = pieces.try_fold(key, |rest, piece| match piece {
            Piece::Text(text) => rest.strip_prefix(text.as_str()),
            _ => rest.find('/').filter(|end| *end > 0).map(|end| &rest[end..]),
        });
        rest.is_some()
    }

    /// Whether this key template makes `key`, for some value of each claim.
    pub fn makes(&self, claims: &CallerClaims, name: NewName<'_>, key: &str) -> bool {
        self.strip(claims, name, key) == Some("")
    }

    /// Matches the template against the start of `key`, and gives the rest of the key.
    fn strip<'k>(&self, claims: &CallerClaims, name: NewName<'_>, key: &'k str) -> Option<&'k str> {
        self.pieces.iter().try_fold(key, |rest, piece| match piece {
            Piece::Text(text) => rest.strip_prefix(text.as_str()),
            Piece::Claim(claim) => {
                let (value, rest) = rest.split_at(rest.find('/')?);
                has(claims.segments(claim), value).then_some(rest)
            }
            Piece::Uuid => rest.strip_prefix(name.uuid),
            Piece::Filename => rest.strip_prefix(name.filename),
        })
    }

    /// Fills in the placeholders so that the text starts with `start`, and lies `within` another prefix
    /// if one is given.
    ///
    /// Trying every combination of values could take billions of steps. But each claim fills a segment
    /// of its own, so its values can be narrowed down without looking at the other claims.
    pub fn fill(
        &self,
        claims: &CallerClaims,
        name: NewName<'_>,
        start: &str,
        within: Option<&Self>,
    ) -> Candidates {
        // For each claim, `first_choice` takes the first value that fits, and `second_choice` takes the
        // second if there is one. If the two lists give different keys, the key is ambiguous.
        let mut first_choice = Vec::new();
        let mut second_choice = Vec::new();
        let mut start_segments = start.split_inclusive('/');
        for (depth, segment) in self.segments.iter().enumerate() {
            let asked = start_segments.next().unwrap_or_default();
            let SegmentEnd::Claim(claim) = &segment.rest else { continue };
            let outer = within.and_then(|prefix| prefix.segments.get(depth));
            let mut values = segment.fitting_values(claims.segments(claim), asked, outer, claims);
            let Some(value) = values.next() else { return Candidates::None };
            first_choice.push(value);
            second_choice.push(values.next().unwrap_or(value));
        }
        // The fixed text has not been compared yet.
        let fits = |text: &String| {
            text.starts_with(start) && within.is_none_or(|prefix| prefix.covers(claims, text))
        };
        let texts = [first_choice, second_choice].map(|values| self.with(name, values));
        texts.into_iter().filter(fits).collect()
    }

    /// How many texts this template stands for, with every combination of the claims' values.
    pub fn count(&self, claims: &CallerClaims) -> usize {
        self.claims().fold(1, |count, claim| count.saturating_mul(claims.segments(claim).len()))
    }

    /// Gives each of those texts. They are made one at a time, because there can be very many.
    pub fn expand(&self, claims: &CallerClaims) -> impl Iterator<Item = String> {
        (0..self.count(claims)).map(move |mut index| {
            let values = self.claims().map(|claim| {
                let values = claims.segments(claim);
                let value = &values[index % values.len()];
                index /= values.len();
                value.as_str()
            });
            self.with(NewName::PLACEHOLDERS, values)
        })
    }

    /// The text with `value` for every placeholder.
    pub fn sample(&self, value: &str) -> String {
        self.with(NewName { uuid: value, filename: value }, std::iter::repeat(value))
    }

    /// The text with one of `values` for each claim.
    fn with<'v>(&self, name: NewName<'_>, values: impl IntoIterator<Item = &'v str>) -> String {
        let mut text = String::new();
        let mut values = values.into_iter();
        for piece in &self.pieces {
            text.push_str(match piece {
                Piece::Text(text) => text,
                Piece::Claim(_) => values.next().unwrap_or_default(),
                Piece::Uuid => name.uuid,
                Piece::Filename => name.filename,
            });
        }
        text
    }

    pub fn segments(&self) -> &[Segment] {
        &self.segments
    }

    pub fn claims(&self) -> impl Iterator<Item = &ClaimName> {
        self.pieces
            .iter()
            .filter_map(|piece| if let Piece::Claim(name) = piece { Some(name) } else { None })
    }

    pub fn has_uuid(&self) -> bool {
        self.pieces.contains(&Piece::Uuid)
    }

    pub fn source(&self) -> &str {
        &self.source
    }
}

impl Segment {
    /// Those of a claim's sorted `values` that can fill this segment. The segment must agree with `asked`,
    /// which is a whole segment if it ends in a slash, and otherwise the start of one. It must also fit
    /// `outer`, the segment at the same depth of another prefix.
    fn fitting_values<'v>(
        &self,
        values: &'v [CompactString],
        asked: &str,
        outer: Option<&Self>,
        claims: &CallerClaims,
    ) -> impl Iterator<Item = &'v str> {
        let mut values = match asked.strip_suffix('/') {
            Some(whole) => narrow(values, &self.text, whole, Match::Whole),
            None => narrow(values, &self.text, asked, Match::Start),
        };
        if let Some(outer) = outer {
            let kind = if outer.rest == SegmentEnd::Nothing { Match::Whole } else { Match::Start };
            values = narrow(values, &self.text, &outer.text, kind);
        }
        let mut filled = self.text.to_string();
        values.iter().map(CompactString::as_str).filter(move |value| {
            let Some(Self { text, rest: SegmentEnd::Claim(outer_claim) }) = outer else {
                return true;
            };
            filled.truncate(self.text.len());
            filled.push_str(value);
            let outer_value = filled.strip_prefix(text.as_str());
            outer_value.is_some_and(|value| has(claims.segments(outer_claim), value))
        })
    }
}

/// Splits `{name}` off the start of `text`. Gives the name and what follows it.
fn split_placeholder(text: &str) -> Option<(&str, &str)> {
    let (name, rest) = text.strip_prefix('{')?.split_once('}')?;
    let is_name = !name.is_empty() && name.trim() == name && !name.contains('{');
    is_name.then_some((name, rest))
}

fn split_at_slashes(pieces: &[Piece]) -> Vec<Segment> {
    let plain = |text: &str| Segment { text: text.into(), rest: SegmentEnd::Nothing };
    let mut segments = Vec::new();
    let mut open = plain("");
    for piece in pieces {
        match piece {
            Piece::Text(text) => {
                let mut parts = text.split('/');
                let start = parts.next().unwrap_or_default();
                if open.rest == SegmentEnd::Nothing {
                    open.text = start.into();
                }
                for text in parts {
                    segments.push(open);
                    open = plain(text);
                }
            }
            Piece::Claim(name) => open.rest = SegmentEnd::Claim(name.clone()),
            Piece::Uuid | Piece::Filename => open.rest = SegmentEnd::Generated,
        }
    }
    segments.push(Segment { rest: SegmentEnd::Open, ..open });
    segments
}

fn has(sorted: &[CompactString], value: &str) -> bool {
    sorted.binary_search_by_key(&value, CompactString::as_str).is_ok()
}

/// How much of a segment a text must match.
#[derive(Clone, Copy)]
enum Match {
    Whole,
    Start,
}

/// Keeps those of the `sorted` values that, written after `before`, match `wanted`. If `wanted` does not
/// go past `before`, the value makes no difference, so all are kept.
fn narrow<'v>(
    sorted: &'v [CompactString],
    before: &str,
    wanted: &str,
    kind: Match,
) -> &'v [CompactString] {
    let Some(wanted) = wanted.strip_prefix(before) else { return sorted };
    let sorted = &sorted[sorted.partition_point(|value| value.as_str() < wanted)..];
    let fits = |value: &CompactString| match kind {
        Match::Whole => value == wanted,
        Match::Start => value.starts_with(wanted),
    };
    &sorted[..sorted.partition_point(fits)]
}
