import { abortable, throwIfAborted, withLinkedController } from './abort.js';
import { deferred } from './deferred.js';

/** Makes a task pausable: `pause` aborts the task, and `resume` runs it again. */
export class PauseController {
  /** A pause aborts this controller, and resuming replaces it. */
  #controller = new AbortController();
  /**
   * The latest pause resolves this when it ends.
   * @type {ReturnType<typeof deferred> | undefined}
   */
  #resumed;

  get #isPaused() {
    return this.#controller.signal.aborted;
  }

  pause() {
    if (this.#isPaused) return;
    this.#resumed = deferred();
    this.#controller.abort();
  }

  resume() {
    if (!this.#isPaused) return;
    this.#controller = new AbortController();
    this.#resumed?.resolve();
  }

  /**
   * Runs `task` until it succeeds, is cancelled, or fails for a reason other than a pause.
   * @template T
   * @param {(signal: AbortSignal) => Promise<T>} task Its signal aborts on a pause and on a cancel.
   * @param {AbortSignal | undefined} cancelSignal
   * @param {() => boolean} isCommitted Tells whether it is too late to pause or cancel the task.
   */
  async run(task, cancelSignal, isCommitted) {
    while (true) {
      const notPaused = this.#resumed?.promise ?? Promise.resolve();
      await abortable(notPaused, cancelSignal);
      const pauseSignal = this.#controller.signal;
      try {
        return await withLinkedController([pauseSignal, cancelSignal], ({ signal }) => task(signal));
      } catch (error) {
        if (isCommitted()) throw error;
        throwIfAborted(cancelSignal);
        if (!pauseSignal.aborted) throw error;
      }
    }
  }
}
