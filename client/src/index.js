export { Presignd } from './client.js';
export { PresigndError } from './error.js';

/** @typedef {import('./types.js').CallOptions} CallOptions */
/** @typedef {import('./types.js').ClientOptions} ClientOptions */
/** @typedef {import('./types.js').DeleteFolderOptions} DeleteFolderOptions */
/** @typedef {import('./types.js').DeleteOptions} DeleteOptions */
/** @typedef {import('./types.js').ErrorCode} ErrorCode */
/** @typedef {import('./types.js').FormGrant} FormGrant */
/** @typedef {import('./types.js').Grant} Grant */
/** @typedef {import('./types.js').Link} Link */
/** @typedef {import('./types.js').LinkOptions} LinkOptions */
/** @typedef {import('./types.js').LinkTarget} LinkTarget */
/** @typedef {import('./types.js').ListOptions} ListOptions */
/** @typedef {import('./types.js').Listing} Listing */
/** @typedef {import('./types.js').Method} Method */
/** @typedef {import('./types.js').PresignRequest} PresignRequest */
/** @typedef {import('./types.js').Progress} Progress */
/** @typedef {import('./types.js').RequestEvent} RequestEvent */
/** @typedef {import('./types.js').ResumeStorage} ResumeStorage */
/** @typedef {import('./types.js').StoredObject} StoredObject */
/** @typedef {import('./types.js').Upload} Upload */
/** @typedef {import('./types.js').UploadOptions} UploadOptions */
/** @typedef {import('./types.js').UploadResult} UploadResult */
/** @typedef {import('./types.js').UrlOptions} UrlOptions */
