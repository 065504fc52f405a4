//! Text that comes from outside: reading it from files, and showing it safely in messages.

use std::path::Path;

const MAX_QUOTED_BYTES: usize = 200;
const MAX_LISTED_ITEMS: usize = 12;
/// How alike two names must be, from 0 to 1, for one to count as a misspelling of the other.
const MIN_SIMILARITY: f64 = 0.85;

/// Puts `text` in quotes, shortened and with its control characters escaped.
pub fn quoted(text: &str) -> String {
    let shown = truncate(text, MAX_QUOTED_BYTES);
    let ellipsis = if shown.len() < text.len() { "..." } else { "" };
    format!("\"{}{ellipsis}\"", printable(shown))
}

/// Escapes every character that could control a terminal or break a line.
pub fn printable(text: &str) -> String {
    let needs_escape = |c: char| c.is_control() || reorders_text(c);
    if !text.contains(needs_escape) {
        return text.to_owned();
    }
    let mut escaped = String::with_capacity(text.len());
    for c in text.chars() {
        if needs_escape(c) {
            escaped.extend(c.escape_default());
        } else {
            escaped.push(c);
        }
    }
    escaped
}

/// Whether `c` is a bidirectional override, which can make `gpj.exe` read as `exe.jpg`.
pub fn reorders_text(c: char) -> bool {
    matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// Shortens `text` to at most `max_bytes`, without splitting a character.
pub fn truncate(text: &str, max_bytes: usize) -> &str {
    &text[..text.floor_char_boundary(max_bytes)]
}

/// Joins the first few `items` with commas, and says how many more there are.
pub fn listed<T: ToString>(
    items: impl IntoIterator<Item = T, IntoIter: ExactSizeIterator>,
) -> String {
    let items = items.into_iter();
    listed_of(items.len(), items)
}

/// Does what [`listed`] does, for an iterator that does not know its length and is too long to count.
pub fn listed_of<T: ToString>(count: usize, items: impl Iterator<Item = T>) -> String {
    let shown: Vec<_> = items.take(MAX_LISTED_ITEMS).map(|item| item.to_string()).collect();
    match count.saturating_sub(shown.len()) {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

/// Borrows owned names and values, such as headers, in the form that the signer takes.
pub fn borrowed(pairs: &[(String, String)]) -> Vec<(&str, &str)> {
    pairs.iter().map(|(name, value)| (name.as_str(), value.as_str())).collect()
}

/// A hint to append to an error, naming the one of `known` that `typed` is probably a misspelling of.
/// It is empty if none is close.
pub fn did_you_mean<'a>(typed: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let typed = truncate(typed, 100).to_lowercase();
    let closest = known
        .into_iter()
        .map(|name| (name, strsim::jaro_winkler(&typed, &name.to_lowercase())))
        .max_by(|(_, a), (_, b)| a.total_cmp(b));
    match closest {
        Some((name, similarity)) if similarity > MIN_SIMILARITY => {
            format!("; did you mean `{name}`?")
        }
        _ => String::new(),
    }
}

/// Reads a text file as editors save them: UTF-8, or UTF-16 with a byte-order mark.
pub fn read_file(path: &Path) -> Result<String, String> {
    let bytes = std::fs::read(path).map_err(|error| error.to_string())?;
    let text = match bytes.as_slice() {
        [0xff, 0xfe, rest @ ..] => decode_utf16(rest, u16::from_le_bytes)?,
        [0xfe, 0xff, rest @ ..] => decode_utf16(rest, u16::from_be_bytes)?,
        _ => decode_utf8(bytes)?,
    };
    if text.contains('\0') {
        return Err("it holds NUL bytes, as UTF-16 does; save the file as UTF-8".into());
    }
    Ok(text.trim_start_matches('\u{feff}').to_owned())
}

fn decode_utf8(bytes: Vec<u8>) -> Result<String, String> {
    String::from_utf8(bytes).map_err(|error| {
        let valid = &error.as_bytes()[..error.utf8_error().valid_up_to()];
        let line = valid.split(|byte| *byte == b'\n').count();
        format!("line {line} is not UTF-8; save the file as UTF-8")
    })
}

fn decode_utf16(bytes: &[u8], to_code_unit: fn([u8; 2]) -> u16) -> Result<String, String> {
    let (pairs, odd_byte) = bytes.as_chunks();
    let code_units: Vec<u16> = pairs.iter().copied().map(to_code_unit).collect();
    match String::from_utf16(&code_units) {
        Ok(text) if odd_byte.is_empty() => Ok(text),
        _ => Err("it is broken UTF-16; save the file as UTF-8".into()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quoting_disarms_terminals_and_keeps_scripts() {
        assert_eq!(quoted("кот\u{1b}[2J\n"), r#""кот\u{1b}[2J\n""#);
        assert_eq!(quoted(&"я".repeat(500)), format!("\"{}...\"", "я".repeat(100)));
    }
}
