import { throwIfAborted } from './abort.js';
import { PresigndError } from './error.js';
import { readRange } from './file.js';
import { md5 } from './hash/md5.js';
import { plainUploadResult, stagedUploadResult } from './result.js';

/** @import { UrlAge } from './pipeline.js' */
/** @import { Grant as PresignResponse } from './types.js' */
/** @import { ClientContext, Transfer, UploadJob } from './upload.js' */

/**
 * @typedef {object} PresignedPut
 * @property {PresignResponse} request
 * @property {number} reusableUntil The time, as `Date.now` gives it, from which a retry needs a new URL.
 * @property {UrlAge} age
 */

// Larger files are not presigned ahead. Presigning is charged to the caller's allowance, and its round trip
// is negligible next to the time that such a file takes to send.
const MAX_PRESIGN_AHEAD_SIZE = 8 * 1024 ** 2;

/**
 * Uploads a file with one PUT request.
 * @implements {Transfer}
 */
export class SinglePutTransfer {
  #context;
  #job;
  /** @type {PresignedPut | undefined} */
  #presigned;
  /** @type {string | undefined} */
  #contentMd5;
  /**
   * The PUT that the store accepted. It is kept so that a pause before the confirmation does not send the file again.
   * @type {PresignResponse | undefined}
   */
  #successfulPut;
  isCommitted = false;

  /**
   * @param {ClientContext} context
   * @param {UploadJob} job
   */
  constructor(context, job) {
    this.#context = context;
    this.#job = job;
  }

  get wasAuthorized() {
    return this.#presigned !== undefined;
  }

  /** @param {AbortSignal} signal */
  async run(signal) {
    if (!this.#successfulPut) this.#successfulPut = await this.#putFile(signal);
    const { upload } = this.#successfulPut;
    const result = plainUploadResult(this.#successfulPut, this.#job.file.size);
    // Only a staged upload has an upload handle.
    if (!upload) return result;
    if (!this.#job.confirm) return { ...result, upload };

    const response = await this.#context.service.postIrrevocably('/confirm', { upload }, signal, () => {
      this.isCommitted = true;
    });
    return stagedUploadResult(response);
  }

  async close() {}

  /** @param {AbortSignal} signal */
  async #putFile(signal) {
    const { file, reportProgress } = this.#job;
    const { request } = await this.#context.pipeline.run(
      signal,
      (readyToPresign) => this.#prepare(readyToPresign, signal),
      (presignedAhead) => this.#send(presignedAhead, signal),
    );
    reportProgress(file.size);
    return request;
  }

  /**
   * Checks that the file is readable, hashes it if needed, and presigns ahead where that is worthwhile.
   * @param {Promise<void>} readyToPresign
   * @param {AbortSignal} signal
   */
  async #prepare(readyToPresign, signal) {
    const { file, checksum } = this.#job;
    // Without this read, a browser would report a folder or a deleted file as a network failure.
    await readRange(file, 0, 1);
    if (checksum && this.#contentMd5 === undefined) {
      this.#contentMd5 = await md5(file.size, (start, end) => {
        throwIfAborted(signal);
        return readRange(file, start, end);
      });
    }

    // After a pause there may be a URL already. Whether it is still usable is decided when the file is sent.
    if (this.#presigned) return undefined;
    if (file.size > MAX_PRESIGN_AHEAD_SIZE) return undefined;
    await readyToPresign;
    return this.#presign(signal);
  }

  /**
   * @param {PresignedPut | undefined} presignedAhead
   * @param {AbortSignal} signal
   */
  async #send(presignedAhead, signal) {
    const { file, cancelSignal, reportProgress } = this.#job;
    let firstRequest;
    if (presignedAhead) {
      const usable = await this.#replaceIfStale(presignedAhead, signal);
      firstRequest = usable.request;
    }
    /** @param {boolean} urlWasRefused */
    const presign = (urlWasRefused) => this.#requestForAttempt(urlWasRefused, signal);
    // Without staging, the PUT itself publishes the file. If a cancel comes too late, the app must learn the key.
    const needsOutcome = () => Boolean(cancelSignal?.aborted) && !this.#presigned?.request.upload;
    return this.#context.store.send(presign, file.wholeBody(), { signal, onSent: reportProgress, needsOutcome }, firstRequest);
  }

  /**
   * @param {PresignedPut} presigned
   * @param {AbortSignal} signal
   */
  async #replaceIfStale(presigned, signal) {
    if (!presigned.age.isStale()) return presigned;
    try {
      return await this.#presign(signal);
    } catch (error) {
      // The allowance may not cover a second URL. The first one has been charged already, so it is used
      // for as long as it lasts.
      if (error instanceof PresigndError && !presigned.age.isExpired()) return presigned;
      throw error;
    }
  }

  /**
   * Reuses the current URL for as long as it lasts. A new URL may have a new key, which would orphan the
   * object from an earlier attempt that did reach the store.
   * @param {boolean} urlWasRefused
   * @param {AbortSignal} signal
   */
  async #requestForAttempt(urlWasRefused, signal) {
    let presigned = this.#presigned;
    if (urlWasRefused || !presigned || Date.now() >= presigned.reusableUntil) {
      presigned = await this.#presign(signal);
    }
    return presigned.request;
  }

  /**
   * Gets a new presigned URL from the service, and makes it the current one.
   * @param {AbortSignal} signal
   */
  async #presign(signal) {
    const { pipeline, service } = this.#context;
    const { fields, confirm, cancelSignal } = this.#job;
    const requestedAt = Date.now();
    const body = { method: 'PUT', ...fields, content_md5: this.#contentMd5 };
    // A pause lets the response arrive, because the allowance is charged whether or not it is read.
    /** @type {PresignResponse} */
    const request = await service.post('/presign', body, signal, { inFlightSignal: cancelSignal });
    if (!confirm && !request.upload) {
      const detail = 'confirm: false needs a rule with staging, because this one would publish the file at once';
      throw new PresigndError({ code: 'option_not_allowed', detail });
    }
    // A signature's time is rounded down to the second, so the URL can expire up to a second early.
    const reusableUntil = requestedAt + (request.expires_in - 1) * 1000;
    this.#presigned = { request, reusableUntil, age: pipeline.trackAge(request) };
    return this.#presigned;
  }
}
