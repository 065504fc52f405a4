//! Names and values that are checked when they are built, so that holding one proves it valid.

mod bucket;
mod content_type;
mod extension;
mod filename;
mod key;
mod metadata;
mod method;
mod origin;

pub use bucket::BucketName;
pub use content_type::{ContentType, TypePattern};
pub use extension::types_of_file;
pub use filename::{Disposition, Filename};
pub use key::{KeyPrefix, ObjectKey, is_segment};
pub use metadata::Metadata;
pub use method::Method;
pub use origin::OriginPattern;

/// In a form upload, the store replaces this with the name of the file that is sent.
pub const FORM_VARIABLE: &str = "${filename}";

/// Whether `text` is an HTTP token: a header's name, or one half of a media type.
pub fn is_token(text: &str) -> bool {
    let allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"-!#$%&'*+.^_`|~".contains(&byte);
    !text.is_empty() && text.bytes().all(allowed)
}

/// Whether every HTTP client can send `text` as a header's value.
pub fn is_printable_ascii(text: &str) -> bool {
    text.bytes().all(|byte| matches!(byte, b' '..=b'~'))
}

/// Whether `text` has a control character, in ASCII or beyond it.
pub fn has_control(text: &str) -> bool {
    !is_printable_ascii(text) && text.contains(char::is_control)
}
