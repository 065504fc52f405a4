import { throwIfAborted } from './abort.js';
import { PresigndError } from './error.js';
import { backoff, isTransient } from './retry.js';
import { sendOnce } from './transport.js';

/** @import { Body, StoreResponse, PresignedRequest, SendOptions } from './transport.js' */
/** @import { ClientOptions } from './types.js' */

/** Sends signed requests, with URL renewal and retries. */
export class Store {
  #retries;
  #onRequest;

  /** @param {Pick<ClientOptions, 'onRequest'> & { retries: number }} options */
  constructor({ retries, onRequest }) {
    this.#retries = retries;
    this.#onRequest = onRequest;
  }

  /**
   * A request without a body. Resolves to the text of its answer.
   * @param {() => Promise<PresignedRequest>} sign
   * @param {AbortSignal | undefined} signal
   */
  async sendWithoutBody(sign, signal) {
    return (await this.send(sign, { data: null }, { signal, onSent() {} })).text;
  }

  /**
   * @template {PresignedRequest} T
   * @param {(refused: boolean) => Promise<T>} sign Gives the request for each try.
   * @param {Body} body
   * @param {SendOptions} watch
   * @param {T} [first] For the first try, if it was signed ahead.
   * @returns {Promise<{ request: T, text: string }>} The request that succeeded, and its answer.
   */
  async send(sign, body, watch, first) {
    let failures = 0;
    let refused = false;
    for (;;) {
      const request = first ?? (await sign(refused));
      first = undefined;
      throwIfAborted(watch.signal);
      const reply = await sendOnce(request, body, watch);
      const { status } = reply;
      const stored = status >= 200 && status < 300;
      if (!stored) throwIfAborted(watch.signal);
      this.#onRequest?.({ target: 'store', method: request.method, url: request.url, status });
      if (stored) return { request, text: reply.text };

      watch.onSent(0);
      // Stores disagree on how an expired URL reads, so any 400 or 403 earns one new URL.
      // So does a 412 after a lost answer: the object in the way may be this very upload.
      if (!refused && (status === 400 || status === 403 || (status === 412 && failures > 0))) {
        refused = true;
      } else if ((isTransient(status) || isConflict(reply)) && failures < this.#retries) {
        refused = false;
        await backoff(failures++, watch.signal);
      } else {
        throw toError(reply);
      }
    }
  }
}

/**
 * AWS's answer to a conditional write that met another; it asks for the same request again.
 * @param {StoreResponse} reply
 */
function isConflict({ status, text }) {
  return status === 409 && codeIn(text) === 'ConditionalRequestConflict';
}

/**
 * Only the code: the rest of an S3 error can quote the signature.
 * @param {string} text
 */
function codeIn(text) {
  return /<Code>([A-Za-z.]{1,64})<\/Code>/.exec(text)?.[1] ?? '';
}

/** @param {StoreResponse} reply */
function toError({ status, text }) {
  if (status === 0) {
    const detail = "no answer from the store: check the connection, and that the bucket's CORS rules allow this page";
    return new PresigndError({ code: 'network_error', detail });
  }
  if (status === 412) {
    return new PresigndError({ code: 'object_exists', detail: 'the key is taken and may not be overwritten', status });
  }
  const detail = `the store answered ${status} ${codeIn(text)}`.trim();
  return new PresigndError({ code: 'store_error', detail, status });
}
