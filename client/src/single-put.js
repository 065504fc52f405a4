import { throwIfAborted } from './abort.js';
import { PresigndError } from './error.js';
import { readRange } from './file.js';
import { md5 } from './hash/md5.js';
import { isStale } from './pipeline.js';
import { confirm } from './result.js';

/** @import { Context, Job, Transfer } from './upload.js' */
/** @import { Grant } from './types.js' */
/** @typedef {{ grant: Grant, until: number, age: () => number }} Signed */

// Signing is charged to the caller's allowance, and beside a larger file its round trip is nothing.
const LARGEST_SIGNED_AHEAD = 8 * 1024 ** 2;

/**
 * An upload in one PUT.
 * @implements {Transfer}
 */
export class SinglePutTransfer {
  #context;
  #job;
  /** @type {Signed | undefined} */
  #signed;
  /** @type {string | undefined} */
  #md5;
  /** @type {Grant | undefined} */
  #stored;

  /**
   * @param {Context} context
   * @param {Job} job
   */
  constructor(context, job) {
    this.#context = context;
    this.#job = job;
  }

  get begun() {
    return this.#signed !== undefined;
  }

  /** @param {AbortSignal} signal */
  async run(signal) {
    const { bucket, key, upload } = (this.#stored ??= await this.#send(signal));
    if (upload) return confirm(this.#context.service, upload, signal);
    return { bucket, key: /** @type {string} */ (key), size: this.#job.file.size };
  }

  async close() {}

  /** @param {AbortSignal} signal */
  async #send(signal) {
    const { pipeline, store } = this.#context;
    const { file, report } = this.#job;
    const { request } = await pipeline.run(signal, (due) => this.#prepare(due, signal), async (ahead) => {
      const first = ahead && (await this.#freshen(ahead, signal));
      const sign = async (/** @type {boolean} */ refused) => (await this.#sign(refused, signal)).grant;
      return store.send(sign, file.wholeBody(), { signal, onSent: report }, first?.grant);
    });
    report(file.size);
    return request;
  }

  /**
   * @param {Promise<void>} due
   * @param {AbortSignal} signal
   */
  async #prepare(due, signal) {
    const { file, checksum } = this.#job;
    // A browser would report a folder or a vanished file as a network failure.
    await readRange(file, 0, 1);
    if (checksum) {
      this.#md5 ??= await md5(file.size, (start, end) => {
        throwIfAborted(signal);
        return readRange(file, start, end);
      });
    }
    // After a pause there is a URL already, which is judged when its turn comes.
    if (this.#signed || file.size > LARGEST_SIGNED_AHEAD) return undefined;
    await due;
    return this.#sign(false, signal);
  }

  /**
   * @param {Signed} ahead
   * @param {AbortSignal} signal
   */
  async #freshen(ahead, signal) {
    try {
      return isStale(ahead) ? await this.#sign(true, signal) : ahead;
    } catch (error) {
      // The allowance may not cover a second URL, and the first is paid for.
      if (error instanceof PresigndError && ahead.age() < 1) return ahead;
      throw error;
    }
  }

  /**
   * Keeps a URL while it lasts: a new one may name a new key, and strand a try that did arrive.
   * @param {boolean} replace
   * @param {AbortSignal} signal
   */
  async #sign(replace, signal) {
    const { pipeline, service } = this.#context;
    const now = Date.now();
    if (replace || !this.#signed || now >= this.#signed.until) {
      const request = { method: 'PUT', ...this.#job.fields, content_md5: this.#md5 };
      // A pause lets the answer arrive, since it is charged either way.
      /** @type {Grant} */
      const grant = await service.post('/presign', request, signal, { inFlightSignal: this.#job.cancel });
      this.#signed = { grant, until: now + (grant.expires_in - 1) * 1000, age: pipeline.track(grant) };
    }
    return this.#signed;
  }
}
