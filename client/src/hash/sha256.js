// SHA-256, as specified in FIPS 180-4. The variables are named after that standard's.
import { base64, digest } from './blocks.js';

const PRIMES = firstPrimes(64);
const ROUND_CONSTANTS = Int32Array.from(PRIMES, (prime) => fractionBits(Math.cbrt(prime)));
const INITIAL_STATE = PRIMES.slice(0, 8).map((prime) => fractionBits(Math.sqrt(prime)));

// The message schedule. All hashes can share this buffer, because `compress` is synchronous and refills it.
const schedule = new Int32Array(64);

/** @type {import('./blocks.js').HashAlgorithm} */
const SHA256 = {
  initialState: INITIAL_STATE,
  littleEndian: false,
  compress(state, data, offset) {
    for (let step = 0; step < 16; step++) schedule[step] = data.getInt32(offset + step * 4);
    for (let step = 16; step < 64; step++) {
      const x = schedule[step - 15];
      const y = schedule[step - 2];
      const sigma0 = ((x >>> 7) | (x << 25)) ^ ((x >>> 18) | (x << 14)) ^ (x >>> 3);
      const sigma1 = ((y >>> 17) | (y << 15)) ^ ((y >>> 19) | (y << 13)) ^ (y >>> 10);
      schedule[step] = schedule[step - 16] + sigma0 + schedule[step - 7] + sigma1;
    }

    let a = state[0];
    let b = state[1];
    let c = state[2];
    let d = state[3];
    let e = state[4];
    let f = state[5];
    let g = state[6];
    let h = state[7];
    for (let step = 0; step < 64; step++) {
      const bigSigma1 = ((e >>> 6) | (e << 26)) ^ ((e >>> 11) | (e << 21)) ^ ((e >>> 25) | (e << 7));
      const bigSigma0 = ((a >>> 2) | (a << 30)) ^ ((a >>> 13) | (a << 19)) ^ ((a >>> 22) | (a << 10));
      const choice = (e & f) ^ (~e & g);
      const majority = (a & b) ^ (a & c) ^ (b & c);
      const temp1 = (h + bigSigma1 + choice + ROUND_CONSTANTS[step] + schedule[step]) | 0;
      const temp2 = (bigSigma0 + majority) | 0;
      h = g;
      g = f;
      f = e;
      e = (d + temp1) | 0;
      d = c;
      c = b;
      b = a;
      a = (temp1 + temp2) | 0;
    }
    state[0] += a;
    state[1] += b;
    state[2] += c;
    state[3] += d;
    state[4] += e;
    state[5] += f;
    state[6] += g;
    state[7] += h;
  },
};

/**
 * Returns the SHA-256 of `bytes` in base64. It uses Web Crypto where that is available.
 * @param {import('../file.js').Bytes} bytes
 */
export async function sha256(bytes) {
  const subtle = globalThis.crypto?.subtle;
  if (subtle) {
    const hash = await subtle.digest('SHA-256', bytes);
    return base64(hash);
  }
  return digest(SHA256, bytes.length, (start, end) => bytes.subarray(start, end));
}

/** @param {number} count */
function firstPrimes(count) {
  /** @type {number[]} */
  const primes = [];
  for (let candidate = 2; primes.length < count; candidate++) {
    const isPrime = primes.every((prime) => candidate % prime !== 0);
    if (isPrime) primes.push(candidate);
  }
  return primes;
}

/**
 * Returns the first 32 bits of the fractional part of `value`.
 * @param {number} value
 */
function fractionBits(value) {
  return Math.floor((value % 1) * 2 ** 32);
}
