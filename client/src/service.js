import { throwIfAborted, abortable, withTimeout } from './abort.js';
import { PresigndError } from './error.js';
import { isBlockedByCors } from './cors.js';
import { backoff, isTransient } from './retry.js';
import { RateLimitQueue, isRateLimited, retryAfterMs } from './rate-limit.js';

/** @import { Authenticator } from './auth.js' */
/** @import { ClientOptions } from './types.js' */
/** @import { ServiceResponse } from './rate-limit.js' */

// Generous, because a store can take a while to join the parts of a large object.
const TIMEOUT_MS = 120_000;

/** Calls to presignd, with token renewal and retries. */
export class Service {
  #credentials;
  #retries;
  #throttle;
  #onRequest;
  #everAnswered = false;

  /**
   * @param {string} url Absolute, with no slash at the end.
   * @param {Pick<ClientOptions, 'onRequest'> & { credentials: Authenticator, retries: number }} options
   */
  constructor(url, { credentials, retries, onRequest }) {
    this.url = url;
    this.#credentials = credentials;
    this.#retries = retries;
    this.#throttle = new RateLimitQueue(retries);
    this.#onRequest = onRequest;
  }

  /**
   * @param {string} path
   * @param {object} body
   * @param {AbortSignal} [signal]
   * @param {{ inFlightSignal?: AbortSignal }} [inFlight] If given, only `inFlightSignal` ends a request that was already sent.
   * @returns {Promise<any>} The answer's JSON.
   */
  async post(path, body, signal, { inFlightSignal } = { inFlightSignal: signal }) {
    const text = JSON.stringify(body);
    const send = async () => {
      const answer = await this.#send(path, text, false, signal, inFlightSignal);
      return answer.status === 401 && this.#credentials.renewable ? this.#send(path, text, true, signal, inFlightSignal) : answer;
    };
    for (let failures = 0; ; failures++) {
      const answer = await this.#throttle.run(send, signal);
      const { status, json } = answer;
      if (status === 204 || (status >= 200 && status < 300 && json)) return json;
      if (status === 0) await this.#checkOrigin(path, signal);
      // An allowance refills over hours, and the throttle has already retried for the rate limit.
      const hopeless = !isTransient(status) || json?.code === 'quota_exceeded' || isRateLimited(answer);
      if (hopeless || failures >= this.#retries) throw toError(answer);
      await backoff(failures, signal, retryAfterMs(answer));
    }
  }

  /**
   * @param {string} path
   * @param {string} body
   * @param {boolean} refused
   * @param {AbortSignal | undefined} signal
   * @param {AbortSignal | undefined} inFlightSignal
   * @returns {Promise<ServiceResponse>}
   */
  async #send(path, body, refused, signal, inFlightSignal) {
    const identity = await abortable(this.#credentials.headers(refused), signal);
    throwIfAborted(signal);
    const url = this.url + path;
    const headers = { ...identity, 'content-type': 'application/json' };
    /** @type {ServiceResponse} */
    const answer = await withTimeout(TIMEOUT_MS, inFlightSignal, async (limited) => {
      try {
        const response = await fetch(url, { method: 'POST', headers, body, credentials: this.#credentials.mode, signal: limited });
        return { status: response.status, headers: response.headers, json: parse(await response.text()) };
      } catch {
        throwIfAborted(inFlightSignal);
        return { status: 0, headers: new Headers() };
      }
    });
    this.#onRequest?.({ target: 'service', method: 'POST', url, status: answer.status });
    this.#everAnswered ||= answer.status !== 0;
    return answer;
  }

  /**
   * @param {string} path
   * @param {AbortSignal | undefined} signal
   */
  async #checkOrigin(path, signal) {
    if (this.#everAnswered || !(await isBlockedByCors(this.url + path, this.#credentials.mode, signal))) return;
    const detail = `the service answers, but this page may not read it: add ${location.origin} to cors_origins, or check any proxy`;
    throw new PresigndError({ code: 'origin_not_allowed', detail });
  }
}

/**
 * @param {any} problem An RFC 9457 body from the service.
 * @param {string} [requestId]
 */
export function errorFromProblem({ code, detail, status }, requestId) {
  return new PresigndError({ code, detail, status, requestId });
}

/** @param {ServiceResponse} answer */
function toError({ status, headers, json }) {
  if (status === 0) {
    const detail = "no answer from the service: check the connection, and that cors_origins lists this page's origin";
    return new PresigndError({ code: 'network_error', detail });
  }
  if (typeof json?.code === 'string' && typeof json.detail === 'string') {
    return errorFromProblem({ ...json, status }, headers.get('x-request-id') ?? undefined);
  }
  const detail = `an answer with status ${status} did not come from presignd: check the url and any proxy`;
  return new PresigndError({ code: 'unexpected_response', detail, status });
}

/** @param {string} text */
function parse(text) {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
