//! Table look-ups for the hot path: telling that a short text needs no escaping, and hex.

pub struct ByteSet([bool; 256]);

impl ByteSet {
    pub const PRINTABLE: Self = Self([false; 256]).with_range(b' ', b'~');
    pub const ALPHANUMERIC: Self =
        Self([false; 256]).with_range(b'0', b'9').with_range(b'A', b'Z').with_range(b'a', b'z');

    pub const fn with_range(mut self, first: u8, last: u8) -> Self {
        let mut byte = first as usize;
        while byte <= last as usize {
            self.0[byte] = true;
            byte += 1;
        }
        self
    }

    pub const fn with(self, bytes: &[u8]) -> Self {
        self.set(bytes, true)
    }

    pub const fn without(self, bytes: &[u8]) -> Self {
        self.set(bytes, false)
    }

    const fn set(mut self, mut bytes: &[u8], member: bool) -> Self {
        while let [byte, rest @ ..] = bytes {
            self.0[*byte as usize] = member;
            bytes = rest;
        }
        self
    }

    /// Without a branch for each byte, since the answer is nearly always yes.
    #[inline]
    pub fn has_all(&self, text: &str) -> bool {
        let has = |all, byte: &u8| all & self.0[usize::from(*byte)];
        let (eights, rest) = text.as_bytes().as_chunks::<8>();
        eights.iter().all(|eight| eight.iter().fold(true, has)) && rest.iter().fold(true, has)
    }
}

/// Lower-case hex, with one look-up a byte and no allocation.
#[inline]
pub fn to_hex<const BYTES: usize, const DIGITS: usize>(bytes: [u8; BYTES]) -> [u8; DIGITS] {
    const { assert!(DIGITS == 2 * BYTES) };
    static PAIRS: [[u8; 2]; 256] = {
        let (digits, mut pairs, mut byte) = (b"0123456789abcdef", [[0; 2]; 256], 0);
        while byte < 256 {
            pairs[byte] = [digits[byte >> 4], digits[byte & 15]];
            byte += 1;
        }
        pairs
    };
    let mut text = [0; DIGITS];
    for (pair, byte) in text.as_chunks_mut().0.iter_mut().zip(bytes) {
        *pair = PAIRS[usize::from(byte)];
    }
    text
}
