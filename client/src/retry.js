import { abortable } from './abort.js';

/** The status that stands for a request that got no response. */
export const NO_RESPONSE = 0;

const TRANSIENT_STATUSES = [NO_RESPONSE, 408, 429, 500, 502, 503, 504];
const INITIAL_BACKOFF_MS = 500;
const MAX_BACKOFF_MS = 15_000;

/** @param {number} status */
export function isSuccess(status) {
  return status >= 200 && status < 300;
}

/**
 * Tells whether a request that failed with `status` may succeed if it is sent again later.
 * @param {number} status
 */
export function isTransient(status) {
  return TRANSIENT_STATUSES.includes(status);
}

/**
 * Waits before a retry, with exponential backoff. The jitter keeps clients that failed at the same time
 * from retrying at the same time.
 * @param {number} retryCount How many retries came before this one.
 * @param {AbortSignal | undefined} signal
 * @param {number} [retryAfterMs] The wait that the service asked for. The backoff is added to it.
 */
export async function backoff(retryCount, signal, retryAfterMs = 0) {
  const backoffMs = Math.min(INITIAL_BACKOFF_MS * 2 ** retryCount, MAX_BACKOFF_MS);
  const jitter = 0.5 + Math.random() / 2;
  const delayMs = retryAfterMs + backoffMs * jitter;

  let timer;
  const elapsed = new Promise((resolve) => {
    timer = setTimeout(resolve, delayMs);
  });
  try {
    await abortable(elapsed, signal);
  } finally {
    clearTimeout(timer);
  }
}
