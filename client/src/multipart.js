import { throwIfAborted, withGracePeriod, withLinkedController, withTimeout } from './abort.js';
import { hasErrorCode } from './error.js';
import { fileUnreadableError, readRange } from './file.js';
import { md5 } from './hash/md5.js';
import { sha256 } from './hash/sha256.js';
import { plainUploadResult, resultFromCompletion } from './result.js';

/** @import { UrlAge } from './pipeline.js' */
/** @import { ResumeEntry, ResumeRecord } from './resume.js' */
/** @import { Body, PresignedRequest } from './transport.js' */
/** @import { UploadResult } from './types.js' */
/** @import { ClientContext, Transfer, UploadJob } from './upload.js' */

/**
 * Everything that is needed to send one part.
 * @typedef {object} PartTask
 * @property {ResumeEntry} entry
 * @property {ResumeRecord} record
 * @property {number} partNumber
 * @property {AbortSignal} signal Aborts on a pause, on a cancel, and when another part fails.
 * @property {(bytes: number) => void} onSent Receives the number of this part's bytes that have been sent.
 * @property {(error: unknown) => void} failUpload Records the error and aborts the other parts.
 */

/**
 * @typedef {object} PreparedPart
 * @property {Body} body
 * @property {string | undefined} contentMd5
 * @property {{ request: PresignedRequest, age: UrlAge }} presignedAhead
 */

// This limits each wait for the service during a cancel, which should not hang on a dead connection.
// The bucket's lifecycle rule removes any upload that is left behind.
const ABORT_TIMEOUT_MS = 5000;

/**
 * Uploads a file in parts. It resumes an earlier upload if the file's bytes are the same.
 * @implements {Transfer}
 */
export class MultipartTransfer {
  #context;
  #job;
  /** @type {ResumeEntry | undefined} */
  #entry;
  /** @type {ResumeRecord | undefined} */
  #record;
  /**
   * The numbers of the parts that the store has.
   * @type {Set<number>}
   */
  #uploadedParts = new Set();
  #hasRestarted = false;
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
    return this.#record !== undefined || this.#hasRestarted;
  }

  /**
   * @param {AbortSignal} signal
   * @returns {Promise<UploadResult>}
   */
  async run(signal) {
    const { pipeline, resumeRecords } = this.#context;
    if (!this.#entry) this.#entry = await resumeRecords.open(this.#resumeIdentity());
    const entry = this.#entry;
    // A pause ends this task, which frees its permit for another upload.
    return pipeline.multipartPermits.run(signal, () => this.#uploadAndComplete(entry, signal));
  }

  /** @param {boolean} discard */
  async close(discard) {
    const entry = this.#entry;
    if (!entry) return;
    if (discard) {
      const record = this.#record ?? (await entry.read());
      if (record) await this.#discard(entry, record);
    }
    await entry.release();
  }

  /** Resume records are stored under a hash of this value's JSON, so any change to it makes existing ones unreachable. */
  #resumeIdentity() {
    const { fields } = this.#job;
    // The first release left out an empty content type, and its records must still be found.
    const contentType = fields.content_type || undefined;
    return [this.#context.service.url, { ...fields, content_type: contentType }];
  }

  /**
   * @param {ResumeEntry} entry
   * @param {AbortSignal} signal
   * @returns {Promise<UploadResult>}
   */
  async #uploadAndComplete(entry, signal) {
    // After a pause, the record is already set.
    if (!this.#record) this.#record = await this.#tryResume(entry, signal);
    if (!this.#record) this.#record = await this.#start(entry, signal);
    const record = this.#record;

    await this.#sendMissingParts(entry, record, signal);
    if (!this.#job.confirm) {
      // The handle now belongs to the caller. If the record stayed, another upload of this file could
      // complete or abort it.
      await entry.erase();
      return { ...plainUploadResult(record.destination, this.#job.file.size), upload: record.upload };
    }
    try {
      const { upload } = record;
      const response = await this.#context.service.postIrrevocably('/multipart/complete', { upload }, signal, () => {
        this.isCommitted = true;
      });
      await entry.erase();
      return resultFromCompletion(response);
    } catch (error) {
      if (!hasErrorCode(error, 'upload_not_found')) throw error;
      // A completion that conflicted with another write cannot be repeated. The store requires a new
      // upload, so this starts over, but only once.
      this.isCommitted = false;
      this.#record = undefined;
      this.#uploadedParts.clear();
      await this.#discard(entry, record);
      if (this.#hasRestarted) throw error;
      this.#hasRestarted = true;
      return this.#uploadAndComplete(entry, signal);
    }
  }

  /**
   * Starts a new multipart upload and saves its resume record.
   * @param {ResumeEntry} entry
   * @param {AbortSignal} signal
   */
  async #start(entry, signal) {
    const { fields, cancelSignal } = this.#job;
    // The allowance is charged even if the response is never read, and the upload can be resumed or aborted
    // only with the handle in that response. So a pause lets it arrive, and a cancel waits a while for it.
    const response = await withGracePeriod(ABORT_TIMEOUT_MS, cancelSignal, (inFlightSignal) => {
      return this.#context.service.post('/multipart', fields, signal, { inFlightSignal });
    });
    /** @type {ResumeRecord} */
    const record = {
      upload: response.upload,
      partSize: response.part_size,
      expiresAt: response.expires_at,
      hashes: {},
      destination: { bucket: response.bucket, key: response.key, public_url: response.public_url },
    };
    await entry.write(record);
    return record;
  }

  /**
   * Returns the record of an earlier upload of the same file, or undefined if there is none to resume.
   * @param {ResumeEntry} entry
   * @param {AbortSignal} signal
   */
  async #tryResume(entry, signal) {
    const record = await entry.read();
    if (!record) return undefined;
    // Without a completion, only the record can tell the key.
    if (!this.#job.confirm && !record.destination) {
      await this.#discard(entry, record);
      return undefined;
    }

    let status;
    try {
      status = await this.#context.service.post('/multipart/status', { upload: record.upload }, signal);
    } catch (error) {
      if (!hasErrorCode(error, 'upload_not_found', 'invalid_upload')) throw error;
      await entry.erase();
      return undefined;
    }

    /** @type {number[]} */
    const uploadedParts = status.completed ? this.#allPartNumbers(record) : status.uploaded;
    const isSameFile = await this.#fileMatchesRecord(record, uploadedParts, signal);
    if (!isSameFile) {
      await this.#discard(entry, record);
      return undefined;
    }
    this.#uploadedParts = new Set(uploadedParts);
    return record;
  }

  /**
   * Compares the file with every hash in the record. That includes parts that were started but did not
   * finish, because the store may still receive them.
   * @param {ResumeRecord} record
   * @param {number[]} uploadedParts
   * @param {AbortSignal} signal
   */
  async #fileMatchesRecord(record, uploadedParts, signal) {
    const allHaveHashes = uploadedParts.every((partNumber) => partNumber in record.hashes);
    if (!allHaveHashes) return false;
    for (const [partNumber, recordedHash] of Object.entries(record.hashes)) {
      throwIfAborted(signal);
      const bytes = await this.#readPart(record, Number(partNumber));
      const hash = await sha256(bytes);
      if (hash !== recordedHash) return false;
    }
    return true;
  }

  /**
   * Sends the parts that the store lacks, using a pool of workers. The first failure aborts the other parts.
   * @param {ResumeEntry} entry
   * @param {ResumeRecord} record
   * @param {AbortSignal} signal
   */
  async #sendMissingParts(entry, record, signal) {
    const queue = this.#allPartNumbers(record).filter((partNumber) => !this.#uploadedParts.has(partNumber));
    const reportPartProgress = this.#startReportingProgress(record);
    /** @type {unknown[]} */
    const errors = [];

    await withLinkedController([signal], (controller) => {
      /** @param {unknown} error */
      const failUpload = (error) => {
        errors.push(error);
        controller.abort();
      };
      const runWorker = async () => {
        while (true) {
          const partNumber = queue.shift();
          if (partNumber === undefined) return;
          /** @param {number} bytes */
          const onSent = (bytes) => reportPartProgress(partNumber, bytes);
          await this.#uploadPart({ entry, record, partNumber, signal: controller.signal, onSent, failUpload });
        }
      };
      const workerCount = this.#context.pipeline.maxActive;
      const workers = Array.from({ length: workerCount }, () => runWorker().catch(failUpload));
      // This waits for every worker even after a failure, so that none writes the resume record after a cancel.
      return Promise.all(workers);
    });
    if (errors.length > 0) throw errors[0];
  }

  /**
   * Reports the bytes that the store already has. Returns a function that takes the progress of one part
   * and reports the new total for the file.
   * @param {ResumeRecord} record
   * @returns {(partNumber: number, bytes: number) => void}
   */
  #startReportingProgress(record) {
    const { reportProgress } = this.#job;
    let totalSent = 0;
    for (const partNumber of this.#uploadedParts) totalSent += this.#partLength(record, partNumber);
    reportProgress(totalSent);

    /** @type {Map<number, number>} */
    const sentByPart = new Map();
    return (partNumber, bytes) => {
      const previousBytes = sentByPart.get(partNumber) ?? 0;
      sentByPart.set(partNumber, bytes);
      totalSent += bytes - previousBytes;
      reportProgress(totalSent);
    };
  }

  /** @param {PartTask} task */
  async #uploadPart(task) {
    const { record, partNumber, signal, onSent } = task;
    await this.#context.pipeline.run(
      signal,
      (readyToPresign) => this.#preparePart(task, readyToPresign),
      (prepared) => this.#sendPart(task, prepared),
    );
    this.#uploadedParts.add(partNumber);
    onSent(this.#partLength(record, partNumber));
  }

  /**
   * Reads, hashes and presigns a part.
   * @param {PartTask} task
   * @param {Promise<void>} readyToPresign
   * @returns {Promise<PreparedPart>}
   */
  async #preparePart(task, readyToPresign) {
    const { file, checksum } = this.#job;
    let bytes;
    let contentMd5;
    let presigning;
    if (checksum) {
      // The signature must cover the MD5, so the part is presigned only after it has been hashed.
      bytes = await this.#readPartAndRecordHash(task);
      contentMd5 = await md5OfBytes(bytes);
      presigning = this.#presignPartAhead(task, contentMd5, readyToPresign);
    } else {
      // The part is presigned while it is read and hashed. A failure to presign is thrown below, and must
      // not count as an unhandled rejection in the meantime.
      presigning = this.#presignPartAhead(task, undefined, readyToPresign);
      presigning.catch(() => {});
      bytes = await this.#readPartAndRecordHash(task);
    }
    // The body holds the very bytes that were hashed, whatever happens to the file from now on.
    const body = file.toBody(bytes);
    const presignedAhead = await presigning;
    return { body, contentMd5, presignedAhead };
  }

  /**
   * @param {PartTask} task
   * @param {PreparedPart} prepared
   */
  async #sendPart(task, { body, contentMd5, presignedAhead }) {
    const { signal, onSent, failUpload } = task;
    const presign = () => this.#presignPart(task, contentMd5);
    const firstRequest = presignedAhead.age.isStale() ? undefined : presignedAhead.request;
    try {
      await this.#context.store.send(presign, body, { signal, onSent }, firstRequest);
    } catch (error) {
      // The other parts must be aborted now, before one of them gets this part's send permit.
      failUpload(error);
      throw error;
    }
  }

  /**
   * @param {PartTask} task
   * @param {string | undefined} contentMd5
   * @param {Promise<void>} readyToPresign
   */
  async #presignPartAhead(task, contentMd5, readyToPresign) {
    await readyToPresign;
    const request = await this.#presignPart(task, contentMd5);
    const age = this.#context.pipeline.trackAge(request);
    return { request, age };
  }

  /**
   * @param {PartTask} task
   * @param {string | undefined} contentMd5
   * @returns {Promise<PresignedRequest>}
   */
  async #presignPart({ record, partNumber, signal }, contentMd5) {
    /** @type {{ upload: string, part_numbers: number[], content_md5?: Record<number, string> }} */
    const body = { upload: record.upload, part_numbers: [partNumber] };
    if (contentMd5) body.content_md5 = { [partNumber]: contentMd5 };
    const { parts } = await this.#context.service.post('/multipart/parts', body, signal);
    return parts[0];
  }

  /**
   * Fails if the part has changed since it was first read.
   * @param {PartTask} task
   */
  async #readPartAndRecordHash({ entry, record, partNumber, signal }) {
    const { bytes, hash } = await this.#context.pipeline.hashPermits.run(signal, async () => {
      const bytes = await this.#readPart(record, partNumber);
      return { bytes, hash: await sha256(bytes) };
    });
    record.hashes[partNumber] ??= hash;
    if (record.hashes[partNumber] !== hash) throw fileUnreadableError();
    // The record is saved before the part is sent, so the store never has a part whose hash is not recorded.
    await entry.write(record);
    return bytes;
  }

  /**
   * Erases the resume record, and tries to abort the upload so that the store drops its parts.
   * @param {ResumeEntry} entry
   * @param {ResumeRecord} record
   */
  async #discard(entry, { upload }) {
    await entry.erase();
    const { service } = this.#context;
    try {
      await withTimeout(ABORT_TIMEOUT_MS, undefined, (signal) => service.post('/multipart/abort', { upload }, signal));
    } catch {
      // The bucket's lifecycle rule will remove the parts.
    }
  }

  /**
   * Part numbers start at 1.
   * @param {ResumeRecord} record
   */
  #allPartNumbers({ partSize }) {
    const partCount = Math.ceil(this.#job.file.size / partSize);
    return Array.from({ length: partCount }, (_, index) => index + 1);
  }

  /**
   * The last part can be shorter than `partSize`.
   * @param {ResumeRecord} record
   * @param {number} partNumber
   */
  #partLength({ partSize }, partNumber) {
    const start = (partNumber - 1) * partSize;
    return Math.min(partSize, this.#job.file.size - start);
  }

  /**
   * @param {ResumeRecord} record
   * @param {number} partNumber
   */
  #readPart({ partSize }, partNumber) {
    const start = (partNumber - 1) * partSize;
    return readRange(this.#job.file, start, start + partSize);
  }
}

/** @param {Uint8Array} bytes */
function md5OfBytes(bytes) {
  return md5(bytes.length, (start, end) => bytes.subarray(start, end));
}
