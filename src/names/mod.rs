//! Names and values that are valid once built.

mod bucket;
mod content_type;
mod filename;
mod key;
mod metadata;

pub use bucket::BucketName;
pub use content_type::{ContentType, TypePattern};
pub use filename::{Disposition, Filename};
pub use key::{KeyPrefix, ObjectKey};
pub use metadata::Metadata;

use crate::base::ascii::ByteSet;

/// In a form upload, the store replaces this with the name of the file that is sent.
pub const FORM_VARIABLE: &str = "${filename}";

/// Whether `text` is an HTTP token: a header's name, or one half of a media type.
pub fn is_token(text: &str) -> bool {
    static TOKEN: ByteSet = ByteSet::ALPHANUMERIC.with(b"-!#$%&'*+.^_`|~");
    !text.is_empty() && TOKEN.has_all(text)
}

/// Whether every HTTP client can send `text` as a header's value.
pub fn is_printable_ascii(text: &str) -> bool {
    ByteSet::PRINTABLE.has_all(text)
}

pub fn has_control(text: &str) -> bool {
    !is_printable_ascii(text) && text.chars().any(char::is_control)
}
