//! The result of searching for the key that a rule would generate.

/// An upload is allowed only if exactly one key fits it. Claims with several values multiply, so a search
/// stops as soon as it has found two.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Candidates {
    None,
    One(String),
    /// The first two of the keys that fit.
    Several(String, String),
}

impl Candidates {
    pub fn only(&self) -> Option<&str> {
        if let Self::One(key) = self { Some(key) } else { None }
    }
}

/// Takes keys only until two different ones are found.
impl FromIterator<String> for Candidates {
    fn from_iter<I: IntoIterator<Item = String>>(keys: I) -> Self {
        let mut keys = keys.into_iter();
        let Some(first) = keys.next() else { return Self::None };
        match keys.find(|key| *key != first) {
            Some(second) => Self::Several(first, second),
            None => Self::One(first),
        }
    }
}

impl IntoIterator for Candidates {
    type Item = String;
    type IntoIter = std::vec::IntoIter<String>;

    fn into_iter(self) -> Self::IntoIter {
        let keys = match self {
            Self::None => Vec::new(),
            Self::One(key) => vec![key],
            Self::Several(first, second) => vec![first, second],
        };
        keys.into_iter()
    }
}
