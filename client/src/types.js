// The shapes of the public API. This file holds no code.

/**
 * @typedef {object} ClientOptions
 * @property {string | URL} url Where presignd listens. In a page it may be relative.
 * @property {((context: { refresh: boolean }) => string | Promise<string>) | undefined} [getToken] Called before
 *   every request to the service. `refresh` is true when the last token was refused.
 * @property {boolean | undefined} [cookie] Sends cookies to the service, which makes `getToken` optional.
 * @property {(() => unknown) | undefined} [refresh] With `cookie`: renews it after a 401. It is awaited.
 * @property {string | undefined} [bucket] For calls that name none.
 * @property {boolean | undefined} [checksum] Sends a Content-MD5 with each PUT and part.
 * @property {number | undefined} [concurrency] Files and parts in flight at once, over all uploads. Default 4.
 * @property {number | undefined} [retries] Further tries of a request that may yet succeed. Default 6.
 * @property {ResumeStorage | null | undefined} [storage] Where unfinished uploads are remembered. Default
 *   `localStorage`; memory where there is none, or with `null`.
 * @property {((event: RequestEvent) => void) | undefined} [onRequest] Told of each request once it has ended.
 */

/**
 * Each method may return a promise.
 * @typedef {object} ResumeStorage
 * @property {(name: string) => string | null | undefined | Promise<string | null | undefined>} getItem
 * @property {(name: string, value: string) => unknown} setItem
 * @property {(name: string) => unknown} removeItem
 * @property {(() => readonly string[] | Promise<readonly string[]>) | undefined} [getAllKeys] Lets expired records be found.
 */

/**
 * @typedef {object} RequestEvent
 * @property {'service' | 'store'} target
 * @property {string} method
 * @property {string} url For the store this is a signed URL: keep it out of logs.
 * @property {number} status 0 when no answer came.
 */

/**
 * @typedef {object} UploadOptions
 * @property {string | undefined} [key] The object's key. Without it the service picks one from `filename`.
 * @property {string | undefined} [filename] Default: the file's own name.
 * @property {string | undefined} [prefix] Chooses among several allowed prefixes, with `filename`.
 * @property {string | undefined} [bucket]
 * @property {string | undefined} [contentType] Default: the file's own type.
 * @property {Record<string, string> | undefined} [metadata]
 * @property {boolean | undefined} [checksum] Default: the client's.
 * @property {((progress: Progress) => void) | undefined} [onProgress]
 * @property {AbortSignal | undefined} [signal] Cancels the upload and discards the parts sent so far.
 */

/**
 * @typedef {object} Progress
 * @property {number} loaded Bytes sent. It falls back when a request has to be repeated.
 * @property {number} total
 */

/**
 * @typedef {object} UploadResult
 * @property {string} bucket
 * @property {string} key
 * @property {number} size
 * @property {string} [etag] Of a staged upload.
 * @property {string} [contentType] Of a staged upload.
 * @property {string} [detectedType] Of a staged upload: the type that its first bytes are of, if they tell.
 * @property {string} [receipt] Of a staged upload, for your backend to verify.
 */

/** @typedef {Promise<UploadResult> & { pause(): void, resume(): void }} Upload */

/** @typedef {{ signal?: AbortSignal | undefined }} CallOptions */

/**
 * @typedef {object} UrlOptions
 * @property {string | undefined} [bucket]
 * @property {number | undefined} [expiresIn] Seconds.
 * @property {string | undefined} [downloadAs] The name that the file is saved under.
 * @property {'attachment' | 'inline' | undefined} [disposition]
 * @property {string | undefined} [contentType] The type that the store answers with.
 */

/** @typedef {{ key: string, prefix?: undefined } | { prefix: string, key?: undefined }} LinkTarget */

/** @typedef {Omit<UrlOptions, 'contentType'> & CallOptions} LinkOptions */

/**
 * @typedef {object} Link
 * @property {string} url Anyone who has it can read.
 * @property {string} expiresAt In RFC 3339.
 */

/**
 * @typedef {object} ListOptions
 * @property {string | undefined} [bucket]
 * @property {string | undefined} [delimiter] Groups deeper keys into `prefixes`; usually `/`.
 * @property {string | undefined} [cursor] From the page before.
 * @property {AbortSignal | undefined} [signal]
 */

/**
 * @typedef {object} Listing
 * @property {StoredObject[]} objects
 * @property {string[]} prefixes
 * @property {string | undefined} cursor Asks for the next page; nothing on the last one.
 */

/** @typedef {{ key: string, size: number, lastModified: string, etag: string }} StoredObject */

/**
 * @typedef {object} DeleteOptions
 * @property {string | undefined} [bucket]
 * @property {string | undefined} [versionId]
 * @property {AbortSignal | undefined} [signal]
 */

/**
 * The body of `POST /presign`, with the service's own field names.
 * @typedef {{
 *   method: Method | Lowercase<Method>,
 *   bucket?: string | undefined,
 *   key?: string | undefined,
 *   [field: string]: unknown,
 * }} PresignRequest
 */

/** @typedef {'GET' | 'HEAD' | 'PUT' | 'POST' | 'DELETE' | 'LIST' | 'CREATE_BUCKET'} Method */

/**
 * The answer of `POST /presign`.
 * @typedef {object} Grant
 * @property {string} method
 * @property {string} url
 * @property {Record<string, string>} headers
 * @property {string} bucket
 * @property {string} [key]
 * @property {number} expires_in
 * @property {string} expires_at
 * @property {Record<string, string>} [fields] For a form upload.
 * @property {string} [upload] Under a rule with `staging`: the handle to confirm.
 * @property {string} [body] For CREATE_BUCKET.
 */

/** @typedef {Grant & { key: string, fields: Record<string, string> }} FormGrant */

/**
 * The last member stands for the codes of later releases, so that no `switch` counts as exhaustive.
 * To compare with one of those, widen the code to `string`.
 * @typedef {'invalid_request' | 'invalid_key' | 'batch_too_large'
 *   | 'missing_token' | 'invalid_token' | 'token_expired'
 *   | 'bucket_not_allowed' | 'method_not_allowed' | 'prefix_not_allowed' | 'ttl_too_long' | 'size_not_allowed'
 *   | 'content_type_not_allowed' | 'option_not_allowed' | 'origin_not_allowed' | 'invalid_upload' | 'invalid_link'
 *   | 'not_found' | 'upload_not_found' | 'wrong_http_method' | 'request_timeout' | 'body_too_large'
 *   | 'upload_incomplete' | 'object_exists' | 'content_mismatch' | 'rate_limited' | 'quota_exceeded'
 *   | 'internal_error' | 'store_error' | 'keys_unavailable' | 'credentials_unavailable' | 'overloaded'
 *   | 'network_error' | 'file_unreadable' | 'unexpected_response'
 *   | '(a newer code)'} ErrorCode
 */

export {};
