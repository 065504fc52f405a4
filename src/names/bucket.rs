use std::net::Ipv4Addr;

/// A bucket's name on its store, safe in a host name and in a path.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct BucketName(String);

impl BucketName {
    pub const RULES: &str = "3 to 63 lower-case letters, digits, dots, hyphens or underscores, \
                             with a letter or digit at both ends and around each dot";

    pub fn new(name: &str) -> Option<Self> {
        let edge = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit();
        let label = |label: &str| {
            label.starts_with(edge)
                && label.ends_with(edge)
                && label.chars().all(|c| edge(c) || c == '-' || c == '_')
        };
        let valid = (3..=63).contains(&name.len())
            && name.split('.').all(label)
            && name.parse::<Ipv4Addr>().is_err();
        valid.then(|| Self(name.to_owned()))
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_names_that_are_safe_in_a_url_pass() {
        for name in ["abc", "a.b-c", "my_bucket"] {
            assert!(BucketName::new(name).is_some(), "{name}");
        }
        for name in ["ab", "Abc", "a..b", "-ab", "ab-", "a/b", "a@b", "10.0.0.1", &"a".repeat(64)] {
            assert!(BucketName::new(name).is_none(), "{name}");
        }
    }
}
