//! Bucket names.

use std::net::Ipv4Addr;

/// A bucket's name on its store. It is safe to put in a URL's path.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct BucketName(String);

impl BucketName {
    /// What a valid name looks like, for error messages.
    pub const RULES: &str = "3 to 63 letters, digits, dots, hyphens or underscores, \
                             with a letter or digit at both ends and around each dot";

    /// What to tell someone who gave an ARN as a bucket's name. It continues a sentence about the name.
    pub fn advice_for_arn(name: &str) -> Option<&'static str> {
        if !name.starts_with("arn:aws") {
            return None;
        }
        let advice = if name.contains(".mrap") {
            "is a multi-region access point, which needs Signature V4A; presignd signs only V4"
        } else if name.contains("accesspoint") {
            "is an access point's ARN; give the access point's alias, which ends in -s3alias"
        } else {
            "is an ARN; give the bucket's plain name"
        };
        Some(advice)
    }

    /// Accepts a portable name, and also what only some stores allow: capitals, and Ceph's `tenant:` in
    /// front.
    pub fn new(name: &str) -> Option<Self> {
        let without_tenant = match name.split_once(':') {
            Some((tenant, _)) if !is_tenant(tenant) => return None,
            Some((_, bucket)) => bucket,
            None => name,
        };
        is_portable(&without_tenant.to_ascii_lowercase()).then(|| Self(name.to_owned()))
    }

    /// Accepts only a name that every store allows, and reads in the same way.
    pub fn portable(name: &str) -> Option<Self> {
        is_portable(name).then(|| Self(name.to_owned()))
    }

    /// Whether the name can be one label of a host name, which a wildcard certificate covers.
    pub fn fits_in_host(&self) -> bool {
        self.0.chars().all(|c| is_lowercase_or_digit(c) || c == '-')
    }

    pub fn without_tenant(&self) -> &str {
        self.0.rsplit(':').next().unwrap_or_default()
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

fn is_tenant(text: &str) -> bool {
    (1..=255).contains(&text.len()) && text.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
}

fn is_portable(name: &str) -> bool {
    (3..=63).contains(&name.len())
        && name.split('.').all(is_label)
        && name.parse::<Ipv4Addr>().is_err()
}

/// Whether `text` may stand between the dots of a portable name.
fn is_label(text: &str) -> bool {
    text.starts_with(is_lowercase_or_digit)
        && text.ends_with(is_lowercase_or_digit)
        && text.chars().all(|c| is_lowercase_or_digit(c) || c == '-' || c == '_')
}

fn is_lowercase_or_digit(c: char) -> bool {
    c.is_ascii_lowercase() || c.is_ascii_digit()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_names_that_are_safe_in_a_url_pass() {
        for name in ["abc", "a.b-c", "my_bucket", "Photos", "tenant:uploads"] {
            assert!(BucketName::new(name).is_some(), "{name}");
        }
        for name in [
            "ab",
            ":abc",
            "a:b:abc",
            "a/b:abc",
            "a..b",
            "-ab",
            "ab-",
            "a/b",
            "a@b",
            "10.0.0.1",
            &"a".repeat(64),
        ] {
            assert!(BucketName::new(name).is_none(), "{name}");
        }
    }
}
