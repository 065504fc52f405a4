//! Prefixes and key templates: text with `{claim}` placeholders.
//!
//! Isolation rests on two facts. A placeholder is followed by `/`, and a claim's value holds no
//! `/`. So a value fills exactly one segment, and two values never name the same place.

use compact_str::CompactString;

use crate::auth::{CallerClaims, ClaimName};
use crate::names::KeyPrefix;

#[derive(Clone, Debug, PartialEq)]
enum Piece {
    Text(CompactString),
    Claim(ClaimName),
    Uuid,
    Filename,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Template {
    source: String,
    pieces: Vec<Piece>,
    segments: Vec<Segment>,
}

/// What stands between two slashes: fixed `text`, and then the `rest`.
#[derive(Clone, Debug, PartialEq)]
pub struct Segment {
    pub text: CompactString,
    pub rest: Rest,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Rest {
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

    /// The key that it gets under a rule without a template.
    pub fn under(self, prefix: &str) -> String {
        format!("{prefix}{}/{}", self.uuid, self.filename)
    }
}

impl Template {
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
            let (name, tail) = (tail.strip_prefix('{').and_then(|tail| tail.split_once('}')))
                .filter(|(name, _)| !name.is_empty() && name.trim() == *name && !name.contains('{'))
                .ok_or("has a brace that is not part of a {placeholder}")?;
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
        let template = Self { source: source.to_owned(), segments: segments(&pieces), pieces };
        match KeyPrefix::new(&template.sample("x")) {
            Ok(_) => Ok(template),
            Err(problem) => Err(format!("can match no key: the {}", problem.detail)),
        }
    }

    /// Whether `key` starts with this prefix, for some value of each claim.
    pub fn covers(&self, profile: &CallerClaims, key: &str) -> bool {
        self.strip(profile, NewName::PLACEHOLDERS, key).is_some()
    }

    /// Whether this key template makes `key`, for some value of each claim.
    pub fn makes(&self, profile: &CallerClaims, name: NewName<'_>, key: &str) -> bool {
        self.strip(profile, name, key) == Some("")
    }

    fn strip<'k>(
        &self,
        profile: &CallerClaims,
        name: NewName<'_>,
        key: &'k str,
    ) -> Option<&'k str> {
        self.pieces.iter().try_fold(key, |rest, piece| match piece {
            Piece::Text(text) => rest.strip_prefix(text.as_str()),
            Piece::Claim(claim) => {
                let (value, rest) = rest.split_at(rest.find('/')?);
                has(profile.segments(claim), value).then_some(rest)
            }
            Piece::Uuid => rest.strip_prefix(name.uuid),
            Piece::Filename => rest.strip_prefix(name.filename),
        })
    }

    /// The texts that this stands for which start with `start` and lie `within` a prefix: none, the
    /// only one, or two of several. Each claim fills a segment of its own, and so is chosen alone.
    pub fn fill(
        &self,
        profile: &CallerClaims,
        name: NewName<'_>,
        start: &str,
        within: Option<&Self>,
    ) -> Vec<String> {
        let (mut first, mut second) = (Vec::new(), Vec::new());
        let mut asked = start.split_inclusive('/');
        for (depth, own) in self.segments.iter().enumerate() {
            let asked = asked.next().unwrap_or_default();
            let Rest::Claim(claim) = &own.rest else { continue };
            let mut values = match asked.strip_suffix('/') {
                Some(whole) => narrow(profile.segments(claim), &own.text, whole, true),
                None => narrow(profile.segments(claim), &own.text, asked, false),
            };
            let bound = within.and_then(|prefix| prefix.segments.get(depth));
            if let Some(bound) = bound {
                values = narrow(values, &own.text, &bound.text, bound.rest == Rest::Nothing);
            }
            let mut segment = own.text.to_string();
            let mut values = values.iter().filter(|value| match bound {
                Some(Segment { text, rest: Rest::Claim(other) }) => {
                    segment.truncate(own.text.len());
                    segment.push_str(value);
                    segment
                        .strip_prefix(text.as_str())
                        .is_some_and(|value| has(profile.segments(other), value))
                }
                _ => true,
            });
            let Some(value) = values.next() else { return Vec::new() };
            first.push(value.as_str());
            second.push(values.next().unwrap_or(value).as_str());
        }
        let mut texts = vec![self.with(name, first), self.with(name, second)];
        texts.dedup();
        texts.retain(|text| {
            text.starts_with(start) && within.is_none_or(|prefix| prefix.covers(profile, text))
        });
        texts
    }

    /// How many texts this stands for.
    pub fn count(&self, profile: &CallerClaims) -> usize {
        self.claims().fold(1, |count, claim| count.saturating_mul(profile.segments(claim).len()))
    }

    /// Those texts, made as they are asked for: several array claims multiply.
    pub fn expand(&self, profile: &CallerClaims) -> impl Iterator<Item = String> {
        (0..self.count(profile)).map(move |mut index| {
            let values = self.claims().map(|claim| {
                let values = profile.segments(claim);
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
        let (mut text, mut values) = (String::new(), values.into_iter());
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
            .filter_map(|p| if let Piece::Claim(name) = p { Some(name) } else { None })
    }

    pub fn has_uuid(&self) -> bool {
        self.pieces.contains(&Piece::Uuid)
    }

    pub fn source(&self) -> &str {
        &self.source
    }
}

fn segments(pieces: &[Piece]) -> Vec<Segment> {
    let plain = |text: &str| Segment { text: text.into(), rest: Rest::Nothing };
    let (mut segments, mut open) = (Vec::new(), plain(""));
    for piece in pieces {
        match piece {
            Piece::Text(text) => {
                let mut parts = text.split('/');
                let start = parts.next().unwrap_or_default();
                if open.rest == Rest::Nothing {
                    open.text = start.into();
                }
                segments.extend(parts.map(|text| std::mem::replace(&mut open, plain(text))));
            }
            Piece::Claim(name) => open.rest = Rest::Claim(name.clone()),
            Piece::Uuid | Piece::Filename => open.rest = Rest::Generated,
        }
    }
    segments.push(Segment { rest: Rest::Open, ..open });
    segments
}

fn has(sorted: &[CompactString], value: &str) -> bool {
    sorted.binary_search_by_key(&value, CompactString::as_str).is_ok()
}

/// Those of the `sorted` values that, after `before`, make a segment that starts with `wanted`, or
/// that is the `whole` of it. All of them where the value makes no difference.
fn narrow<'v>(
    sorted: &'v [CompactString],
    before: &str,
    wanted: &str,
    whole: bool,
) -> &'v [CompactString] {
    let Some(wanted) = wanted.strip_prefix(before) else { return sorted };
    let sorted = &sorted[sorted.partition_point(|value| value.as_str() < wanted)..];
    let fits =
        |value: &CompactString| if whole { value == wanted } else { value.starts_with(wanted) };
    &sorted[..sorted.partition_point(fits)]
}
