//! Tells text from binary data, in any common encoding.

const BYTE_ORDER_MARK: u32 = 0xfeff;

/// Stands for every character outside ASCII. Markup never depends on which one it was.
const NOT_ASCII: char = char::REPLACEMENT_CHARACTER;

/// Decodes `head` if it is text in UTF-8, a legacy encoding, UTF-16 or UTF-32.
///
/// The result is meant for searching: it is in lowercase, and only its ASCII is faithful.
pub fn decode(head: &[u8]) -> Option<String> {
    let bytes: Vec<u32> = without_utf8_mark(head).iter().copied().map(u32::from).collect();
    if bytes.iter().copied().all(is_text_unit) {
        return Some(searchable(bytes));
    }
    // UTF-32 comes first, because its little-endian byte-order mark starts with that of UTF-16.
    decode_wide(head, u32::from_le_bytes)
        .or_else(|| decode_wide(head, u32::from_be_bytes))
        .or_else(|| decode_wide(head, |pair| u16::from_le_bytes(pair).into()))
        .or_else(|| decode_wide(head, |pair| u16::from_be_bytes(pair).into()))
}

/// Binary data in the form that [`decode`] gives. Zero bytes are left out, so that a stray control
/// character cannot hide markup in UTF-16.
pub fn decode_binary(head: &[u8]) -> String {
    searchable(without_utf8_mark(head).iter().copied().filter(|byte| *byte != 0).map(u32::from))
}

pub fn without_utf8_mark(head: &[u8]) -> &[u8] {
    head.strip_prefix(b"\xef\xbb\xbf").unwrap_or(head)
}

fn decode_wide<const WIDTH: usize>(head: &[u8], unit: fn([u8; WIDTH]) -> u32) -> Option<String> {
    let (chunks, _incomplete) = head.as_chunks::<WIDTH>();
    let units: Vec<u32> = chunks.iter().copied().map(unit).collect();
    // Almost any bytes are valid wide characters. So without a byte-order mark, most of them must
    // come from the Latin, Greek or Cyrillic alphabets.
    let has_mark = units.first() == Some(&BYTE_ORDER_MARK);
    let alphabetic = units.iter().filter(|unit| **unit < 0x500).count();
    let is_plausible = has_mark || 2 * alphabetic > units.len();
    (is_plausible && units.iter().copied().all(is_text_unit)).then(|| searchable(units))
}

/// Text may hold the control characters of terminal logs and of ISO 2022, but no others.
fn is_text_unit(unit: u32) -> bool {
    !matches!(unit, 0..=6 | 0x10..=0x19 | 0x1c..=0x1f | 0x11_0000..)
}

fn searchable(units: impl IntoIterator<Item = u32>) -> String {
    units
        .into_iter()
        .skip_while(|unit| *unit == BYTE_ORDER_MARK)
        .map(|unit| char::from_u32(unit).filter(char::is_ascii).unwrap_or(NOT_ASCII))
        .map(|character| character.to_ascii_lowercase())
        .collect()
}
