//! The claims that a config reads, sorted once for each token, so that no later look-up walks a list.

use compact_str::{CompactString, ToCompactString};
use serde_json::Value;

use super::claims::{ClaimName, Claims};
use crate::names::is_segment;

/// By name.
pub struct CallerClaims(Box<[(CompactString, ClaimValue)]>);

pub enum ClaimValue {
    /// One string that may stand in a key, as nearly every claim is. This halves a cached caller.
    Segment(CompactString),
    Other(Box<Sorted>),
}

pub struct Sorted {
    json: Value,
    /// The values with which a condition on it is met.
    held: Box<[Scalar]>,
    segments: Box<[CompactString]>,
}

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
    pub fn new<'a>(claims: &Claims, names: impl IntoIterator<Item = &'a ClaimName>) -> Self {
        let entry = |name: &ClaimName| {
            Some((name.as_str().into(), ClaimValue::new(name, name.find(claims)?)))
        };
        let mut entries: Vec<(CompactString, _)> = names.into_iter().filter_map(entry).collect();
        entries.sort_unstable_by(|(a, _), (b, _)| a.cmp(b));
        Self(entries.into())
    }

    pub fn get(&self, name: &ClaimName) -> Option<&ClaimValue> {
        let index =
            self.0.binary_search_by_key(&name.as_str(), |(known, _)| known.as_str()).ok()?;
        Some(&self.0[index].1)
    }

    /// The values of a claim that may stand in a key, in order.
    pub fn segments(&self, name: &ClaimName) -> &[CompactString] {
        match self.get(name) {
            Some(ClaimValue::Segment(text)) => std::slice::from_ref(text),
            Some(ClaimValue::Other(claim)) => &claim.segments,
            None => &[],
        }
    }

    fn holds_any(&self, name: &ClaimName, values: &[Scalar]) -> bool {
        let holds = |claim: &ClaimValue, value: &Scalar| match claim {
            ClaimValue::Segment(text) => matches!(value, Scalar::Text(wanted) if wanted == text),
            ClaimValue::Other(claim) => claim.held.binary_search(value).is_ok(),
        };
        self.get(name).is_some_and(|claim| values.iter().any(|value| holds(claim, value)))
    }

    /// Roughly the bytes of memory held.
    pub(super) fn footprint(&self) -> usize {
        fn of(value: &Value) -> usize {
            96 + match value {
                Value::String(text) => 3 * text.len(),
                Value::Array(items) => items.iter().map(of).sum(),
                Value::Object(map) => map.iter().fold(700, |sum, (k, v)| sum + 2 * k.len() + of(v)),
                _ => 0,
            }
        }
        let value = |claim: &ClaimValue| match claim {
            ClaimValue::Segment(text) => on_heap(text),
            ClaimValue::Other(claim) => 64 + of(&claim.json) + size_of_val(&*claim.held),
        };
        size_of_val(&*self.0)
            + self.0.iter().map(|(name, claim)| on_heap(name) + value(claim)).sum::<usize>()
    }
}

pub(super) fn on_heap(text: &CompactString) -> usize {
    if text.is_heap_allocated() { text.capacity().next_multiple_of(16) } else { 0 }
}

impl ClaimValue {
    fn new(name: &ClaimName, json: &Value) -> Self {
        if let Some(text) = json.as_str().filter(|text| is_segment(text) && !name.is_scope()) {
            return Self::Segment(text.into());
        }
        let items = json.as_array().map_or(std::slice::from_ref(json), Vec::as_slice);
        let mut held: Vec<_> = items.iter().filter_map(Scalar::of).collect();
        let word = |word: &str| Scalar::Text(word.into());
        match json {
            Value::Object(map) => {
                let set = map
                    .iter()
                    .filter(|(_, value)| !matches!(value, Value::Null | Value::Bool(false)));
                held.extend(set.map(|(key, _)| word(key)));
            }
            Value::String(words) if name.is_scope() => {
                held.extend(words.split_ascii_whitespace().map(word));
            }
            _ => {}
        }
        let segments = items.iter().filter_map(as_text).filter(|text| is_segment(text));
        let (held, segments) = (sorted(held), sorted(segments.collect()));
        Self::Other(Box::new(Sorted { json: json.clone(), held, segments }))
    }

    /// As the token has it.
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
}

fn as_text(value: &Value) -> Option<CompactString> {
    match value {
        Value::String(text) => Some(text.into()),
        Value::Number(number) if !number.is_f64() => Some(number.to_compact_string()),
        _ => None,
    }
}

fn sorted<T: Ord>(mut items: Vec<T>) -> Box<[T]> {
    items.sort_unstable();
    items.dedup();
    items.into()
}

/// An issuer's `require` or a rule's `when`: every claim must hold one of its values.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Conditions(pub Vec<(ClaimName, Vec<Scalar>)>);

impl Conditions {
    pub fn names(&self) -> impl Iterator<Item = &ClaimName> {
        self.0.iter().map(|(name, _)| name)
    }

    pub fn met(&self, profile: &CallerClaims) -> impl Iterator<Item = &ClaimName> {
        self.0.iter().filter(|(name, values)| profile.holds_any(name, values)).map(|(name, _)| name)
    }

    pub fn unmet(&self, profile: &CallerClaims) -> impl Iterator<Item = &ClaimName> {
        self.0
            .iter()
            .filter(|(name, values)| !profile.holds_any(name, values))
            .map(|(name, _)| name)
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn met(claims: Value, name: &str, wanted: Value) -> bool {
        let conditions =
            Conditions(vec![(ClaimName::new(name), vec![Scalar::of(&wanted).unwrap()])]);
        let profile = CallerClaims::new(claims.as_object().unwrap(), conditions.names());
        conditions.unmet(&profile).next().is_none()
    }

    #[test]
    fn a_claim_holds_a_value_in_four_ways() {
        assert!(met(json!({"a": true}), "a", json!(true)));
        assert!(met(json!({"r": {"roles": ["x", "y"]}}), "/r/roles", json!("y")));
        assert!(met(json!({"roles": {"admin": {}}}), "roles", json!("admin")));
        assert!(met(json!({"scp": "read files"}), "scp", json!("files")));
        assert!(met(
            json!({"https://a.example/o": {"id": 7}}),
            "/https:~1~1a.example~1o/id",
            json!(7)
        ));
    }

    #[test]
    fn near_misses_do_not_hold() {
        assert!(!met(json!({"a": "true"}), "a", json!(true)));
        assert!(!met(json!({"roles": {"admin": false}}), "roles", json!("admin")));
        assert!(!met(json!({"roles": {"admin": null}}), "roles", json!("admin")));
        assert!(!met(json!({"name": "not admin"}), "name", json!("admin")));
        assert!(!met(json!({"scope": "files:read"}), "scope", json!("files")));
        assert!(!met(json!({"a": {"b": 1}}), "a.b", json!(1)));
    }
}
