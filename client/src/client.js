import { abortable, throwIfAborted } from './abort.js';
import { Authenticator } from './auth.js';
import { Batcher } from './batch.js';
import { deleteFolder } from './delete-folder.js';
import { TO_FILE_SOURCE, sourceFromBlob } from './file.js';
import { parseHttpUrl } from './http-url.js';
import { parseListing } from './listing.js';
import { Pipeline } from './pipeline.js';
import { stagedUploadResult } from './result.js';
import { ResumeRecords } from './resume.js';
import { Semaphore } from './semaphore.js';
import { Service } from './service.js';
import { Store } from './store.js';
import { startUpload } from './upload.js';

/** @import { CallOptions, ClientOptions, DeleteOptions, FormGrant, Grant, Link, LinkOptions, LinkTarget } from './types.js' */
/** @import { DeleteFolderOptions, ListOptions, PresignRequest, Upload, UploadOptions, UrlOptions } from './types.js' */

// A browser fails requests when thousands are waiting at once.
const MAX_DELETES_IN_FLIGHT = 100;

/** A client for one presignd service. */
export class Presignd {
  #context;
  #batcher;
  #deletePermits = new Semaphore(MAX_DELETES_IN_FLIGHT);

  /** @param {ClientOptions} options */
  constructor(options) {
    const { url, bucket, checksum = false, concurrency = 4, retries = 6, storage, onRequest } = options;
    const authenticator = new Authenticator(options);
    if (!Number.isInteger(concurrency) || concurrency < 1) {
      throw new TypeError('concurrency must be a whole number, 1 or more');
    }
    const isValidRetries = retries === Infinity || (Number.isInteger(retries) && retries >= 0);
    if (!isValidRetries) {
      throw new TypeError('retries must be a whole number, 0 or more, or Infinity');
    }

    const serviceUrl = normalizeServiceUrl(url);
    const service = new Service(serviceUrl, { authenticator, retries, onRequest });
    this.#batcher = new Batcher(service);
    this.#context = {
      service,
      store: new Store({ retries, onRequest }),
      pipeline: new Pipeline(concurrency),
      resumeRecords: new ResumeRecords(storage),
      bucket,
      checksum,
    };
  }

  /**
   * Uploads a file, in parts if it is larger than 8 MiB. After a failure or a reload, the same
   * call with the same file sends only the parts that are missing.
   * @param {Blob} file
   * @param {UploadOptions} [options]
   * @returns {Upload}
   */
  upload(file, options = {}) {
    const openFile = () => this[TO_FILE_SOURCE](file);
    return startUpload(this.#context, openFile, options);
  }

  /**
   * Wraps the argument of `upload` in the interface through which the client reads files.
   * @protected
   * @param {Blob} file
   */
  async [TO_FILE_SOURCE](file) {
    return sourceFromBlob(file);
  }

  /**
   * Finishes a staged upload that was sent with `confirm: false`, or by other means such as a form. It is safe
   * to call more than once.
   * @param {string} upload The upload handle in the result of `upload` or `presign`.
   * @param {CallOptions} [options]
   */
  async confirm(upload, { signal } = {}) {
    if (typeof upload !== 'string') throw new TypeError('upload must be the handle that a rule with staging gives');
    const response = await this.#context.service.post('/confirm', { upload }, signal);
    return stagedUploadResult(response);
  }

  /**
   * Returns a presigned URL that reads `key`. All the calls made in one tick share one request to the service.
   * @param {string} key
   * @param {UrlOptions} [options]
   * @returns {Promise<string>}
   */
  async url(key, { bucket = this.#context.bucket, expiresIn, downloadAs, disposition, contentType } = {}) {
    if (typeof key !== 'string') throw new TypeError('key must be a string');
    /** @type {PresignRequest} */
    const request = {
      method: 'GET',
      bucket,
      key,
      expires_in: expiresIn,
      download_as: downloadAs,
      disposition,
      content_type: contentType,
    };
    const presigned = await this.#batcher.add(request);
    return presigned.url;
  }

  /**
   * Creates a lasting link to a key, or to everything under a prefix. The rule needs `link_ttl`.
   * @param {string | (LinkTarget & LinkOptions)} target A key, or an object with a key or prefix and any options.
   * @param {LinkOptions} [options]
   * @returns {Promise<Link>}
   */
  async link(target, options) {
    const targetOptions = typeof target === 'string' ? { key: target } : target;
    /** @type {LinkTarget & LinkOptions} */
    const allOptions = { ...options, ...targetOptions };
    const { key, prefix, bucket = this.#context.bucket, expiresIn, downloadAs, disposition, signal } = allOptions;
    const hasKey = key !== undefined;
    const hasPrefix = prefix !== undefined;
    if (hasKey === hasPrefix) throw new TypeError('link needs either a key or a prefix');

    const request = { bucket, key, prefix, expires_in: expiresIn, download_as: downloadAs, disposition };
    const response = await this.#context.service.post('/links', request, signal);
    return { url: response.url, expiresAt: response.expires_at };
  }

  /**
   * Returns one page of the objects under `prefix`, in the order of their keys.
   * @param {string} prefix
   * @param {ListOptions} [options]
   */
  async list(prefix, { bucket, delimiter, cursor, signal } = {}) {
    if (typeof prefix !== 'string') throw new TypeError('prefix must be a string');
    const presign = () => this.presign({ method: 'LIST', bucket, prefix, delimiter, continuation_token: cursor }, { signal });
    const xml = await this.#context.store.sendWithoutBody(presign, signal);
    return parseListing(xml);
  }

  /**
   * Deletes an object. All the calls made in one tick share one request to the service.
   * @param {string} key
   * @param {DeleteOptions} [options]
   */
  async delete(key, { bucket = this.#context.bucket, versionId, signal } = {}) {
    if (typeof key !== 'string') throw new TypeError('key must be a string');
    throwIfAborted(signal);
    /** @type {PresignRequest} */
    const request = { method: 'DELETE', bucket, key, version_id: versionId };
    const presign = () => abortable(this.#batcher.add(request), signal);
    // Presigning comes before the wait for a permit, so that the calls still share a batch.
    const presigned = await presign();
    await this.#deletePermits.run(signal, () => this.#context.store.sendWithoutBody(presign, signal, presigned));
  }

  /**
   * Deletes every object under `prefix`, at any depth. The rule needs `LIST` and `DELETE`.
   * @param {string} prefix A folder, ending in a slash.
   * @param {DeleteFolderOptions} [options]
   * @returns {Promise<{ deleted: number }>}
   */
  deleteFolder(prefix, options = {}) {
    return deleteFolder(this, prefix, options);
  }

  /**
   * Presigns any other request, such as a HEAD or a form upload.
   * @template {PresignRequest} R
   * @param {R} request
   * @param {CallOptions} [options]
   * @returns {Promise<R['method'] extends 'POST' | 'post' ? FormGrant : Grant>}
   */
  async presign(request, { signal } = {}) {
    const bucket = request.bucket ?? this.#context.bucket;
    return this.#context.service.post('/presign', { ...request, bucket }, signal);
  }
}

/**
 * Makes the `url` option absolute, and removes any query, fragment and trailing slashes.
 * @param {string | URL} url
 */
function normalizeServiceUrl(url) {
  const { origin, pathname } = parseHttpUrl(url, 'url must be the http or https address of presignd');
  return origin + pathname.replace(/\/+$/, '');
}
