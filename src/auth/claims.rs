//! A token's claims, how the config names them, and conditions on them.

use std::collections::BTreeSet;

use compact_str::CompactString;
use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::{Map, Value};

/// A short list, since searching one beats hashing and it is small in the cache.
#[derive(Clone, Debug, Default)]
pub struct Claims(Vec<(CompactString, Value)>);

impl From<Map<String, Value>> for Claims {
    fn from(claims: Map<String, Value>) -> Self {
        Self(claims.into_iter().map(|(name, value)| (name.into(), value)).collect())
    }
}

impl<'de> Deserialize<'de> for Claims {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Entries;
        impl<'de> Visitor<'de> for Entries {
            type Value = Claims;

            fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.write_str("a JSON object")
            }

            fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Claims, A::Error> {
                let mut entries = Vec::with_capacity(16);
                while let Some(entry) = map.next_entry()? {
                    entries.push(entry);
                }
                Ok(Claims(entries))
            }
        }
        deserializer.deserialize_map(Entries)
    }
}

impl Claims {
    pub fn top(&self, name: &str) -> Option<&Value> {
        // Of a name that is given twice, the last counts (RFC 7519).
        self.0.iter().rfind(|(known, _)| known == name).map(|(_, value)| value)
    }

    pub fn text(&self, name: &str) -> Option<&str> {
        self.top(name)?.as_str()
    }

    pub fn get(&self, name: &ClaimName) -> Option<&Value> {
        let root = self.top(&name.root)?;
        if name.rest.is_empty() { Some(root) } else { root.pointer(&name.rest) }
    }

    pub(super) fn only(mut self, wanted: &BTreeSet<String>) -> Self {
        self.0.retain(|(name, _)| wanted.contains(name.as_str()));
        self.0.shrink_to_fit();
        self
    }

    /// Roughly the bytes of memory held.
    pub(super) fn footprint(&self) -> usize {
        fn of(value: &Value) -> usize {
            64 + match value {
                Value::String(text) => text.len(),
                Value::Array(items) => items.iter().map(of).sum(),
                Value::Object(map) => {
                    map.iter().fold(700, |sum, (k, v)| sum + 64 + k.len() + of(v))
                }
                _ => 0,
            }
        }
        self.0.iter().map(|(name, value)| name.len() + of(value)).sum()
    }
}

/// A claim, named plainly (`cognito:groups`) or by JSON Pointer (`/o/id`).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ClaimName {
    text: CompactString,
    root: CompactString,
    /// A pointer into the root's value; empty for the value itself.
    rest: CompactString,
}

impl ClaimName {
    pub fn new(text: &str) -> Self {
        let (root, rest) = match text.strip_prefix('/') {
            None => (text.to_owned(), ""),
            Some(pointer) => {
                let (root, rest) = pointer.split_at(pointer.find('/').unwrap_or(pointer.len()));
                (unescape(root), rest)
            }
        };
        Self { text: text.into(), root: root.into(), rest: rest.into() }
    }

    pub fn root(&self) -> &str {
        &self.root
    }

    /// Puts `value` into `claims` under this name, making objects along the way.
    pub(super) fn set(&self, claims: &mut Value, value: Value) {
        let steps = self.rest.split('/').skip(1).map(unescape);
        let mut place = claims;
        for step in std::iter::once(self.root.to_string()).chain(steps) {
            if !place.is_object() {
                *place = Value::Object(Map::new());
            }
            place = &mut place[step];
        }
        *place = value;
    }

    fn is_scope(&self) -> bool {
        self.rest.is_empty() && matches!(&*self.root, "scope" | "scp")
    }
}

fn unescape(step: &str) -> String {
    step.replace("~1", "/").replace("~0", "~")
}

impl std::fmt::Display for ClaimName {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.text)
    }
}

/// An issuer's `require` or a rule's `when`: every claim must hold one of its values.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Conditions(pub Vec<(ClaimName, Vec<Value>)>);

impl Conditions {
    pub fn unmet<'a>(&'a self, claims: &Claims) -> impl Iterator<Item = &'a ClaimName> {
        let met = |name, values: &[Value]| {
            claims.get(name).is_some_and(|claim| values.iter().any(|v| holds(name, claim, v)))
        };
        self.0.iter().filter(move |(name, values)| !met(name, values)).map(|(name, _)| name)
    }
}

fn holds(name: &ClaimName, claim: &Value, wanted: &Value) -> bool {
    match (claim, wanted) {
        (Value::Array(items), _) => items.contains(wanted),
        (Value::Object(map), Value::String(key)) => {
            map.get(key).is_some_and(|value| !matches!(value, Value::Null | Value::Bool(false)))
        }
        (Value::String(words), Value::String(word)) if name.is_scope() => {
            words == word || words.split_ascii_whitespace().any(|given| given == word)
        }
        _ => claim == wanted,
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn met(claims: Value, name: &str, wanted: Value) -> bool {
        let claims = Claims::from(claims.as_object().unwrap().clone());
        Conditions(vec![(ClaimName::new(name), vec![wanted])]).unmet(&claims).next().is_none()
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
