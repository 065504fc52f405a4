import { abortable } from './abort.js';

const FIRST_DELAY_MS = 500;
const LONGEST_DELAY_MS = 15_000;

/**
 * Whether the same request may succeed later. 0 stands for no answer.
 * @param {number} status
 */
export function isTransient(status) {
  return [0, 408, 429, 500, 502, 503, 504].includes(status);
}

/**
 * Waits before the next try. The jitter keeps clients that failed together from returning together.
 * @param {number} failures How many tries failed before the last one.
 * @param {AbortSignal | undefined} signal
 * @param {number} [atLeastMs]
 */
export async function backoff(failures, signal, atLeastMs = 0) {
  const ceiling = Math.min(FIRST_DELAY_MS * 2 ** failures, LONGEST_DELAY_MS);
  const delay = atLeastMs + ceiling * (0.5 + Math.random() / 2);
  let timer;
  try {
    await abortable(new Promise((resolve) => (timer = setTimeout(resolve, delay))), signal);
  } finally {
    clearTimeout(timer);
  }
}
