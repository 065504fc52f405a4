import { withTimeout } from './abort.js';

const LOCAL = /^http:\/\/(localhost|127\.0\.0\.1|\[::1\]):\d+(\/|$)/;
const PROBE_TIMEOUT_MS = 5000;

/**
 * Whether `url` answers, but not so that this page may read it. A gateway's error page looks just the
 * same and is worth retrying, so this says yes only where the page or the service is a developer's own.
 * @param {string} url
 * @param {RequestCredentials} credentials
 * @param {AbortSignal | undefined} signal
 */
export async function isBlockedByCors(url, credentials, signal) {
  const origin = globalThis.location?.origin;
  if (!origin || !(LOCAL.test(origin) || LOCAL.test(url))) return false;
  return withTimeout(PROBE_TIMEOUT_MS, signal, async (limited) => {
    /** @param {RequestMode} mode */
    const answers = (mode) => fetch(url, { mode, credentials, cache: 'no-store', signal: limited }).then(() => true, () => false);
    // Before and after, or a service that has just stopped or started would look like a refusal.
    return (await answers('no-cors')) && !(await answers('cors')) && answers('no-cors');
  });
}
