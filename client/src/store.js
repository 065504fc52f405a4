import { throwIfAborted } from './abort.js';
import { PresigndError } from './error.js';
import { NO_RESPONSE, backoff, isSuccess, isTransient } from './retry.js';
import { sendOnce } from './transport.js';

/** @import { Body, PresignedRequest, SendOptions, StoreResponse } from './transport.js' */
/** @import { ClientOptions } from './types.js' */

/** Sends presigned requests to the object store, replacing their URLs and retrying when needed. */
export class Store {
  #maxRetries;
  #onRequest;

  /** @param {Pick<ClientOptions, 'onRequest'> & { retries: number }} options */
  constructor({ retries, onRequest }) {
    this.#maxRetries = retries;
    this.#onRequest = onRequest;
  }

  /**
   * Sends a request that has no body, and returns the text of the response.
   * @param {() => Promise<PresignedRequest>} presign
   * @param {AbortSignal | undefined} signal
   * @param {PresignedRequest} [presignedAhead]
   */
  async sendWithoutBody(presign, signal, presignedAhead) {
    const { text } = await this.send(presign, { data: null }, { signal, onSent() {} }, presignedAhead);
    return text;
  }

  /**
   * @template {PresignedRequest} T
   * @param {(urlWasRefused: boolean) => Promise<T>} presign Returns the request for each attempt. If the store
   *   refused the previous URL, it must return a new one.
   * @param {Body} body
   * @param {SendOptions} options
   * @param {T} [presignedAhead] The request for the first attempt, if it has been presigned already.
   * @returns {Promise<{ request: T, text: string }>} The request that succeeded, and the text of its response.
   */
  async send(presign, body, options, presignedAhead) {
    const { signal, onSent } = options;
    let retryCount = 0;
    let urlWasRefused = false;
    let request = presignedAhead ?? (await presign(urlWasRefused));

    while (true) {
      throwIfAborted(signal);
      const response = await sendOnce(request, body, options);
      const succeeded = isSuccess(response.status);
      if (!succeeded) throwIfAborted(signal);
      this.#onRequest?.({ target: 'store', method: request.method, url: request.url, status: response.status });
      if (succeeded) return { request, text: response.text };

      onSent(0);
      // A refused URL is replaced at once and does not count as a retry, but not twice in a row.
      if (!urlWasRefused && needsNewUrl(response, retryCount)) {
        urlWasRefused = true;
      } else if (isRetryable(response) && retryCount < this.#maxRetries) {
        urlWasRefused = false;
        await backoff(retryCount, signal);
        retryCount++;
      } else {
        throw errorFromResponse(response);
      }
      request = await presign(urlWasRefused);
    }
  }
}

/**
 * @param {StoreResponse} response
 * @param {number} retryCount
 */
function needsNewUrl({ status }, retryCount) {
  // Stores differ in how they report an expired URL, so any 400 or 403 may mean that.
  if (status === 400 || status === 403) return true;
  // If an earlier attempt arrived but its response was lost, the object in the way may be this very upload.
  return status === 412 && retryCount > 0;
}

/** @param {StoreResponse} response */
function isRetryable({ status, text }) {
  if (isTransient(status)) return true;
  // AWS responds like this when a conditional write races with another write, and asks for a retry.
  return status === 409 && s3ErrorCode(text) === 'ConditionalRequestConflict';
}

/**
 * Extracts only the code from an S3 error, because the rest of it can quote the signature.
 * @param {string} xml
 */
function s3ErrorCode(xml) {
  const match = /<Code>([A-Za-z.]{1,64})<\/Code>/.exec(xml);
  return match ? match[1] : '';
}

/** @param {StoreResponse} response */
function errorFromResponse({ status, text }) {
  if (status === NO_RESPONSE) {
    const detail = "no answer from the store: check the connection, and that the bucket's CORS rules allow this page";
    return new PresigndError({ code: 'network_error', detail });
  }
  if (status === 412) {
    return new PresigndError({ code: 'object_exists', detail: 'the key is taken and may not be overwritten', status });
  }
  const detail = `the store answered ${status} ${s3ErrorCode(text)}`.trim();
  return new PresigndError({ code: 'store_error', detail, status });
}
