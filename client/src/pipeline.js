import { Semaphore } from './semaphore.js';

// A URL is replaced at half its life, so signing ahead stops a little short of that.
const LONGEST_WAIT = 0.4;
// A signature's time is rounded down to the second.
const ROUNDING_MS = 1000;

/**
 * Sends a few files or parts at a time, while as many again are read, hashed and signed. That hides
 * the wait for the service, and bounds both memory and what a cancel wastes.
 */
export class Pipeline {
  #sending;
  #admitted;
  /** Of the latest URL. */
  #lifeMs = 0;
  #firstSigned = latch();
  /** How long the latest turn took, which is about the longest wait for the next. */
  #turnMs = 0;

  /** @param {number} concurrency */
  constructor(concurrency) {
    /** How many are under way at most, sending or not. */
    this.depth = 2 * concurrency;
    /** For uploads in parts, whose start is charged for the whole file. */
    this.multiparts = new Semaphore(concurrency);
    this.#sending = new Semaphore(concurrency);
    this.#admitted = new Semaphore(this.depth);
  }

  /**
   * @template P, T
   * @param {AbortSignal} signal
   * @param {(due: Promise<void>) => Promise<P>} prepare Signs once `due`: ahead, unless the URL would go stale.
   * @param {(prepared: P) => Promise<T>} send
   */
  run(signal, prepare, send) {
    return this.#admitted.run(signal, async () => {
      const turn = latch();
      const ahead = this.#firstSigned.opened.then(() => (this.#waitsAreShort() ? undefined : turn.opened));
      const prepared = prepare(Promise.race([turn.opened, ahead]));
      const ended = prepared.catch(() => {});
      try {
        // Queued at once, so that the order does not depend on which is ready first.
        return await this.#sending.run(signal, async () => {
          const began = Date.now();
          turn.open();
          const result = await send(await prepared);
          this.#turnMs = Date.now() - began;
          return result;
        });
      } finally {
        turn.open();
        // Or it could write to the journal after a cancel.
        await ended;
      }
    });
  }

  /**
   * Takes note of a URL that has just been signed.
   * @param {{ url: string }} signed
   * @returns {() => number} How much of its life has passed: 1 or more once it has expired.
   */
  track({ url }) {
    // A part's answer has only `expires_at`, which is of no use with a wrong clock.
    const lifeMs = Math.max(1, Number(/[?&]X-Amz-Expires=(\d+)/.exec(url)?.[1] ?? 0) * 1000);
    const signedAt = Date.now();
    this.#lifeMs = lifeMs;
    this.#firstSigned.open();
    return () => (Date.now() - signedAt) / lifeMs;
  }

  #waitsAreShort() {
    return this.#turnMs + ROUNDING_MS < this.#lifeMs * LONGEST_WAIT;
  }
}

/**
 * Whether a URL has spent half its life waiting, and should be replaced.
 * @param {{ age: () => number }} signed
 */
export function isStale({ age }) {
  return age() > 0.5;
}

function latch() {
  let open = () => {};
  /** @type {Promise<void>} */
  const opened = new Promise((resolve) => (open = resolve));
  return { open, opened };
}
