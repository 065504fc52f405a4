//! Object keys and their prefixes.

use std::borrow::Cow;

use super::has_control;
use crate::base::problem::{Code, Problem};

const MAX_BYTES: usize = 1024;

/// An object's key, exactly as it was given. It is never normalised or decoded.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ObjectKey<'a>(Cow<'a, str>);

impl<'a> ObjectKey<'a> {
    pub fn new(key: impl Into<Cow<'a, str>>) -> Result<Self, Problem> {
        let key = key.into();
        // A store that collapses slashes would take such a key for the bucket itself.
        if key.bytes().all(|byte| byte == b'/' || byte == b'\\') {
            return Err(Code::InvalidKey.because("key is empty, or nothing but slashes"));
        }
        check("key", &key)?;
        Ok(Self(key))
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

/// The start of a key. It may be empty.
#[derive(Clone, Copy, Debug, Default)]
pub struct KeyPrefix<'a>(&'a str);

impl<'a> KeyPrefix<'a> {
    pub fn new(prefix: &'a str) -> Result<Self, Problem> {
        check("prefix", prefix)?;
        Ok(Self(prefix))
    }

    pub fn as_str(&self) -> &'a str {
        self.0
    }
}

/// Checks what keys and prefixes have in common. `field` names `text` in the error.
fn check(field: &str, text: &str) -> Result<(), Problem> {
    let fault = if text.len() > MAX_BYTES {
        format!("is {} bytes long; the limit is {MAX_BYTES}", text.len())
    } else if has_control(text) {
        "holds a control character".into()
    } else if has_dot_segment(text) {
        "has a `.` or `..` segment, which clients and stores collapse".into()
    } else {
        return Ok(());
    };
    Err(Code::InvalidKey.because(format!("{field} {fault}")))
}

/// A backslash ends a segment too, because some stores read it as a slash.
fn has_dot_segment(text: &str) -> bool {
    let mut segments = text.as_bytes().split(|byte| matches!(byte, b'/' | b'\\'));
    segments.any(|segment| matches!(segment, b"." | b".."))
}

/// Whether `text` fills exactly one segment of a key, on any store.
pub fn is_segment(text: &str) -> bool {
    !matches!(text, "" | "." | "..") && !text.contains(['/', '\\']) && !has_control(text)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn odd_keys_are_kept_as_given() {
        let longest = "k".repeat(1024);
        for key in ["some//strange//key//example", "a%20b", "e\u{301}", "/a", "a/...", &longest] {
            assert_eq!(ObjectKey::new(key).unwrap().as_str(), key);
        }
    }

    #[test]
    fn keys_that_could_name_something_else_are_refused() {
        let long = "я".repeat(513);
        for key in
            ["", "//", ".", "../a", "a/..", "a/./b", "a\\..\\b", "a\n", "a\x7f", "a\u{85}", &long]
        {
            assert_eq!(ObjectKey::new(key).unwrap_err().code, Code::InvalidKey, "{key:?}");
        }
    }
}
