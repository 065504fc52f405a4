//! Writing JSON on the hot path.

use serde::Serialize;

use super::problem::Problem;

/// Appends `text` as a JSON string. Most text needs no escapes, which is quick to tell.
#[inline]
pub fn push_string(out: &mut Vec<u8>, text: &str) {
    let special = |byte: u8| (byte < b' ') | (byte == b'"') | (byte == b'\\');
    if text.bytes().fold(false, |any, byte| any | special(byte)) {
        // Writing a string to memory cannot fail.
        let _ = serde_json::to_writer(out, text);
    } else {
        out.push(b'"');
        out.extend_from_slice(text.as_bytes());
        out.push(b'"');
    }
}

pub fn push(out: &mut Vec<u8>, value: &impl Serialize) -> Result<(), Problem> {
    serde_json::to_writer(out, value).map_err(Problem::internal)
}
