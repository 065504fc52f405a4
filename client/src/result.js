/** @import { UploadResult } from './types.js' */

/**
 * Builds the result of a multipart upload. Every completion has an ETag, so that does not show whether the
 * upload was staged. Only a staged one reports what the service checked.
 * @param {any} response The response from `/multipart/complete`.
 * @returns {UploadResult}
 */
export function resultFromCompletion(response) {
  const wasStaged = response.receipt || response.content_type;
  if (wasStaged) return stagedUploadResult(response);
  return plainUploadResult(response, response.size);
}

/**
 * What every upload reports, whether it was staged or not.
 * @param {any} response A response that starts or finishes the upload.
 * @param {number} size
 */
export function plainUploadResult(response, size) {
  /** @type {UploadResult} */
  const result = { bucket: response.bucket, key: response.key, size };
  if (response.public_url) result.publicUrl = response.public_url;
  return result;
}

/**
 * @param {any} response The response from `/confirm`, or from the completion of a staged multipart upload.
 * @returns {UploadResult}
 */
export function stagedUploadResult(response) {
  const result = plainUploadResult(response, response.size);
  if (response.etag) result.etag = response.etag;
  if (response.content_type) result.contentType = response.content_type;
  if (response.detected_type) result.detectedType = response.detected_type;
  if (response.receipt) result.receipt = response.receipt;
  return result;
}
