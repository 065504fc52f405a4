import { onAbort } from './abort.js';

/** @typedef {{ method: string, url: string, headers: Record<string, string> }} PresignedRequest */
/** @typedef {{ signal: AbortSignal | undefined, onSent: (bytes: number) => void }} SendOptions */
/**
 * @typedef {object} Body
 * @property {any} data Whatever the platform's XMLHttpRequest sends.
 * @property {string} [fallbackType] For a platform that sends nothing without a type, if none was signed.
 */
/** @typedef {{ status: number, text: string }} StoreResponse */

// A connection that a phone has lost often stays open and silent.
const STALL_MS = 60_000;

/**
 * Sends one body to the store. The status is 0 when no answer came, or the signal aborted.
 * @param {PresignedRequest} request
 * @param {Body} body
 * @param {SendOptions} watch
 * @returns {Promise<StoreResponse>}
 */
export function sendOnce(request, body, watch) {
  if (body.fallbackType && !Object.keys(request.headers).some((name) => name.toLowerCase() === 'content-type')) {
    request = { ...request, headers: { ...request.headers, 'content-type': body.fallbackType } };
  }
  // Only XMLHttpRequest reports upload progress in every browser.
  return typeof XMLHttpRequest === 'function' ? withXhr(request, body, watch) : withFetch(request, body, watch);
}

/** @type {typeof sendOnce} */
async function withFetch({ method, url, headers }, { data }, { signal }) {
  try {
    const response = await fetch(url, { method, headers, body: data, signal });
    return { status: response.status, text: await response.text() };
  } catch {
    return { status: 0, text: '' };
  }
}

/** @type {typeof sendOnce} */
function withXhr({ method, url, headers }, { data }, { signal, onSent }) {
  return new Promise((resolve) => {
    const xhr = new XMLHttpRequest();
    xhr.open(method, url);
    // React Native sends cookies by default.
    xhr.withCredentials = false;
    for (const [name, value] of Object.entries(headers)) xhr.setRequestHeader(name, value);

    const abort = () => xhr.abort();
    let stall = setTimeout(abort, STALL_MS);
    const stopListening = onAbort(signal, abort);
    const moved = () => {
      clearTimeout(stall);
      stall = setTimeout(abort, STALL_MS);
    };
    if (data === null) xhr.onprogress = moved;
    else xhr.upload.onprogress = ({ loaded }) => (moved(), onSent(loaded));
    xhr.onloadend = () => {
      clearTimeout(stall);
      stopListening();
      resolve({ status: xhr.status, text: xhr.responseText });
    };
    xhr.send(data);
  });
}
