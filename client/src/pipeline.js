import { deferred } from './deferred.js';
import { Semaphore } from './semaphore.js';

// A presigned URL is replaced when it has waited for this fraction of its lifetime.
const STALE_FRACTION = 0.5;
// Presigning ahead stops when the expected wait reaches this fraction, a little before URLs would go stale.
const MAX_WAIT_FRACTION = 0.4;
// A signature's time is rounded down to the second, so a new URL can already be this old.
const SIGNATURE_ROUNDING_MS = 1000;

/**
 * Tells how much of a presigned URL's lifetime has passed.
 * @typedef {object} UrlAge
 * @property {() => boolean} isStale Whether half of it has passed, so that the URL should be replaced.
 * @property {() => boolean} isExpired Whether all of it has passed.
 */

/**
 * Sends up to `concurrency` files or parts at a time, while the same number again are read, hashed and
 * presigned. Working ahead hides the wait for the service. Limiting it bounds both the memory in use and
 * the work that a cancel wastes.
 */
export class Pipeline {
  #sendPermits;
  #activePermits;
  #firstUrlPresigned = deferred();
  #latestUrlLifetimeMs = 0;
  /** How long the latest send held its permit. That is about the longest that the next one waits for a permit. */
  #latestSendMs = 0;

  /** @param {number} concurrency */
  constructor(concurrency) {
    /** The most files and parts that can be active at once, whether they are being prepared or sent. */
    this.maxActive = 2 * concurrency;
    /** Limits the multipart uploads that run at once, because starting one charges the allowance for the whole file. */
    this.multipartPermits = new Semaphore(concurrency);
    /** Parts are read and hashed one at a time. If they shared the processor, the first would be ready only with the last. */
    this.hashPermits = new Semaphore(1);
    this.#sendPermits = new Semaphore(concurrency);
    this.#activePermits = new Semaphore(this.maxActive);
  }

  /**
   * Prepares one file or part, and sends it when a send permit is free.
   * @template P, T
   * @param {AbortSignal} signal
   * @param {(readyToPresign: Promise<void>) => Promise<P>} prepare Must wait for `readyToPresign` before it presigns.
   * @param {(prepared: P) => Promise<T>} send
   */
  run(signal, prepare, send) {
    return this.#activePermits.run(signal, async () => {
      const waitEnded = deferred();
      const preparing = prepare(this.#whenReadyToPresign(waitEnded.promise));
      // A failure to prepare is thrown below, where `preparing` is awaited.
      const preparingSettled = preparing.catch(() => {});
      try {
        // This joins the queue without waiting for `prepare`, so that the order of sending does not depend
        // on which file or part is ready first.
        return await this.#sendPermits.run(signal, async () => {
          const startedAt = Date.now();
          waitEnded.resolve();
          const prepared = await preparing;
          const result = await send(prepared);
          this.#latestSendMs = Date.now() - startedAt;
          return result;
        });
      } finally {
        // `prepare` must end before this returns, or it could write a resume record after a cancel.
        waitEnded.resolve();
        await preparingSettled;
      }
    });
  }

  /**
   * Starts to measure the age of a URL that has just been presigned. The pipeline also remembers its
   * lifetime, to decide whether later URLs can be presigned ahead.
   * @param {{ url: string }} presigned
   * @returns {UrlAge}
   */
  trackAge({ url }) {
    const lifetimeMs = urlLifetimeMs(url);
    const presignedAt = Date.now();
    this.#latestUrlLifetimeMs = lifetimeMs;
    this.#firstUrlPresigned.resolve();

    const elapsedFraction = () => (Date.now() - presignedAt) / lifetimeMs;
    return {
      isStale: () => elapsedFraction() > STALE_FRACTION,
      isExpired: () => elapsedFraction() >= 1,
    };
  }

  /**
   * Resolves when the wait for a send permit ends, or earlier if a URL would not go stale during that wait.
   * That can be judged only once a first URL has shown how long URLs last.
   * @param {Promise<void>} waitEnded
   */
  #whenReadyToPresign(waitEnded) {
    const readyAhead = this.#firstUrlPresigned.promise.then(() => {
      return this.#canPresignAhead() ? undefined : waitEnded;
    });
    return Promise.race([waitEnded, readyAhead]);
  }

  #canPresignAhead() {
    const expectedAgeMs = this.#latestSendMs + SIGNATURE_ROUNDING_MS;
    return expectedAgeMs < this.#latestUrlLifetimeMs * MAX_WAIT_FRACTION;
  }
}

/**
 * Reads the lifetime from the URL itself. The service's response for a part has only `expires_at`, which is
 * of no use when this device's clock is wrong.
 * @param {string} url
 */
function urlLifetimeMs(url) {
  const match = /[?&]X-Amz-Expires=(\d+)/.exec(url);
  const seconds = match ? Number(match[1]) : 0;
  // The result is used as a divisor, so it must not be 0.
  return Math.max(1, seconds * 1000);
}
