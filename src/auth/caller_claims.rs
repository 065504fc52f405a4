//! The claims that a config reads. They are sorted once for each token, so that no later look-up
//! walks a list.
//!
//! These values stay in the token cache. They use `CompactString`, which holds a short text inline,
//! to keep that cache small.

use compact_str::{CompactString, ToCompactString};
use serde_json::Value;

use super::claims::{ClaimName, Claims, as_list};
use crate::names::is_segment;

/// Some of a token's claims, sorted by name.
pub struct CallerClaims(Box<[(CompactString, ClaimValue)]>);

/// The value of one claim.
pub enum ClaimValue {
    /// One string that is valid as a segment of a key. Nearly every claim is of this kind, and
    /// storing it plainly halves the size of a cached caller.
    Segment(CompactString),
    Other(Box<IndexedClaim>),
}

/// A claim of any shape, with sorted lists of what it holds.
pub struct IndexedClaim {
    json: Value,
    /// The values that a condition can find in this claim.
    scalars: Box<[Scalar]>,
    /// The values that are valid as a segment of a key.
    segments: Box<[CompactString]>,
}

/// A single value that a condition can ask a claim to hold.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Scalar {
    Text(CompactString),
    Integer(i64),
    Boolean(bool),
}

impl Scalar {
    pub fn of(value: &Value) -> Option<Self> {
        match value {
            Value::String(text) => Some(Self::Text(text.into())),
            Value::Bool(value) => Some(Self::Boolean(*value)),
            other => other.as_i64().map(Self::Integer),
        }
    }

    pub fn json(&self) -> Value {
        match self {
            Self::Text(text) => text.as_str().into(),
            Self::Integer(number) => (*number).into(),
            Self::Boolean(value) => (*value).into(),
        }
    }
}

impl CallerClaims {
    /// Keeps those of `claims` that `names` lists.
    pub fn new<'a>(claims: &Claims, names: impl IntoIterator<Item = &'a ClaimName>) -> Self {
        let mut entries: Vec<(CompactString, ClaimValue)> = Vec::new();
        for name in names {
            if let Some(json) = name.find(claims) {
                entries.push((name.as_str().into(), ClaimValue::new(name, json)));
            }
        }
        entries.sort_unstable_by(|(a, _), (b, _)| a.cmp(b));
        Self(entries.into())
    }

    pub fn get(&self, name: &ClaimName) -> Option<&ClaimValue> {
        let index = self.0.binary_search_by_key(&name.as_str(), |(name, _)| name.as_str()).ok()?;
        let (_, value) = &self.0[index];
        Some(value)
    }

    /// The claim's values that are valid as a segment of a key, sorted.
    pub fn segments(&self, name: &ClaimName) -> &[CompactString] {
        match self.get(name) {
            Some(ClaimValue::Segment(text)) => std::slice::from_ref(text),
            Some(ClaimValue::Other(claim)) => &claim.segments,
            None => &[],
        }
    }

    pub(super) fn holds_any(&self, name: &ClaimName, values: &[Scalar]) -> bool {
        self.get(name).is_some_and(|claim| values.iter().any(|value| claim.holds(value)))
    }

    /// An estimate of the memory that these claims hold.
    pub(super) fn heap_bytes(&self) -> usize {
        let entries = self.0.iter().map(|(name, value)| text_heap_bytes(name) + value.heap_bytes());
        size_of_val(&*self.0) + entries.sum::<usize>()
    }
}

impl ClaimValue {
    fn new(name: &ClaimName, json: &Value) -> Self {
        match json {
            Value::String(text) if is_segment(text) && !name.is_scope() => {
                Self::Segment(text.into())
            }
            _ => Self::Other(Box::new(IndexedClaim::new(name, json))),
        }
    }

    /// The value as the token has it.
    pub fn json(&self) -> Value {
        match self {
            Self::Segment(text) => text.as_str().into(),
            Self::Other(claim) => claim.json.clone(),
        }
    }

    /// The value as text, if it is one string or integer.
    pub fn text(&self) -> Option<CompactString> {
        match self {
            Self::Segment(text) => Some(text.clone()),
            Self::Other(claim) => as_text(&claim.json),
        }
    }

    fn holds(&self, value: &Scalar) -> bool {
        match self {
            Self::Segment(text) => matches!(value, Scalar::Text(wanted) if wanted == text),
            Self::Other(claim) => claim.scalars.binary_search(value).is_ok(),
        }
    }

    fn heap_bytes(&self) -> usize {
        match self {
            Self::Segment(text) => text_heap_bytes(text),
            Self::Other(claim) => 64 + json_heap_bytes(&claim.json) + size_of_val(&*claim.scalars),
        }
    }
}

impl IndexedClaim {
    /// A claim holds a value in one of four ways: it is that value, it lists the value, it is an
    /// object in which the value names a member that is neither null nor false, or it is a scope
    /// with the value among its words.
    fn new(name: &ClaimName, json: &Value) -> Self {
        let items = as_list(json);
        let mut scalars: Vec<_> = items.iter().filter_map(Scalar::of).collect();
        match json {
            Value::Object(members) => {
                for (member, value) in members {
                    if !matches!(value, Value::Null | Value::Bool(false)) {
                        scalars.push(Scalar::Text(member.into()));
                    }
                }
            }
            Value::String(scope) if name.is_scope() => {
                let words = scope.split_ascii_whitespace();
                scalars.extend(words.map(|word| Scalar::Text(word.into())));
            }
            _ => {}
        }
        let segments = items.iter().filter_map(as_text).filter(|text| is_segment(text)).collect();
        Self {
            json: json.clone(),
            scalars: sorted_and_distinct(scalars),
            segments: sorted_and_distinct(segments),
        }
    }
}

fn as_text(value: &Value) -> Option<CompactString> {
    match value {
        Value::String(text) => Some(text.into()),
        Value::Number(number) if !number.is_f64() => Some(number.to_compact_string()),
        _ => None,
    }
}

fn sorted_and_distinct<T: Ord>(mut items: Vec<T>) -> Box<[T]> {
    items.sort_unstable();
    items.dedup();
    items.into()
}

pub(super) fn text_heap_bytes(text: &CompactString) -> usize {
    if text.is_heap_allocated() { text.capacity().next_multiple_of(16) } else { 0 }
}

/// An estimate for the JSON of an [`IndexedClaim`]. A string counts three times and a member's name
/// twice, because the claim's sorted lists hold copies of them.
fn json_heap_bytes(value: &Value) -> usize {
    const PER_VALUE: usize = 96;
    const PER_OBJECT: usize = 700;
    let contents = match value {
        Value::String(text) => 3 * text.len(),
        Value::Array(items) => items.iter().map(json_heap_bytes).sum(),
        Value::Object(members) => {
            let sizes = members.iter().map(|(name, value)| 2 * name.len() + json_heap_bytes(value));
            PER_OBJECT + sizes.sum::<usize>()
        }
        _ => 0,
    };
    PER_VALUE + contents
}
