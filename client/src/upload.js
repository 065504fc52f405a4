import { abortable } from './abort.js';
import { PresigndError, hasErrorCode } from './error.js';
import { MultipartTransfer } from './multipart.js';
import { PauseController } from './pause.js';
import { SinglePutTransfer } from './single-put.js';

/** @import { FileSource } from './file.js' */
/** @import { Upload, UploadOptions, UploadResult } from './types.js' */

/**
 * What all the uploads of one client share.
 * @typedef {object} ClientContext
 * @property {import('./service.js').Service} service
 * @property {import('./store.js').Store} store
 * @property {import('./pipeline.js').Pipeline} pipeline
 * @property {import('./resume.js').ResumeRecords} resumeRecords
 * @property {string | undefined} bucket
 * @property {boolean} checksum
 */

/**
 * One file to upload, with its settings.
 * @typedef {object} UploadJob
 * @property {FileSource} file
 * @property {ReturnType<typeof requestFields>} fields The fields that describe the upload to the service.
 * @property {boolean} checksum
 * @property {boolean} confirm Whether to publish the file. If not, the result has the upload handle.
 * @property {AbortSignal | undefined} cancelSignal Aborts only on a cancel. The signal that `Transfer.run` gets
 *   also aborts on a pause.
 * @property {(loaded: number) => void} reportProgress
 */

/**
 * One way to get a file into the store: a single PUT or a multipart upload.
 * @typedef {object} Transfer
 * @property {boolean} wasAuthorized Whether the service has allowed this transfer to start.
 * @property {boolean} isCommitted Whether the request that publishes the file has been sent. After that, it is
 *   too late to pause or cancel.
 * @property {(signal: AbortSignal) => Promise<UploadResult>} run Uploads the file. It is called again after each pause.
 * @property {(discard: boolean) => Promise<void>} close Cleans up. With `discard`, it also drops any uploaded parts.
 */

const MULTIPART_THRESHOLD = 8 * 1024 ** 2;
const MAX_PUT_SIZE = 5 * 1024 ** 3;
// These denials mean that no rule covers the upload. The vaguest comes first.
const NO_RULE_CODES = ['bucket_not_allowed', 'method_not_allowed', 'prefix_not_allowed'];

/**
 * Starts an upload, and returns a promise of its result that also has `pause` and `resume` methods.
 * @param {ClientContext} context
 * @param {() => Promise<FileSource>} openFile
 * @param {UploadOptions} options
 * @returns {Upload}
 */
export function startUpload(context, openFile, options) {
  const pauseController = new PauseController();
  const result = runUpload(context, openFile, options, pauseController);
  return Object.assign(result, {
    pause: () => pauseController.pause(),
    resume: () => pauseController.resume(),
  });
}

/**
 * Tries each kind of transfer that suits the file's size, because a rule may allow only one of them.
 * @param {ClientContext} context
 * @param {() => Promise<FileSource>} openFile
 * @param {UploadOptions} options
 * @param {PauseController} pauseController
 */
async function runUpload(context, openFile, options, pauseController) {
  const { onProgress, signal: cancelSignal, checksum = context.checksum, confirm = true } = options;
  if (typeof confirm !== 'boolean') throw new TypeError('confirm must be true or false');
  const file = await abortable(openFile(), cancelSignal);
  /** @type {UploadJob} */
  const job = {
    file,
    fields: requestFields(file, options, context.bucket),
    checksum,
    confirm,
    cancelSignal,
    reportProgress: (loaded) => onProgress?.({ loaded, total: file.size }),
  };

  /** @type {PresigndError | undefined} */
  let denial;
  for (const TransferClass of transferClassesFor(file.size)) {
    /** @type {Transfer} */
    const transfer = new TransferClass(context, job);
    let discard = false;
    try {
      return await pauseController.run((signal) => transfer.run(signal), cancelSignal, () => transfer.isCommitted);
    } catch (error) {
      const wasCancelled = cancelSignal?.aborted && !transfer.isCommitted;
      // After any other failure the parts are kept, so that the upload can be resumed.
      discard = wasCancelled || hasErrorCode(error, 'object_exists', 'content_mismatch');
      const isDenial = error instanceof PresigndError && error.status === 403;
      if (!isDenial || transfer.wasAuthorized) throw error;
      if (!denial || specificity(error) > specificity(denial)) denial = error;
    } finally {
      await transfer.close(discard);
    }
  }
  throw denial;
}

/**
 * Ranks the denials of the two kinds of transfer. The most useful one comes from a rule that covers the
 * upload and refuses something about the file, such as its size.
 * @param {PresigndError} denial
 */
function specificity({ code }) {
  const index = NO_RULE_CODES.indexOf(code);
  return index === -1 ? NO_RULE_CODES.length : index;
}

/**
 * Returns the kinds of transfer that can upload `size` bytes, with the preferred one first.
 * @param {number} size
 */
function transferClassesFor(size) {
  if (size === 0) return [SinglePutTransfer];
  if (size > MAX_PUT_SIZE) return [MultipartTransfer];
  if (size > MULTIPART_THRESHOLD) return [MultipartTransfer, SinglePutTransfer];
  return [SinglePutTransfer, MultipartTransfer];
}

/**
 * Describes the upload for `/presign` or `/multipart`. The fields also identify the upload's resume record,
 * so their order must not change.
 * @param {FileSource} file
 * @param {UploadOptions} options
 * @param {string | undefined} defaultBucket
 */
function requestFields(file, options, defaultBucket) {
  const { key, prefix, metadata, bucket = defaultBucket } = options;
  const defaultFilename = key === undefined ? file.name : undefined;
  const filename = options.filename ?? defaultFilename;
  if (key === undefined && !filename) throw new TypeError('a Blob has no name: pass key or filename');

  const contentType = dropParametersIfComma(options.contentType ?? file.type);
  return { bucket, key, filename, prefix, content_length: file.size, content_type: contentType, metadata };
}

/**
 * MediaRecorder writes a comma into the `codecs` parameter, which older versions of the service refuse.
 * @param {string} contentType
 */
function dropParametersIfComma(contentType) {
  if (!contentType.includes(',')) return contentType;
  const [mediaType] = contentType.split(';');
  return mediaType;
}
