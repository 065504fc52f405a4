import { throwIfAborted, withGracePeriod, withTimeout, withLinkedController } from './abort.js';
import { PresigndError } from './error.js';
import { readRange, fileUnreadableError } from './file.js';
import { md5 } from './hash/md5.js';
import { sha256 } from './hash/sha256.js';
import { isStale } from './pipeline.js';
import { resultFromCompletion } from './result.js';

/** @import { ResumeEntry, ResumeRecord } from './resume.js' */
/** @import { UploadResult } from './types.js' */
/** @import { Context, Job, Transfer } from './upload.js' */

// Cancelling should not hang on a dead connection; the bucket's lifecycle rule clears what is missed.
const ABORT_TIMEOUT_MS = 5000;

/**
 * An upload in parts, which carries on from an earlier one when the bytes are the same.
 * @implements {Transfer}
 */
export class MultipartTransfer {
  #context;
  #job;
  /** @type {ResumeEntry | undefined} */
  #entry;
  /** @type {ResumeRecord | undefined} */
  #session;
  /** @type {Set<number>} */
  #stored = new Set();
  #restarted = false;

  /**
   * @param {Context} context
   * @param {Job} job
   */
  constructor(context, job) {
    this.#context = context;
    this.#job = job;
  }

  get begun() {
    return this.#session !== undefined || this.#restarted;
  }

  /**
   * @param {AbortSignal} signal
   * @returns {Promise<UploadResult>}
   */
  async run(signal) {
    const { journal, pipeline, service } = this.#context;
    const { fields } = this.#job;
    // The first release left an empty type out, and its records go by that name.
    const identity = [service.url, { ...fields, content_type: fields.content_type || undefined }];
    const entry = (this.#entry ??= await journal.open(identity));
    // A pause ends the task, and so gives the slot to another upload.
    return pipeline.multiparts.run(signal, () => this.#transfer(entry, signal));
  }

  /**
   * @param {ResumeEntry} entry
   * @param {AbortSignal} signal
   * @returns {Promise<UploadResult>}
   */
  async #transfer(entry, signal) {
    const { service } = this.#context;
    const session = (this.#session ??= (await this.#resume(entry, signal)) ?? (await this.#start(entry, signal)));
    await this.#sendMissing(entry, session, signal);
    try {
      const answer = await service.post('/multipart/complete', { upload: session.upload }, signal);
      await entry.erase();
      return resultFromCompletion(answer);
    } catch (error) {
      if (!(error instanceof PresigndError && error.code === 'upload_not_found')) throw error;
      // A completion that met another write cannot be repeated: the store wants a new upload.
      this.#session = undefined;
      this.#stored.clear();
      await this.#discard(entry, session);
      if (this.#restarted) throw error;
      this.#restarted = true;
      return this.#transfer(entry, signal);
    }
  }

  /** @param {boolean} discard */
  async close(discard) {
    const entry = this.#entry;
    if (!entry) return;
    const session = discard && (this.#session ?? (await entry.read()));
    if (session) await this.#discard(entry, session);
    await entry.release();
  }

  /**
   * @param {ResumeEntry} entry
   * @param {AbortSignal} signal
   */
  async #start(entry, signal) {
    const { fields, cancel } = this.#job;
    // The start is charged even if its answer is dropped, and only its handle can resume or abort it.
    const answer = await withGracePeriod(ABORT_TIMEOUT_MS, cancel, (inFlightSignal) => this.#context.service.post('/multipart', fields, signal, { inFlightSignal }));
    /** @type {ResumeRecord} */
    const session = { upload: answer.upload, partSize: answer.part_size, expiresAt: answer.expires_at, hashes: {} };
    await entry.write(session);
    return session;
  }

  /**
   * @param {ResumeEntry} entry
   * @param {AbortSignal} signal
   */
  async #resume(entry, signal) {
    const session = await entry.read();
    if (!session) return undefined;
    let status;
    try {
      status = await this.#context.service.post('/multipart/status', { upload: session.upload }, signal);
    } catch (error) {
      const gone = error instanceof PresigndError && ['upload_not_found', 'invalid_upload'].includes(error.code);
      if (!gone) throw error;
      await entry.erase();
      return undefined;
    }
    /** @type {number[]} */
    const stored = status.completed ? this.#partNumbers(session) : status.uploaded;
    if (!(await this.#isSameFile(session, stored, signal))) {
      await this.#discard(entry, session);
      return undefined;
    }
    this.#stored = new Set(stored);
    return session;
  }

  /**
   * Parts that were only started count too: the store may still receive them.
   * @param {ResumeRecord} session
   * @param {number[]} stored
   * @param {AbortSignal} signal
   */
  async #isSameFile(session, stored, signal) {
    if (!stored.every((number) => number in session.hashes)) return false;
    for (const [number, hash] of Object.entries(session.hashes)) {
      throwIfAborted(signal);
      if ((await sha256(await this.#read(session, Number(number)))) !== hash) return false;
    }
    return true;
  }

  /**
   * @param {ResumeEntry} entry
   * @param {ResumeRecord} session
   * @param {AbortSignal} outer
   */
  async #sendMissing(entry, session, outer) {
    const queue = this.#partNumbers(session).filter((number) => !this.#stored.has(number));
    /** @type {Map<number, number>} */
    const sent = new Map();
    let loaded = [...this.#stored].reduce((sum, number) => sum + this.#sizeOf(session, number), 0);
    this.#job.report(loaded);

    /** @param {number} number */
    const counter = (number) => (/** @type {number} */ bytes) => {
      loaded += bytes - (sent.get(number) ?? 0);
      sent.set(number, bytes);
      this.#job.report(loaded);
    };
    /** @type {unknown[]} */
    const failures = [];
    await withLinkedController([outer], (controller) => {
      const { signal } = controller;
      const fail = (/** @type {unknown} */ error) => (failures.push(error), controller.abort());
      const work = async () => {
        for (let next = queue.shift(); next; next = queue.shift()) {
          await this.#sendPart(entry, session, next, { signal, onSent: counter(next) }, fail);
        }
      };
      // Every worker has stopped by the end, so none writes to the journal after a cancel.
      return Promise.all(Array.from({ length: this.#context.pipeline.depth }, () => work().catch(fail)));
    });
    if (failures.length > 0) throw failures[0];
  }

  /**
   * @param {ResumeEntry} entry
   * @param {ResumeRecord} session
   * @param {number} number
   * @param {import('./transport.js').SendOptions & { signal: AbortSignal }} watch
   * @param {(error: unknown) => void} fail Stops the other parts, before one of them gets this one's turn.
   */
  async #sendPart(entry, session, number, watch, fail) {
    const { pipeline, service, store } = this.#context;
    const { file, checksum } = this.#job;
    /** @type {{ upload: string, part_numbers: number[], content_md5?: Record<number, string> }} */
    const request = { upload: session.upload, part_numbers: [number] };
    /** @returns {Promise<import('./transport.js').PresignedRequest>} */
    const sign = async () => (await service.post('/multipart/parts', request, watch.signal)).parts[0];

    const signAhead = async (/** @type {Promise<void>} */ due) => {
      await due;
      const part = await sign();
      return { part, age: pipeline.track(part) };
    };

    const prepare = async (/** @type {Promise<void>} */ due) => {
      // Signed while it is hashed, unless the signature must cover its MD5.
      const early = checksum ? undefined : signAhead(due);
      early?.catch(() => {});
      const bytes = await this.#readAndRecord(entry, session, number);
      if (checksum) request.content_md5 = { [number]: await md5(bytes.length, (start, end) => bytes.subarray(start, end)) };
      // The very bytes that were hashed, whatever happens to the file from now on.
      return { body: file.toBody(bytes), ahead: await (early ?? signAhead(due)) };
    };
    await pipeline.run(watch.signal, prepare, ({ body, ahead }) =>
      store.send(sign, body, watch, isStale(ahead) ? undefined : ahead.part).catch((error) => {
        fail(error);
        throw error;
      }),
    );
    this.#stored.add(number);
    watch.onSent(this.#sizeOf(session, number));
  }

  /**
   * @param {ResumeEntry} entry
   * @param {ResumeRecord} session
   * @param {number} number
   */
  async #readAndRecord(entry, session, number) {
    const bytes = await this.#read(session, number);
    const hash = await sha256(bytes);
    if ((session.hashes[number] ??= hash) !== hash) throw fileUnreadableError();
    // Written first, so the store never holds a part that the journal cannot vouch for.
    await entry.write(session);
    return bytes;
  }

  /**
   * @param {ResumeEntry} entry
   * @param {ResumeRecord} session
   */
  async #discard(entry, { upload }) {
    await entry.erase();
    const { service } = this.#context;
    await withTimeout(ABORT_TIMEOUT_MS, undefined, (signal) => service.post('/multipart/abort', { upload }, signal)).catch(() => {});
  }

  /** @param {ResumeRecord} session */
  #partNumbers({ partSize }) {
    return Array.from({ length: Math.ceil(this.#job.file.size / partSize) }, (_, index) => index + 1);
  }

  /**
   * @param {ResumeRecord} session
   * @param {number} number
   */
  #sizeOf({ partSize }, number) {
    return Math.min(partSize, this.#job.file.size - (number - 1) * partSize);
  }

  /**
   * @param {ResumeRecord} session
   * @param {number} number
   */
  #read({ partSize }, number) {
    return readRange(this.#job.file, (number - 1) * partSize, number * partSize);
  }
}
