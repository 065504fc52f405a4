import { throwIfAborted, abortable, withLinkedController } from './abort.js';

/** Interrupts a task on `pause`, and runs it again on `resume`. */
export class PauseController {
  #running = new AbortController();
  #resumed = Promise.resolve();
  #wake = () => {};

  pause() {
    if (this.#running.signal.aborted) return;
    this.#resumed = new Promise((resolve) => (this.#wake = resolve));
    this.#running.abort();
  }

  resume() {
    if (!this.#running.signal.aborted) return;
    this.#running = new AbortController();
    this.#wake();
  }

  /**
   * @template T
   * @param {(signal: AbortSignal) => Promise<T>} task
   * @param {AbortSignal | undefined} cancel
   */
  async run(task, cancel) {
    for (;;) {
      await abortable(this.#resumed, cancel);
      const running = this.#running.signal;
      try {
        return await withLinkedController([running, cancel], ({ signal }) => task(signal));
      } catch (error) {
        throwIfAborted(cancel);
        if (!running.aborted) throw error;
      }
    }
  }
}
