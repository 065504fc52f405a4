//! Writing JSON on the hot path.

use serde::Serialize;

use super::ascii::ByteSet;
use super::problem::Problem;

/// Appends `text` as a JSON string. Most text needs no escapes, which is quick to tell.
#[inline]
pub fn push_string(out: &mut Vec<u8>, text: &str) {
    static PLAIN: ByteSet = ByteSet::PRINTABLE.with_range(0x80, 0xff).without(b"\"\\");
    if PLAIN.has_all(text) {
        out.push(b'"');
        out.extend_from_slice(text.as_bytes());
        out.push(b'"');
    } else {
        // Writing a string to memory cannot fail.
        let _ = serde_json::to_writer(out, text);
    }
}

pub fn push(out: &mut Vec<u8>, value: &impl Serialize) -> Result<(), Problem> {
    serde_json::to_writer(out, value).map_err(Problem::internal)
}
