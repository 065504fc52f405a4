import { backoff } from './retry.js';
import { Semaphore } from './semaphore.js';

/** @typedef {{ status: number, headers: Headers, json?: any }} ServiceResponse */

/**
 * Sends requests one at a time while the service is rate limiting them. If they all retried on their
 * own, they would compete with each other, and some would use up their retries without getting through.
 */
export class RateLimitQueue {
  #maxRetries;
  #queue = new Semaphore(1);
  #queueLength = 0;
  /** While this is true, a new request joins the queue without being sent first. */
  #isThrottled = false;
  /**
   * How many retries have been made since a queued request last got through, or since the queue was last empty.
   * The whole queue shares this count, so that all its requests fail soon if the service refuses everything.
   */
  #retryCount = 0;

  /** @param {number} maxRetries */
  constructor(maxRetries) {
    this.#maxRetries = maxRetries;
  }

  /**
   * Sends a request, and queues and retries it if it is rate limited.
   * @param {() => Promise<ServiceResponse>} send
   * @param {AbortSignal | undefined} signal
   * @returns {Promise<ServiceResponse>} This is a rate limit response only if the retries ran out.
   */
  async run(send, signal) {
    let response;
    if (!this.#isThrottled) {
      response = await send();
      if (!isRateLimited(response) || this.#maxRetries === 0) return response;
    }

    // Only the first request in the queue backs off for the response that it already has. The others
    // wait behind it, and are sent as soon as they reach the front.
    const isFirstInQueue = this.#queueLength === 0;
    const previousResponse = isFirstInQueue ? response : undefined;
    this.#queueLength++;
    this.#isThrottled = true;
    try {
      return await this.#queue.run(signal, () => this.#sendWithRetries(send, previousResponse, signal));
    } finally {
      this.#queueLength--;
      if (this.#queueLength === 0) {
        this.#isThrottled = false;
        this.#retryCount = 0;
      }
    }
  }

  /**
   * @param {() => Promise<ServiceResponse>} send
   * @param {ServiceResponse | undefined} previousResponse A rate limit response to back off for before sending.
   * @param {AbortSignal | undefined} signal
   */
  async #sendWithRetries(send, previousResponse, signal) {
    let response = previousResponse ?? (await send());
    // A request that gets through without a backoff shows that the rate limit has room again.
    this.#isThrottled = isRateLimited(response);

    while (isRateLimited(response)) {
      const retryCount = this.#retryCount;
      if (retryCount >= this.#maxRetries) return response;
      this.#retryCount++;
      await backoff(retryCount, signal, retryAfterMs(response));
      response = await send();
    }
    this.#retryCount = 0;
    return response;
  }
}

/** @param {ServiceResponse} response */
export function isRateLimited(response) {
  return response.status === 429 && response.json?.code === 'rate_limited' && retryAfterMs(response) > 0;
}

/**
 * Returns the `Retry-After` header in milliseconds, or 0 if it is missing or is not a number.
 * @param {ServiceResponse} response
 */
export function retryAfterMs({ headers }) {
  const seconds = Number(headers.get('retry-after')) || 0;
  return seconds * 1000;
}
