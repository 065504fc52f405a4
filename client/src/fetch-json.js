import { throwIfAborted, withTimeout } from './abort.js';
import { NO_RESPONSE } from './retry.js';

/** @import { ServiceResponse } from './rate-limit.js' */

// The timeout is generous because a store can take a while to join the parts of a large object.
const TIMEOUT_MS = 120_000;

/**
 * A network failure or a timeout gives the status `NO_RESPONSE`. This rejects only when `signal` aborts.
 * @param {string} url
 * @param {RequestInit} options
 * @param {AbortSignal | undefined} signal
 * @returns {Promise<ServiceResponse>}
 */
export function fetchJson(url, options, signal) {
  return withTimeout(TIMEOUT_MS, signal, async (timeoutSignal) => {
    try {
      const response = await fetch(url, { ...options, signal: timeoutSignal });
      const text = await response.text();
      return { status: response.status, headers: response.headers, json: tryParseJson(text) };
    } catch {
      throwIfAborted(signal);
      return { status: NO_RESPONSE, headers: new Headers() };
    }
  });
}

/** @param {string} text */
function tryParseJson(text) {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
