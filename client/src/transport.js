import { onAbort } from './abort.js';
import { NO_RESPONSE } from './retry.js';

/** @typedef {{ method: string, url: string, headers: Record<string, string> }} PresignedRequest */

/**
 * @typedef {object} Body
 * @property {any} data Anything that the platform's XMLHttpRequest can send.
 * @property {string} [fallbackType] The Content-Type to send if none was signed. It is for platforms that send
 *   no body without one.
 */

/**
 * @typedef {object} SendOptions
 * @property {AbortSignal | undefined} signal
 * @property {(bytes: number) => void} onSent Receives the number of bytes that this attempt has sent so far.
 * @property {() => boolean} [needsOutcome] Is asked when `signal` aborts after the whole body has been sent. If it
 *   returns true, the request gets a short time to finish.
 */

/** @typedef {{ status: number, text: string }} StoreResponse */

// When a phone loses its network, the connection often stays open and silent. A request is therefore
// aborted when it has made no progress for this long.
const STALL_TIMEOUT_MS = 60_000;
const OUTCOME_TIMEOUT_MS = 5000;

/**
 * Sends one request to the store, without retries. The status is `NO_RESPONSE` if no response came or if
 * the signal aborted.
 * @param {PresignedRequest} request
 * @param {Body} body
 * @param {SendOptions} options
 * @returns {Promise<StoreResponse>}
 */
export function sendOnce(request, body, options) {
  const requestToSend = withFallbackType(request, body.fallbackType);
  // Only XMLHttpRequest reports upload progress in every browser.
  if (typeof XMLHttpRequest === 'function') return sendWithXhr(requestToSend, body, options);
  return sendWithFetch(requestToSend, body, options);
}

/**
 * @param {PresignedRequest} request
 * @param {string | undefined} fallbackType
 * @returns {PresignedRequest}
 */
function withFallbackType(request, fallbackType) {
  if (!fallbackType) return request;
  const hasContentType = Object.keys(request.headers).some((name) => name.toLowerCase() === 'content-type');
  if (hasContentType) return request;
  const headers = { ...request.headers, 'content-type': fallbackType };
  return { ...request, headers };
}

/** @type {typeof sendOnce} */
async function sendWithFetch({ method, url, headers }, { data }, { signal }) {
  try {
    const response = await fetch(url, { method, headers, body: data, signal });
    const text = await response.text();
    return { status: response.status, text };
  } catch {
    return { status: NO_RESPONSE, text: '' };
  }
}

/** @type {typeof sendOnce} */
function sendWithXhr({ method, url, headers }, { data }, { signal, onSent, needsOutcome }) {
  return new Promise((resolve) => {
    const xhr = new XMLHttpRequest();
    xhr.open(method, url);
    // React Native sends cookies by default.
    xhr.withCredentials = false;
    for (const [name, value] of Object.entries(headers)) xhr.setRequestHeader(name, value);

    const abort = () => xhr.abort();
    let stallTimer = setTimeout(abort, STALL_TIMEOUT_MS);
    const restartStallTimer = () => {
      clearTimeout(stallTimer);
      stallTimer = setTimeout(abort, STALL_TIMEOUT_MS);
    };
    // An empty body causes no progress event.
    let isBodySent = data?.size === 0;
    const stopListening = onAbort(signal, () => {
      clearTimeout(stallTimer);
      if (isBodySent && needsOutcome?.()) stallTimer = setTimeout(abort, OUTCOME_TIMEOUT_MS);
      else abort();
    });

    if (data === null) {
      // There is nothing to upload, so only the download can make progress.
      xhr.onprogress = restartStallTimer;
    } else {
      xhr.upload.onprogress = ({ loaded, total }) => {
        isBodySent = loaded === total;
        restartStallTimer();
        onSent(loaded);
      };
    }
    xhr.onloadend = () => {
      clearTimeout(stallTimer);
      stopListening();
      resolve({ status: xhr.status, text: xhr.responseText });
    };
    xhr.send(data);
  });
}
