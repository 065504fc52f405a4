// The types of the public API. This file holds no code.

/**
 * @typedef {object} ClientOptions
 * @property {string | URL} url The address of presignd. In a page it may be relative.
 * @property {((context: { refresh: boolean }) => string | Promise<string>) | undefined} [getToken] Returns the
 *   token. It is called before every request to the service. `refresh` is true when the last token was refused.
 * @property {string | URL | undefined} [tokenUrl] Replaces `getToken`. It is the app's own route, which answers a GET
 *   with `{"token": "…"}`. The client sends cookies to it, and caches the token until shortly before it expires.
 * @property {string | undefined} [tokenHeader] Sends the token in this header, and not in `Authorization`. It must
 *   match the service's `token_header`.
 * @property {boolean | undefined} [cookie] Sends cookies to the service, which makes `getToken` optional.
 * @property {(() => unknown) | undefined} [refresh] Renews the cookie after a 401, and is awaited. It needs `cookie`.
 * @property {string | undefined} [bucket] The bucket to use when a call does not name one.
 * @property {boolean | undefined} [checksum] Sends a Content-MD5 with each PUT and part.
 * @property {number | undefined} [concurrency] How many files and parts are sent at once, across all uploads.
 *   The default is 4, or 2 in React Native.
 * @property {number | undefined} [retries] How many times a request is retried after a transient failure. The
 *   default is 6.
 * @property {ResumeStorage | null | undefined} [storage] Where the records of unfinished uploads are kept. The
 *   default is `localStorage`, or `sessionStorage` on a page served over plain HTTP. They are kept in memory
 *   if that is unavailable, or if this option is `null`.
 * @property {((event: RequestEvent) => void) | undefined} [onRequest] Is called after each request has ended.
 */

/**
 * Storage for the records of unfinished uploads. Each method may return a promise.
 * @typedef {object} ResumeStorage
 * @property {(name: string) => string | null | undefined | Promise<string | null | undefined>} getItem
 * @property {(name: string, value: string) => unknown} setItem
 * @property {(name: string) => unknown} removeItem
 * @property {(() => readonly string[] | Promise<readonly string[]>) | undefined} [getAllKeys] Lists the names of
 *   all items, so that the client can find and remove expired records.
 */

/**
 * @typedef {object} RequestEvent
 * @property {'service' | 'store'} target
 * @property {string} method
 * @property {string} url For the store this is a presigned URL, so keep it out of logs.
 * @property {number} status The HTTP status, or 0 if there was no response.
 */

/**
 * @typedef {object} UploadOptions
 * @property {string | undefined} [key] The object's key. Without it the service picks one from `filename`.
 * @property {string | undefined} [filename] The default is the file's own name.
 * @property {string | undefined} [prefix] Chooses among several allowed prefixes. It is used with `filename`.
 * @property {string | undefined} [bucket]
 * @property {string | undefined} [contentType] The default is the file's own type.
 * @property {Record<string, string> | undefined} [metadata]
 * @property {boolean | undefined} [checksum] The default is the client's `checksum` option.
 * @property {boolean | undefined} [confirm] With `false`, the bytes are sent but the file is not published. The
 *   result then has `upload`, for your backend to confirm. The rule needs `staging`.
 * @property {((progress: Progress) => void) | undefined} [onProgress]
 * @property {AbortSignal | undefined} [signal] Cancels the upload and discards the parts sent so far. Once
 *   the confirmation has been sent it is too late, and the upload resolves with its result.
 */

/**
 * @typedef {object} Progress
 * @property {number} loaded The number of bytes sent. It decreases when a request has to be repeated.
 * @property {number} total
 */

/**
 * @typedef {object} UploadResult
 * @property {string} bucket
 * @property {string} key
 * @property {number} size
 * @property {string} [publicUrl] The file's permanent address, if its rule has `public = true`.
 * @property {string} [etag] Only a staged upload has this.
 * @property {string} [contentType] Only a staged upload has this.
 * @property {string} [detectedType] The type detected from the file's first bytes. Only a staged upload has this,
 *   and only if the type was recognized.
 * @property {string} [receipt] A receipt for your backend to verify. Only a staged upload has this.
 * @property {string} [upload] The upload handle to confirm. Only an upload with `confirm: false` has this.
 */

/** @typedef {Promise<UploadResult> & { pause(): void, resume(): void }} Upload */

/** @typedef {{ signal?: AbortSignal | undefined }} CallOptions */

/**
 * @typedef {object} UrlOptions
 * @property {string | undefined} [bucket]
 * @property {number | undefined} [expiresIn] The lifetime in seconds.
 * @property {string | undefined} [downloadAs] The name that the file is saved under.
 * @property {'attachment' | 'inline' | undefined} [disposition]
 * @property {string | undefined} [contentType] The Content-Type that the store responds with.
 */

/** @typedef {{ key: string, prefix?: undefined } | { prefix: string, key?: undefined }} LinkTarget */

/** @typedef {Omit<UrlOptions, 'contentType'> & CallOptions} LinkOptions */

/**
 * @typedef {object} Link
 * @property {string} url Anyone who has this URL can read what it links to.
 * @property {string} expiresAt The expiry time, in RFC 3339 format.
 */

/**
 * @typedef {object} ListOptions
 * @property {string | undefined} [bucket]
 * @property {string | undefined} [delimiter] Groups deeper keys into `prefixes`. It is usually `/`.
 * @property {string | undefined} [cursor] The `cursor` of the previous page.
 * @property {AbortSignal | undefined} [signal]
 */

/**
 * @typedef {object} Listing
 * @property {StoredObject[]} objects
 * @property {string[]} prefixes
 * @property {string | undefined} cursor Pass this to `list` to get the next page. It is undefined on the last page.
 */

/** @typedef {{ key: string, size: number, lastModified: string, etag: string }} StoredObject */

/**
 * @typedef {object} DeleteOptions
 * @property {string | undefined} [bucket]
 * @property {string | undefined} [versionId]
 * @property {AbortSignal | undefined} [signal]
 */

/**
 * @typedef {object} DeleteFolderOptions
 * @property {string | undefined} [bucket]
 * @property {((progress: { deleted: number, total: number }) => void) | undefined} [onProgress] Is called once
 *   the folder has been listed, and after each deletion.
 * @property {AbortSignal | undefined} [signal] Stops the deletions. What has been deleted stays deleted.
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
 * A presigned request, as `POST /presign` returns it. Despite its name, this is not an entry in a token's
 * grants claim.
 * @typedef {object} Grant
 * @property {string} method
 * @property {string} url
 * @property {Record<string, string>} headers
 * @property {string} bucket
 * @property {string} [key]
 * @property {number} expires_in
 * @property {string} expires_at
 * @property {Record<string, string>} [fields] The form fields to send with a form upload.
 * @property {string} [upload] The upload handle to pass to `confirm`. Only a rule with `staging` gives one.
 * @property {string} [public_url] The file's permanent address. Only an upload under a public rule has one.
 * @property {string} [body] The body to send with a CREATE_BUCKET request.
 */

/**
 * A presigned form upload.
 * @typedef {Grant & { key: string, fields: Record<string, string> }} FormGrant
 */

/**
 * The `code` of a `PresigndError`.
 * The last member stands for the codes of later releases, so that no `switch` counts as exhaustive.
 * To compare with one of those, widen the code to `string`.
 * @typedef {'invalid_request' | 'invalid_key' | 'batch_too_large'
 *   | 'missing_token' | 'invalid_token' | 'token_expired'
 *   | 'bucket_not_allowed' | 'method_not_allowed' | 'prefix_not_allowed' | 'ttl_too_long' | 'size_not_allowed'
 *   | 'content_type_not_allowed' | 'option_not_allowed' | 'origin_not_allowed' | 'invalid_upload' | 'invalid_link'
 *   | 'not_found' | 'upload_not_found' | 'wrong_http_method' | 'request_timeout' | 'body_too_large'
 *   | 'upload_incomplete' | 'object_exists' | 'content_mismatch' | 'rate_limited' | 'quota_exceeded'
 *   | 'internal_error' | 'store_error' | 'keys_unavailable' | 'credentials_unavailable' | 'overloaded'
 *   | 'network_error' | 'file_unreadable' | 'unexpected_response' | 'token_unavailable'
 *   | '(a newer code)'} ErrorCode
 */

export {};
