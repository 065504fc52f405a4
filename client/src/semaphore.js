import { abortable } from './abort.js';
import { deferred } from './deferred.js';

/** Limits how many tasks run at once. Waiting tasks start in the order in which they arrived. */
export class Semaphore {
  #availablePermits;
  /**
   * One function for each waiting task, oldest first. Calling it lets that task start.
   * @type {Set<() => void>}
   */
  #waiters = new Set();

  /** @param {number} permits How many tasks may run at once. */
  constructor(permits) {
    this.#availablePermits = permits;
  }

  /**
   * Waits for a permit, runs `task` and then releases the permit.
   * @template T
   * @param {AbortSignal | undefined} signal Aborts the wait, but not a task that has started.
   * @param {() => Promise<T>} task
   */
  async run(signal, task) {
    const permit = deferred();
    this.#waiters.add(permit.resolve);
    this.#wakeNextWaiter();
    try {
      await abortable(permit.promise, signal);
      return await task();
    } finally {
      // A task that was aborted while it was still waiting has no permit to release.
      const wasStillWaiting = this.#waiters.delete(permit.resolve);
      if (!wasStillWaiting) this.#availablePermits++;
      this.#wakeNextWaiter();
    }
  }

  #wakeNextWaiter() {
    const [wakeOldest] = this.#waiters;
    if (!wakeOldest || this.#availablePermits === 0) return;
    this.#waiters.delete(wakeOldest);
    this.#availablePermits--;
    wakeOldest();
  }
}
