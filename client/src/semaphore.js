import { abortable } from './abort.js';

/** Limits the tasks that run at once, first come first served. */
export class Semaphore {
  #count;
  #taken = 0;
  /** @type {Set<() => void>} */
  #waiting = new Set();

  /** @param {number} count */
  constructor(count) {
    this.#count = count;
  }

  /**
   * @template T
   * @param {AbortSignal | undefined} signal
   * @param {() => Promise<T>} task
   */
  async run(signal, task) {
    /** @type {() => void} */
    let admit = () => {};
    const turn = new Promise((resolve) => (admit = () => resolve(undefined)));
    this.#waiting.add(admit);
    this.#admitNext();
    try {
      await abortable(turn, signal);
      return await task();
    } finally {
      const wasAdmitted = !this.#waiting.delete(admit);
      if (wasAdmitted) this.#taken--;
      this.#admitNext();
    }
  }

  #admitNext() {
    const [admit] = this.#waiting;
    if (!admit || this.#taken >= this.#count) return;
    this.#waiting.delete(admit);
    this.#taken++;
    admit();
  }
}
