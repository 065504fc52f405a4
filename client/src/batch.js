import { PresigndError } from './error.js';
import { errorFromProblem } from './service.js';

/** @import { Service } from './service.js' */
/** @import { Grant, PresignRequest } from './types.js' */
/** @typedef {{ resolve: (grant: Grant) => void, reject: (error: unknown) => void }} Waiter */
/** @typedef {{ request: PresignRequest, waiters: Waiter[] }} Entry */

/** Gathers the requests of one tick into calls of `/presign/batch`. */
export class Batcher {
  #service;
  #limit = 1000;
  /** @type {Map<string, Entry>} */
  #pending = new Map();

  /** @param {Service} service */
  constructor(service) {
    this.#service = service;
  }

  /**
   * @param {PresignRequest} request
   * @returns {Promise<Grant>}
   */
  add(request) {
    return new Promise((resolve, reject) => {
      const id = JSON.stringify(request);
      if (this.#pending.size === 0) setTimeout(() => this.#flush());
      const entry = this.#pending.get(id) ?? { request, waiters: [] };
      entry.waiters.push({ resolve, reject });
      this.#pending.set(id, entry);
    });
  }

  async #flush() {
    const entries = [...this.#pending.values()];
    this.#pending.clear();
    while (entries.length > 0) {
      const batch = entries.splice(0, this.#limit);
      try {
        await this.#send(batch);
      } catch (error) {
        if (isTooLarge(error) && batch.length > 1) {
          // The rate limit's burst caps a batch too, and only the service knows it.
          this.#limit = Math.ceil(batch.length / 2);
          entries.unshift(...batch);
        } else {
          for (const { reject } of batch.flatMap((entry) => entry.waiters)) reject(error);
        }
      }
    }
  }

  /** @param {Entry[]} batch */
  async #send(batch) {
    const { results } = await this.#service.post('/presign/batch', { requests: batch.map((entry) => entry.request) });
    batch.forEach(({ waiters }, index) => {
      const result = results[index];
      for (const { resolve, reject } of waiters) {
        if (result.error) reject(errorFromProblem(result.error));
        else resolve(result);
      }
    });
  }
}

/** @param {unknown} error */
function isTooLarge(error) {
  return error instanceof PresigndError && ['batch_too_large', 'body_too_large'].includes(error.code);
}
