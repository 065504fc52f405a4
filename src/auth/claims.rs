//! A token's claims, and how the config names them.

use compact_str::CompactString;
use serde_json::{Map, Value};

/// A token's payload. If it gives a name twice, the last value counts (RFC 7519).
pub type Claims = Map<String, Value>;

/// The name of a claim: either a plain name (`cognito:groups`) or a JSON Pointer (`/o/id`).
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ClaimName {
    /// The name as the config writes it.
    text: CompactString,
    /// The top-level claim that holds the value.
    root: CompactString,
    /// A JSON Pointer into the top-level claim. It is empty if that claim itself is meant.
    pointer: CompactString,
}

impl ClaimName {
    pub fn new(text: &str) -> Self {
        let Some(path) = text.strip_prefix('/') else {
            return Self { text: text.into(), root: text.into(), pointer: "".into() };
        };
        let root_end = path.find('/').unwrap_or(path.len());
        let (root, pointer) = path.split_at(root_end);
        Self { text: text.into(), root: unescape(root).into(), pointer: pointer.into() }
    }

    pub fn as_str(&self) -> &str {
        &self.text
    }

    pub(super) fn find<'a>(&self, claims: &'a Claims) -> Option<&'a Value> {
        claims.get(self.root.as_str())?.pointer(&self.pointer)
    }

    /// Puts `value` into `claims` under this name, and creates any objects that lead to it.
    pub(super) fn set(&self, claims: &mut Value, value: Value) {
        let nested_names = self.pointer.split('/').skip(1).map(unescape);
        let mut current = claims;
        for name in std::iter::once(self.root.to_string()).chain(nested_names) {
            if !current.is_object() {
                *current = Value::Object(Map::new());
            }
            current = &mut current[name];
        }
        *current = value;
    }

    /// Whether this is OAuth's scope claim, which lists its values with spaces between them.
    pub(super) fn is_scope(&self) -> bool {
        self.pointer.is_empty() && matches!(&*self.root, "scope" | "scp")
    }
}

/// Undoes the escapes in one segment of a JSON Pointer.
fn unescape(segment: &str) -> String {
    segment.replace("~1", "/").replace("~0", "~")
}

/// The items of a claim that is a list. Any other value counts as a list of one.
pub(super) fn as_list(claim: &Value) -> &[Value] {
    match claim {
        Value::Array(items) => items,
        single => std::slice::from_ref(single),
    }
}

impl std::fmt::Display for ClaimName {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.text)
    }
}
