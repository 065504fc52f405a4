import { abortReason, abortable, onAbort, throwIfAborted } from './abort.js';
import { isBlockedByCors } from './cors.js';
import { PresigndError } from './error.js';
import { fetchJson } from './fetch-json.js';
import { RateLimitQueue, isRateLimited, retryAfterMs } from './rate-limit.js';
import { NO_RESPONSE, backoff, isSuccess, isTransient } from './retry.js';

/** @import { Authenticator } from './auth.js' */
/** @import { ServiceResponse } from './rate-limit.js' */
/** @import { ClientOptions } from './types.js' */

/**
 * @typedef {object} ServiceRequest
 * @property {string} url
 * @property {string} body
 * @property {AbortSignal | undefined} signal Aborts the request while it waits to be sent.
 * @property {AbortSignal | undefined} inFlightSignal Aborts the request once it has been sent.
 * @property {() => void} [onSend] Is called just before each attempt is sent.
 */

// The first request of any call goes to one of these routes. An answer without the field came from some other server.
/** @type {Record<string, string | undefined>} */
const EXPECTED_FIELDS = { '/presign': 'url', '/presign/batch': 'results', '/multipart': 'upload', '/confirm': 'key', '/links': 'url' };

/** Sends requests to presignd, refreshing the token and retrying when needed. */
export class Service {
  #authenticator;
  #maxRetries;
  #rateLimitQueue;
  #onRequest;
  #hasEverResponded = false;

  /**
   * @param {string} url An absolute URL with no trailing slash.
   * @param {Pick<ClientOptions, 'onRequest'> & { authenticator: Authenticator, retries: number }} options
   */
  constructor(url, { authenticator, retries, onRequest }) {
    this.url = url;
    this.#authenticator = authenticator;
    this.#maxRetries = retries;
    this.#rateLimitQueue = new RateLimitQueue(retries);
    this.#onRequest = onRequest;
  }

  /**
   * Posts `body` as JSON.
   * @param {string} path
   * @param {object} body
   * @param {AbortSignal} [signal]
   * @param {{ inFlightSignal?: AbortSignal }} [options] With these options, `signal` no longer aborts a request
   *   that has already been sent. Only `inFlightSignal` does, and nothing does if that is undefined.
   * @returns {Promise<any>} The response's JSON.
   */
  async post(path, body, signal, options) {
    const inFlightSignal = options ? options.inFlightSignal : signal;
    return this.#sendWithRetries({ url: this.url + path, body: JSON.stringify(body), signal, inFlightSignal });
  }

  /**
   * Posts a request that cannot be taken back. `signal` aborts it only until it is first sent. From then on
   * the service may have acted on it, so it runs to its end, retries included, to learn the outcome.
   * @param {string} path
   * @param {object} body
   * @param {AbortSignal} signal
   * @param {() => void} onCommitted Is called when `signal` has lost its effect.
   * @returns {Promise<any>} The response's JSON.
   */
  async postIrrevocably(path, body, signal, onCommitted) {
    const controller = new AbortController();
    const stopListening = onAbort(signal, () => controller.abort(abortReason(signal)));
    const onSend = () => {
      stopListening();
      onCommitted();
    };
    /** @type {ServiceRequest} */
    const request = { url: this.url + path, body: JSON.stringify(body), signal: controller.signal, inFlightSignal: undefined, onSend };
    return this.#sendWithRetries(request).finally(stopListening);
  }

  /** @param {ServiceRequest} request */
  async #sendWithRetries(request) {
    const { signal } = request;
    for (let retryCount = 0; ; retryCount++) {
      const hasRetriesLeft = retryCount < this.#maxRetries;
      let response;
      try {
        response = await this.#rateLimitQueue.run(() => this.#sendWithRefresh(request), signal);
      } catch (error) {
        if (!isTokenRouteOutage(error) || !hasRetriesLeft) throw error;
        await backoff(retryCount, signal);
        continue;
      }
      const { status, json } = response;
      const expectedField = EXPECTED_FIELDS[request.url.slice(this.url.length)];
      const isExpected = expectedField ? json?.[expectedField] : json || status === 204;
      if (isSuccess(status) && isExpected) return json;
      if (status === NO_RESPONSE) await this.#throwIfBlockedByCors(request);
      if (!isRetryable(response) || !hasRetriesLeft) throw errorFromResponse(response);
      await backoff(retryCount, signal, retryAfterMs(response));
    }
  }

  /**
   * Sends the request. After a 401, it refreshes the token or cookie and sends the request once more.
   * @param {ServiceRequest} request
   */
  async #sendWithRefresh(request) {
    const response = await this.#sendOnce(request, { refresh: false });
    if (response.status === 401 && this.#authenticator.canRefresh) {
      return this.#sendOnce(request, { refresh: true });
    }
    return response;
  }

  /**
   * @param {ServiceRequest} request
   * @param {{ refresh: boolean }} authOptions
   * @returns {Promise<ServiceResponse>}
   */
  async #sendOnce({ url, body, signal, inFlightSignal, onSend }, authOptions) {
    const authHeaders = await abortable(this.#authenticator.headers(authOptions), signal);
    throwIfAborted(signal);
    const headers = { ...authHeaders, 'content-type': 'application/json' };
    const credentials = this.#authenticator.fetchCredentials;

    onSend?.();
    const response = await fetchJson(url, { method: 'POST', headers, body, credentials }, inFlightSignal);
    this.#onRequest?.({ target: 'service', method: 'POST', url, status: response.status });
    if (response.status !== NO_RESPONSE) this.#hasEverResponded = true;
    return response;
  }

  /** @param {ServiceRequest} request */
  async #throwIfBlockedByCors({ url, signal }) {
    // If this page has read a response before, the service allows its origin.
    if (this.#hasEverResponded) return;
    const isBlocked = await isBlockedByCors(url, this.#authenticator.fetchCredentials, signal);
    if (!isBlocked) return;
    const detail = `the service answers, but this page may not read it: add ${location.origin} to cors_origins, or check any proxy`;
    throw new PresigndError({ code: 'origin_not_allowed', detail });
  }
}

/** @param {unknown} error */
function isTokenRouteOutage(error) {
  return error instanceof PresigndError && error.code === 'token_unavailable' && isTransient(error.status);
}

/** @param {ServiceResponse} response */
function isRetryable(response) {
  // An allowance takes hours to refill.
  if (response.json?.code === 'quota_exceeded') return false;
  // The rate limit queue has already retried this request.
  if (isRateLimited(response)) return false;
  return isTransient(response.status);
}

/**
 * @param {any} problem An RFC 9457 problem details object from the service.
 * @param {string} [requestId]
 */
export function errorFromProblem({ code, detail, status }, requestId) {
  return new PresigndError({ code, detail, status, requestId });
}

/** @param {ServiceResponse} response */
function errorFromResponse({ status, headers, json }) {
  if (status === NO_RESPONSE) {
    const detail = "no answer from the service: check the connection, and that cors_origins lists this page's origin";
    return new PresigndError({ code: 'network_error', detail });
  }
  const isProblem = typeof json?.code === 'string' && typeof json.detail === 'string';
  if (isProblem) {
    const requestId = headers.get('x-request-id') ?? undefined;
    return errorFromProblem({ ...json, status }, requestId);
  }
  const detail = `an answer with status ${status} did not come from presignd: check the url and any proxy`;
  return new PresigndError({ code: 'unexpected_response', detail, status });
}
