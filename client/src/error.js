/** Reports a request that was refused or that failed. It never holds a token or a presigned URL, so it is safe to log. */
export class PresigndError extends Error {
  /** @param {{ code: string, detail: string, status?: number | undefined, requestId?: string | undefined }} problem */
  constructor({ code, detail, status = 0, requestId }) {
    super(`${code}: ${detail}`);
    this.name = 'PresigndError';
    /** A stable error code, from the service or from the client itself. */
    this.code = /** @type {import('./types.js').ErrorCode} */ (code);
    /** A human-readable description of what went wrong. */
    this.detail = detail;
    /** The HTTP status, or 0 if there was no response. */
    this.status = status;
    /** The ID under which the request appears in the service's log. */
    this.requestId = requestId;
  }
}

/**
 * Tells whether `error` is a `PresigndError` with one of the given codes.
 * @param {unknown} error
 * @param {import('./types.js').ErrorCode[]} codes
 */
export function hasErrorCode(error, ...codes) {
  return error instanceof PresigndError && codes.includes(error.code);
}
