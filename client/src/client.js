import { Batcher } from './batch.js';
import { Authenticator } from './auth.js';
import { TO_FILE_SOURCE, sourceFromBlob } from './file.js';
import { ResumeRecords } from './resume.js';
import { parseListing } from './listing.js';
import { Pipeline } from './pipeline.js';
import { confirm } from './result.js';
import { Service } from './service.js';
import { Store } from './store.js';
import { startUpload } from './upload.js';

/** @import { CallOptions, ClientOptions, DeleteOptions, FormGrant, Grant, Link, LinkOptions, LinkTarget } from './types.js' */
/** @import { ListOptions, PresignRequest, Upload, UploadOptions, UrlOptions } from './types.js' */

/** A client for one presignd service. */
export class Presignd {
  #context;
  #batcher;

  /** @param {ClientOptions} options */
  constructor(options) {
    const { url, bucket, checksum = false, concurrency = 4, retries = 6, storage, onRequest } = options;
    const authenticator = new Authenticator(options);
    if (!Number.isInteger(concurrency) || concurrency < 1) {
      throw new TypeError('concurrency must be a whole number, 1 or more');
    }
    if (!(Number.isInteger(retries) || retries === Infinity) || retries < 0) {
      throw new TypeError('retries must be a whole number, 0 or more, or Infinity');
    }
    const service = new Service(serviceUrl(url), { authenticator, retries, onRequest });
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
    return startUpload(this.#context, () => this[TO_FILE_SOURCE](file), options);
  }

  /**
   * @protected
   * @param {Blob} file
   */
  async [TO_FILE_SOURCE](file) {
    return sourceFromBlob(file);
  }

  /**
   * Finishes a staged upload that was sent by other means, such as a form. Safe to repeat.
   * @param {string} upload From the answer to `presign`.
   * @param {CallOptions} [options]
   */
  async confirm(upload, { signal } = {}) {
    if (typeof upload !== 'string') throw new TypeError('upload must be the handle that a rule with staging gives');
    return confirm(this.#context.service, upload, signal);
  }

  /**
   * A link that reads `key`. The calls of one tick share one request to the service.
   * @param {string} key
   * @param {UrlOptions} [options]
   * @returns {Promise<string>}
   */
  async url(key, { bucket = this.#context.bucket, expiresIn, downloadAs, disposition, contentType } = {}) {
    if (typeof key !== 'string') throw new TypeError('key must be a string');
    /** @type {PresignRequest} */
    const request = { method: 'GET', bucket, key, expires_in: expiresIn, download_as: downloadAs, disposition };
    return (await this.#batcher.add({ ...request, content_type: contentType })).url;
  }

  /**
   * A lasting link to a key, or to all that is under a prefix. The rule needs `link_ttl`.
   * @param {string | (LinkTarget & LinkOptions)} target A key, or all the options in one.
   * @param {LinkOptions} [options]
   * @returns {Promise<Link>}
   */
  async link(target, options) {
    /** @type {LinkTarget & LinkOptions} */
    const all = { ...options, ...(typeof target === 'string' ? { key: target } : target) };
    const { key, prefix, bucket = this.#context.bucket, expiresIn, downloadAs, disposition, signal } = all;
    if ((key === undefined) === (prefix === undefined)) throw new TypeError('link needs either a key or a prefix');
    const request = { bucket, key, prefix, expires_in: expiresIn, download_as: downloadAs, disposition };
    const answer = await this.#context.service.post('/links', request, signal);
    return { url: answer.url, expiresAt: answer.expires_at };
  }

  /**
   * One page of the objects under `prefix`, in the order of their keys.
   * @param {string} prefix
   * @param {ListOptions} [options]
   */
  async list(prefix, { bucket, delimiter, cursor, signal } = {}) {
    if (typeof prefix !== 'string') throw new TypeError('prefix must be a string');
    const sign = () => this.presign({ method: 'LIST', bucket, prefix, delimiter, continuation_token: cursor }, { signal });
    return parseListing(await this.#context.store.sendWithoutBody(sign, signal));
  }

  /**
   * Deletes an object.
   * @param {string} key
   * @param {DeleteOptions} [options]
   */
  async delete(key, { bucket, versionId, signal } = {}) {
    if (typeof key !== 'string') throw new TypeError('key must be a string');
    const sign = () => this.presign({ method: 'DELETE', bucket, key, version_id: versionId }, { signal });
    await this.#context.store.sendWithoutBody(sign, signal);
  }

  /**
   * Signs any other request, such as a HEAD or a form upload.
   * @template {PresignRequest} R
   * @param {R} request
   * @param {CallOptions} [options]
   * @returns {Promise<R['method'] extends 'POST' | 'post' ? FormGrant : Grant>}
   */
  async presign(request, { signal } = {}) {
    const { service, bucket } = this.#context;
    return service.post('/presign', { ...request, bucket: request.bucket ?? bucket }, signal);
  }
}

/** @param {string | URL} url */
function serviceUrl(url) {
  try {
    const parsed = new URL(String(url), globalThis.location?.href);
    if (url && ['http:', 'https:'].includes(parsed.protocol)) return parsed.origin + parsed.pathname.replace(/\/+$/, '');
  } catch {
    // Refused below, by the option's name.
  }
  throw new TypeError('url must be the http or https address of presignd');
}
