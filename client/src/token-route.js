import { PresigndError } from './error.js';
import { fetchJson } from './fetch-json.js';
import { NO_RESPONSE, isSuccess } from './retry.js';

// A token is renewed this long before it expires, or halfway through its life if that is later.
const RENEWAL_MARGIN_MS = 30_000;

/** A token consists of printable ASCII characters other than the space. */
export const TOKEN_PATTERN = /^[!-~]+$/;

/** Fetches tokens from the app's own route, and caches each one until shortly before it expires. */
export class TokenRoute {
  #url;
  /** @type {{ token: string, renewAt: number } | undefined} */
  #cached;
  /** @type {Promise<string> | undefined} */
  #pendingFetch;

  /** @param {string} url An absolute URL. */
  constructor(url) {
    this.#url = url;
  }

  /** @param {{ refresh: boolean }} context `refresh` is true when the service has refused the cached token. */
  async getToken({ refresh }) {
    if (refresh) this.#cached = undefined;
    if (this.#cached && Date.now() < this.#cached.renewAt) return this.#cached.token;
    this.#pendingFetch ??= this.#fetchToken().finally(() => {
      this.#pendingFetch = undefined;
    });
    return this.#pendingFetch;
  }

  /** @returns {Promise<string>} */
  async #fetchToken() {
    /** @type {RequestInit} */
    const options = { credentials: 'include', cache: 'no-store', headers: { accept: 'application/json' } };
    const { status, headers, json } = await fetchJson(this.#url, options, undefined);
    const token = json?.token;
    const hasToken = isSuccess(status) && typeof token === 'string' && TOKEN_PATTERN.test(token);
    if (!hasToken) throw new PresigndError({ code: 'token_unavailable', detail: describeFailure(status), status });

    const lifetimeMs = remainingLifetimeMs(token, headers);
    const marginMs = Math.min(RENEWAL_MARGIN_MS, lifetimeMs / 2);
    this.#cached = { token, renewAt: Date.now() + lifetimeMs - marginMs };
    return token;
  }
}

/**
 * Neither the URL nor the response is quoted, because either may hold a secret.
 * @param {number} status
 */
function describeFailure(status) {
  if (status === NO_RESPONSE) return 'no answer from tokenUrl: check the connection, and CORS if it is on another origin';
  if (status === 401 || status === 403) return `tokenUrl answered ${status}: sign in again`;
  if (isSuccess(status)) return 'tokenUrl must answer with JSON such as {"token": "<JWT>"}: check for a redirect to a sign-in page';
  return `tokenUrl answered ${status}: check the address and the app's log`;
}

/**
 * Returns how long a token that has just arrived will last. If that cannot be told, the result is Infinity,
 * and the token is kept until the service refuses it.
 * @param {string} token
 * @param {Headers} headers The headers of the response that brought the token.
 */
function remainingLifetimeMs(token, headers) {
  const { exp, iat } = readClaims(token);
  // The device's clock may be wrong, so it is the last resort. Another origin's Date header is usually hidden.
  const serverTime = Date.parse(headers.get('date') ?? '');
  const now = serverTime || iat * 1000 || Date.now();
  const lifetimeMs = exp * 1000 - now;
  return lifetimeMs > 0 ? lifetimeMs : Infinity;
}

/**
 * Reads a JWT's claims without verifying them. A token in another format has none.
 * @param {string} token
 */
function readClaims(token) {
  try {
    const [, payload] = token.split('.');
    const base64 = payload.replaceAll('-', '+').replaceAll('_', '/');
    return JSON.parse(atob(base64)) ?? {};
  } catch {
    return {};
  }
}
