//! Prefixes and key templates: text with `{claim}` placeholders.
//!
//! Isolation rests on two facts. A placeholder is followed by `/`, and a claim's value holds no
//! `/`. So a value fills exactly one segment, and two values never name the same place.

use std::borrow::Cow;

use compact_str::CompactString;
use serde_json::Value;
use smallvec::SmallVec;

use crate::auth::{ClaimName, Claims};
use crate::names::{KeyPrefix, has_control};

/// Several array claims in one template multiply.
const MAX_EXPANSIONS: usize = 1000;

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
    pieces: SmallVec<[Piece; 3]>,
}

/// What stands between two slashes: `text`, and then a claim's value if there is a `claim`.
#[derive(Default)]
pub struct Segment<'a> {
    pub text: &'a str,
    pub claim: Option<&'a ClaimName>,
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
        let mut pieces = SmallVec::new();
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
        let template = Self { source: source.to_owned(), pieces };
        match KeyPrefix::new(&template.sample("x")) {
            Ok(_) => Ok(template),
            Err(problem) => Err(format!("can match no key: the {}", problem.detail)),
        }
    }

    /// Whether `key` starts with this prefix, for some value of each claim.
    pub fn covers(&self, claims: &Claims, key: &str) -> bool {
        let rest = self.pieces.iter().try_fold(key, |rest, piece| match piece {
            Piece::Text(text) => rest.strip_prefix(text.as_str()),
            Piece::Claim(name) => values(claims, name)
                .find_map(|value| rest.strip_prefix(&*value).filter(|rest| rest.starts_with('/'))),
            Piece::Uuid | Piece::Filename => None,
        });
        rest.is_some()
    }

    /// The prefixes that this stands for.
    pub fn expand(&self, claims: &Claims) -> Vec<String> {
        self.fill(claims, "{uuid}", "{filename}", "")
    }

    /// The texts that this stands for and that start with `start`.
    pub fn fill(&self, claims: &Claims, uuid: &str, filename: &str, start: &str) -> Vec<String> {
        let mut texts = vec![String::new()];
        for piece in &self.pieces {
            let choices = match piece {
                Piece::Text(text) => vec![Cow::from(text.as_str())],
                Piece::Claim(name) => values(claims, name).collect(),
                Piece::Uuid => vec![uuid.into()],
                Piece::Filename => vec![filename.into()],
            };
            texts = (texts.iter())
                .flat_map(|text| choices.iter().map(move |choice| format!("{text}{choice}")))
                .filter(|text| text.starts_with(start) || start.starts_with(text))
                .take(MAX_EXPANSIONS)
                .collect();
        }
        texts.retain(|text| text.starts_with(start));
        texts
    }

    /// The text with `value` for every placeholder.
    pub fn sample(&self, value: &str) -> String {
        let pieces = self.pieces.iter();
        pieces
            .map(|piece| if let Piece::Text(text) = piece { text.as_str() } else { value })
            .collect()
    }

    /// The segments before any `{uuid}` or `{filename}`. The last is open: a key may continue it.
    pub fn segments(&self) -> Vec<Segment<'_>> {
        let mut segments = Vec::new();
        let mut open = Segment::default();
        for piece in &self.pieces {
            match piece {
                Piece::Text(text) => {
                    let mut parts = text.split('/');
                    if open.claim.is_none() {
                        open.text = parts.clone().next().unwrap_or_default();
                    }
                    for text in parts.by_ref().skip(1) {
                        segments.push(std::mem::replace(&mut open, Segment { text, claim: None }));
                    }
                }
                Piece::Claim(name) => open.claim = Some(name),
                Piece::Uuid | Piece::Filename => break,
            }
        }
        segments.push(open);
        segments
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

/// The values of a claim that may stand in a key.
fn values<'a>(claims: &'a Claims, name: &ClaimName) -> impl Iterator<Item = Cow<'a, str>> {
    let items = match claims.get(name) {
        Some(Value::Array(items)) => items.as_slice(),
        Some(one) => std::slice::from_ref(one),
        None => &[],
    };
    items.iter().filter_map(scalar).filter(|value| {
        !matches!(&**value, "" | "." | "..")
            && !value.bytes().any(|byte| matches!(byte, b'/' | b'\\'))
            && !has_control(value)
    })
}

/// A string or an integer, as text.
pub fn scalar(value: &Value) -> Option<Cow<'_, str>> {
    match value {
        Value::String(text) => Some(text.into()),
        Value::Number(number) if !number.is_f64() => Some(number.to_string().into()),
        _ => None,
    }
}
