// The block processing that MD5 and SHA-256 share. Web Crypto has no MD5, and it is missing altogether on
// phones and on pages served over plain HTTP. The hashes are implemented here, and not taken from a package,
// because a browser can load these files without a bundler and then has no way to find a package.

/**
 * A hash function that processes 64-byte blocks and pads the message with its length, as MD5 and SHA-256 do.
 * @typedef {object} HashAlgorithm
 * @property {number[]} initialState
 * @property {boolean} littleEndian
 * @property {(state: Int32Array, data: DataView, offset: number) => void} compress Mixes the block at `offset`
 *   into `state`.
 */

const BLOCK_SIZE = 64;
// The message is read this many bytes at a time.
const CHUNK_SIZE = 4096 * BLOCK_SIZE;
// A JavaScript interpreter needs seconds to hash a part. Hashing yields to the event loop this often, so that
// the user interface stays responsive.
const YIELD_INTERVAL_MS = 50;

/**
 * Hashes a message of `size` bytes, which it gets from `read` one chunk at a time.
 * @param {HashAlgorithm} algorithm
 * @param {number} size
 * @param {(start: number, end: number) => Uint8Array | Promise<Uint8Array>} read
 * @returns {Promise<string>} The digest in base64.
 */
export async function digest({ initialState, littleEndian, compress }, size, read) {
  const state = Int32Array.from(initialState);
  let lastYieldAt = Date.now();
  // The last chunk is the short one that gets the padding. It is empty if `size` is a multiple of the chunk size.
  for (let start = 0; start <= size; start += CHUNK_SIZE) {
    const end = Math.min(start + CHUNK_SIZE, size);
    const bytes = await read(start, end);
    const isLastChunk = bytes.length < CHUNK_SIZE;
    const data = isLastChunk ? padLastChunk(bytes, size, littleEndian) : viewOf(bytes);
    for (let offset = 0; offset < data.byteLength; offset += BLOCK_SIZE) compress(state, data, offset);
    if (Date.now() - lastYieldAt > YIELD_INTERVAL_MS) {
      await new Promise((resolve) => setTimeout(resolve));
      lastYieldAt = Date.now();
    }
  }
  const result = new DataView(new ArrayBuffer(state.byteLength));
  state.forEach((word, index) => result.setInt32(index * 4, word, littleEndian));
  return base64(result.buffer);
}

/** @param {ArrayBuffer} buffer */
export function base64(buffer) {
  const binaryString = String.fromCharCode(...new Uint8Array(buffer));
  return btoa(binaryString);
}

/**
 * Appends the byte 0x80, then zeros, then the message's length in bits as a 64-bit number, so that the
 * result fills whole blocks.
 * @param {Uint8Array} chunk
 * @param {number} messageSize The size of the whole message in bytes.
 * @param {boolean} littleEndian
 */
function padLastChunk(chunk, messageSize, littleEndian) {
  const minPaddingSize = 1 + 8;
  const blockCount = Math.ceil((chunk.length + minPaddingSize) / BLOCK_SIZE);
  const bytes = new Uint8Array(blockCount * BLOCK_SIZE);
  bytes.set(chunk);
  bytes[chunk.length] = 0x80;

  const bitCount = messageSize * 8;
  const lowWord = bitCount % 2 ** 32;
  const highWord = Math.floor(bitCount / 2 ** 32);
  const data = viewOf(bytes);
  data.setUint32(bytes.length - 8, littleEndian ? lowWord : highWord, littleEndian);
  data.setUint32(bytes.length - 4, littleEndian ? highWord : lowWord, littleEndian);
  return data;
}

/** @param {Uint8Array} bytes */
function viewOf({ buffer, byteOffset, byteLength }) {
  return new DataView(buffer, byteOffset, byteLength);
}
