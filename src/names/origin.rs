//! The origins from which browsers may use the service.

use url::{Position, Url};

/// An entry of `cors_origins`. It is either `*` alone, or an origin as a browser spells it, with at most
/// one `*` inside a label of its host.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct OriginPattern(String);

impl OriginPattern {
    pub fn new(text: &str) -> Result<Self, &'static str> {
        let text = text.trim();
        if text == "*" {
            return Ok(Self(text.into()));
        }
        let url = parse_origin(text)
            .ok_or("must be one origin like \"https://app.example.com\" (no path), or \"*\"")?;
        let host = url.host_str().unwrap_or_default();
        if let Some((_, after_wildcard)) = host.split_once('*')
            && !may_follow_wildcard(after_wildcard)
        {
            return Err("may hold one `*`, before a domain of yours: \"https://*.example.com\"");
        }
        Ok(Self(url[..Position::BeforePath].to_owned()))
    }

    pub fn is_any(&self) -> bool {
        self.0 == "*"
    }

    pub fn matches(&self, origin: &str) -> bool {
        if self.is_any() {
            return true;
        }
        let Some((before, after)) = self.0.split_once('*') else { return self.0 == origin };
        let wildcard_text = origin.strip_prefix(before).and_then(|rest| rest.strip_suffix(after));
        wildcard_text.is_some_and(is_within_one_label)
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

/// Parses a single URL that has nothing but a scheme, a host and perhaps a port.
fn parse_origin(text: &str) -> Option<Url> {
    if text.contains(',') {
        return None;
    }
    let url = Url::parse(text).ok()?;
    let is_origin = url.has_host()
        && url.username().is_empty()
        && url.password().is_none()
        && matches!(&url[Position::BeforePath..], "" | "/");
    is_origin.then_some(url)
}

/// Whether the rest of a host has no second `*`, and ends in a domain that has one owner. A top-level
/// domain is not enough, since anyone can own a name under `.com`.
fn may_follow_wildcard(rest_of_host: &str) -> bool {
    if rest_of_host.contains('*') {
        return false;
    }
    let Some((_rest_of_label, domain)) = rest_of_host.split_once('.') else { return false };
    let domain = domain.trim_end_matches('.');
    domain.contains('.') || domain == "localhost"
}

fn is_within_one_label(text: &str) -> bool {
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'_');
    !text.is_empty() && text.bytes().all(is_allowed)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wildcard_stays_within_one_label() {
        let pattern = OriginPattern::new("HTTPS://*--App.pages.example:443/").unwrap();
        assert!(pattern.matches("https://pr-7--app.pages.example"));
        for origin in [
            "https://--app.pages.example",
            "https://a.b--app.pages.example",
            "http://a--app.pages.example",
            "https://a--app.pages.example:8443",
            "https://a--app.pages.example.evil.test",
            "https://evil.test/a--app.pages.example",
            "null",
        ] {
            assert!(!pattern.matches(origin), "{origin}");
        }
    }

    #[test]
    fn a_wildcard_needs_a_domain_after_it() {
        for text in [
            "https://*",
            "https://*.com",
            "https://*.com.",
            "https://app*.com",
            "https://a.*",
            "https://*.*.a.test",
            "*://a.test",
            "http://localhost:*",
            "https://a.test/*",
        ] {
            assert!(OriginPattern::new(text).is_err(), "{text}");
        }
        assert!(
            OriginPattern::new("http://*.localhost:5173")
                .unwrap()
                .matches("http://a.localhost:5173")
        );
    }
}
