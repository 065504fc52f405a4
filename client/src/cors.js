import { withTimeout } from './abort.js';

const LOCALHOST_URL = /^http:\/\/(localhost|127\.0\.0\.1|\[::1\]):\d+(\/|$)/;
const PROBE_TIMEOUT_MS = 5000;

/**
 * Tells whether `url` responds, but without the CORS headers that would let this page read the response.
 *
 * A gateway's error page looks exactly the same, and that is worth retrying. So this returns true only
 * during development, when the page or the service is on localhost.
 * @param {string} url
 * @param {RequestCredentials} credentials
 * @param {AbortSignal | undefined} signal
 */
export async function isBlockedByCors(url, credentials, signal) {
  const pageOrigin = globalThis.location?.origin;
  if (!pageOrigin) return false;
  const isDevelopment = LOCALHOST_URL.test(pageOrigin) || LOCALHOST_URL.test(url);
  if (!isDevelopment) return false;

  return withTimeout(PROBE_TIMEOUT_MS, signal, async (timeoutSignal) => {
    /** @param {RequestMode} mode */
    const probe = (mode) => getsResponse(url, { mode, credentials, cache: 'no-store', signal: timeoutSignal });

    // The service must be reachable both before and after the CORS request fails. Otherwise a service
    // that has just started or stopped would look like one that refuses this origin.
    const reachableBefore = await probe('no-cors');
    if (!reachableBefore) return false;
    const readable = await probe('cors');
    if (readable) return false;
    const reachableAfter = await probe('no-cors');
    return reachableAfter;
  });
}

/**
 * @param {string} url
 * @param {RequestInit} options
 */
function getsResponse(url, options) {
  return fetch(url, options).then(
    () => true,
    () => false,
  );
}
