// MD5, as specified in RFC 1321.
import { digest } from './blocks.js';

// The constant that each of the 64 steps adds. The RFC calls this table T.
const SINES = Int32Array.from({ length: 64 }, (_, step) => Math.floor(Math.abs(Math.sin(step + 1)) * 2 ** 32));
// How far each step rotates. Each of the four rounds cycles through four of these amounts.
const SHIFTS = [7, 12, 17, 22, 5, 9, 14, 20, 4, 11, 16, 23, 6, 10, 15, 21];

/** @type {import('./blocks.js').HashAlgorithm} */
const MD5 = {
  initialState: [0x67452301, 0xefcdab89, 0x98badcfe, 0x10325476],
  littleEndian: true,
  compress(state, data, offset) {
    let a = state[0];
    let b = state[1];
    let c = state[2];
    let d = state[3];
    for (let step = 0; step < 64; step++) {
      let mixed;
      let wordIndex;
      if (step < 16) {
        mixed = (b & c) | (~b & d);
        wordIndex = step;
      } else if (step < 32) {
        mixed = (d & b) | (~d & c);
        wordIndex = 5 * step + 1;
      } else if (step < 48) {
        mixed = b ^ c ^ d;
        wordIndex = 3 * step + 5;
      } else {
        mixed = c ^ (b | ~d);
        wordIndex = 7 * step;
      }
      const word = data.getInt32(offset + (wordIndex & 15) * 4, true);
      const sum = (a + mixed + SINES[step] + word) | 0;
      const round = step >> 4;
      const shift = SHIFTS[round * 4 + (step & 3)];
      const rotated = (sum << shift) | (sum >>> (32 - shift));
      a = d;
      d = c;
      c = b;
      b = (b + rotated) | 0;
    }
    state[0] += a;
    state[1] += b;
    state[2] += c;
    state[3] += d;
  },
};

/**
 * Computes the value of a `Content-MD5` header. It reads one chunk at a time, so the bytes need not fit in memory.
 * @param {number} size
 * @param {(start: number, end: number) => Uint8Array | Promise<Uint8Array>} read
 */
export function md5(size, read) {
  return digest(MD5, size, read);
}
