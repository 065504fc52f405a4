import { abortable } from './abort.js';
import { PresigndError } from './error.js';
import { PauseController } from './pause.js';
import { MultipartTransfer } from './multipart.js';
import { SinglePutTransfer } from './single-put.js';

/** @import { FileSource } from './file.js' */
/** @import { Upload, UploadOptions, UploadResult } from './types.js' */

/**
 * What all the uploads of one client share.
 * @typedef {object} Context
 * @property {import('./service.js').Service} service
 * @property {import('./store.js').Store} store
 * @property {import('./pipeline.js').Pipeline} pipeline
 * @property {import('./resume.js').ResumeRecords} journal
 * @property {string | undefined} bucket
 * @property {boolean} checksum
 */

/**
 * @typedef {object} Job
 * @property {FileSource} file
 * @property {ReturnType<typeof describe>} fields The upload, as the service wants it described.
 * @property {boolean} checksum
 * @property {AbortSignal | undefined} cancel Unlike a transfer's signal, not aborted by a pause.
 * @property {(loaded: number) => void} report
 */

/**
 * One way of getting a file into the store.
 * @typedef {object} Transfer
 * @property {boolean} begun Whether the service has agreed to it.
 * @property {(signal: AbortSignal) => Promise<UploadResult>} run Called again after each pause.
 * @property {(discard: boolean) => Promise<void>} close
 */

const ONE_PART = 8 * 1024 ** 2;
const LARGEST_PUT = 5 * 1024 ** 3;

/**
 * @param {Context} context
 * @param {() => Promise<FileSource>} open
 * @param {UploadOptions} options
 * @returns {Upload}
 */
export function startUpload(context, open, options) {
  const gate = new PauseController();
  return Object.assign(upload(context, open, options, gate), {
    pause: () => gate.pause(),
    resume: () => gate.resume(),
  });
}

/**
 * @param {Context} context
 * @param {() => Promise<FileSource>} open
 * @param {UploadOptions} options
 * @param {PauseController} gate
 */
async function upload(context, open, options, gate) {
  const { onProgress, signal, checksum = context.checksum } = options;
  const file = await abortable(open(), signal);
  const fields = describe(file, options, context.bucket);
  /** @type {Job} */
  const job = { file, fields, checksum, cancel: signal, report: (loaded) => onProgress?.({ loaded, total: file.size }) };

  /** @type {PresigndError | undefined} */
  let denial;
  for (const Kind of kindsFor(file.size)) {
    /** @type {Transfer} */
    const transfer = new Kind(context, job);
    let discard = false;
    try {
      return await gate.run((running) => transfer.run(running), signal);
    } catch (error) {
      const problem = error instanceof PresigndError ? error : undefined;
      discard = signal?.aborted || problem?.code === 'object_exists' || problem?.code === 'content_mismatch';
      if (transfer.begun || problem?.status !== 403) throw error;
      // A rule may allow only the other kind. If both fail, "wrong method" is the less useful reason.
      if (!denial || denial.code === 'method_not_allowed') denial = problem;
    } finally {
      await transfer.close(discard);
    }
  }
  throw denial;
}

/**
 * The kinds of transfer that can carry `size` bytes, the better one first.
 * @param {number} size
 */
function kindsFor(size) {
  if (size === 0) return [SinglePutTransfer];
  if (size > LARGEST_PUT) return [MultipartTransfer];
  return size > ONE_PART ? [MultipartTransfer, SinglePutTransfer] : [SinglePutTransfer, MultipartTransfer];
}

/**
 * @param {FileSource} file
 * @param {UploadOptions} options
 * @param {string | undefined} defaultBucket
 */
function describe(file, options, defaultBucket) {
  const { key, prefix, metadata, bucket = defaultBucket } = options;
  const filename = options.filename ?? (key === undefined ? file.name : undefined);
  if (key === undefined && !filename) throw new TypeError('a Blob has no name: pass key or filename');

  // MediaRecorder writes a comma into `codecs`, which older services refuse.
  const type = options.contentType ?? file.type;
  const plainType = type.includes(',') ? type.split(';')[0] : type;
  return { bucket, key, filename, prefix, content_length: file.size, content_type: plainType, metadata };
}
