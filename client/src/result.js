/** @import { Service } from './service.js' */
/** @import { UploadResult } from './types.js' */

/**
 * Has the service check a staged upload and move it to its key.
 * @param {Service} service
 * @param {string} upload
 * @param {AbortSignal | undefined} signal
 */
export async function confirm(service, upload, signal) {
  return checked(await service.post('/confirm', { upload }, signal));
}

/**
 * Every completion has an ETag, but only a staged one reports what was checked.
 * @param {any} answer Of `/multipart/complete`.
 * @returns {UploadResult}
 */
export function resultFromCompletion(answer) {
  const { bucket, key, size } = answer;
  return answer.receipt || answer.content_type ? checked(answer) : { bucket, key, size };
}

/**
 * @param {any} answer
 * @returns {UploadResult}
 */
function checked({ bucket, key, size, etag, content_type: contentType, detected_type: detectedType, receipt }) {
  /** @type {UploadResult} */
  const result = { bucket, key, size };
  if (etag) result.etag = etag;
  if (contentType) result.contentType = contentType;
  if (detectedType) result.detectedType = detectedType;
  if (receipt) result.receipt = receipt;
  return result;
}
