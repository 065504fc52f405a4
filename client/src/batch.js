import { hasErrorCode } from './error.js';
import { errorFromProblem } from './service.js';

/** @import { Service } from './service.js' */
/** @import { Grant as PresignResponse, PresignRequest } from './types.js' */

/** @typedef {{ resolve: (presigned: PresignResponse) => void, reject: (error: unknown) => void }} Waiter */

/**
 * One request in a batch. Callers that make an identical request share an entry.
 * @typedef {{ request: PresignRequest, waiters: Waiter[] }} BatchEntry
 */

const MAX_BATCH_SIZE = 1000;

/** Collects the presign requests made in one tick of the event loop, and sends them to `/presign/batch`. */
export class Batcher {
  #service;
  /**
   * The entries that have not been sent yet, indexed by the JSON of their request.
   * @type {Map<string, BatchEntry>}
   */
  #pending = new Map();

  /** @param {Service} service */
  constructor(service) {
    this.#service = service;
  }

  /**
   * @param {PresignRequest} request
   * @returns {Promise<PresignResponse>}
   */
  add(request) {
    return new Promise((resolve, reject) => {
      const requestJson = JSON.stringify(request);
      if (this.#pending.size === 0) setTimeout(() => this.#flush());
      const entry = this.#pending.get(requestJson) ?? { request, waiters: [] };
      entry.waiters.push({ resolve, reject });
      this.#pending.set(requestJson, entry);
    });
  }

  async #flush() {
    const unsent = [...this.#pending.values()];
    this.#pending.clear();
    // What the service accepts depends on the requests, so a refusal says nothing about those of a later tick.
    let batchSize = MAX_BATCH_SIZE;
    while (unsent.length > 0) {
      const batch = unsent.splice(0, batchSize);
      try {
        await this.#send(batch);
      } catch (error) {
        const isTooLarge = hasErrorCode(error, 'batch_too_large', 'body_too_large');
        if (isTooLarge && batch.length > 1) {
          batchSize = smallerBatchSize(batch.length, error);
          unsent.unshift(...batch);
        } else {
          rejectAll(batch, error);
        }
      }
    }
  }

  /** @param {BatchEntry[]} batch */
  async #send(batch) {
    const requests = batch.map((entry) => entry.request);
    const { results } = await this.#service.post('/presign/batch', { requests });
    batch.forEach(({ waiters }, index) => {
      const result = results[index];
      for (const { resolve, reject } of waiters) {
        if (result.error) reject(errorFromProblem(result.error));
        else resolve(result);
      }
    });
  }
}

/**
 * The rate limit's burst and a CDN's RSA key also limit the size of a batch, and only the service knows
 * those numbers. If its refusal names one, that is used. Otherwise batches are halved until they are accepted.
 * @param {number} refusedSize
 * @param {any} error
 */
function smallerBatchSize(refusedSize, error) {
  const statedLimit = Number(/at most (\d+) URLs/.exec(error.detail)?.[1]);
  return statedLimit >= 1 && statedLimit < refusedSize ? statedLimit : Math.ceil(refusedSize / 2);
}

/**
 * @param {BatchEntry[]} batch
 * @param {unknown} error
 */
function rejectAll(batch, error) {
  for (const { waiters } of batch) {
    for (const { reject } of waiters) reject(error);
  }
}
