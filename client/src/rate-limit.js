import { backoff } from './retry.js';
import { Semaphore } from './semaphore.js';

/** @typedef {{ status: number, headers: Headers, json?: any }} ServiceResponse */

/**
 * Makes calls go one at a time while the service's rate limit refuses them. Left to race, some
 * would lose every retry to the client's own queue.
 */
export class RateLimitQueue {
  #retries;
  #line = new Semaphore(1);
  #inLine = 0;
  #holding = false;
  /** In a row, and shared, so that a service that refuses everything fails the whole line soon. */
  #refusals = 0;

  /** @param {number} retries */
  constructor(retries) {
    this.#retries = retries;
  }

  /**
   * @param {() => Promise<ServiceResponse>} send
   * @param {AbortSignal | undefined} signal
   * @returns {Promise<ServiceResponse>} Rate limited only if the retries ran out.
   */
  async run(send, signal) {
    const answer = this.#holding ? undefined : await send();
    if (answer && (!isRateLimited(answer) || this.#retries === 0)) return answer;
    // Only the first in line waits out its refusal; the others wait behind it.
    const refusal = this.#inLine++ === 0 ? answer : undefined;
    this.#holding = true;
    try {
      return await this.#line.run(signal, () => this.#insist(send, refusal, signal));
    } finally {
      if (--this.#inLine === 0) {
        this.#holding = false;
        this.#refusals = 0;
      }
    }
  }

  /**
   * @param {() => Promise<ServiceResponse>} send
   * @param {ServiceResponse | undefined} refusal
   * @param {AbortSignal | undefined} signal
   */
  async #insist(send, refusal, signal) {
    let answer = refusal ?? (await send());
    // A call that passes without waiting shows that there is room again.
    this.#holding = isRateLimited(answer);
    while (isRateLimited(answer)) {
      if (this.#refusals >= this.#retries) return answer;
      await backoff(this.#refusals++, signal, retryAfterMs(answer));
      answer = await send();
    }
    this.#refusals = 0;
    return answer;
  }
}

/** @param {ServiceResponse} answer */
export function isRateLimited(answer) {
  return answer.status === 429 && answer.json?.code === 'rate_limited' && retryAfterMs(answer) > 0;
}

/** @param {ServiceResponse} answer */
export function retryAfterMs({ headers }) {
  return (Number(headers.get('retry-after')) || 0) * 1000;
}
