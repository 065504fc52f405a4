// Importing this module defines `<presignd-upload>`. On a server it defines nothing.
import { PresigndUploadElement } from './element/upload-element.js';

export { PresigndUploadElement };

/** @typedef {import('./element/texts.js').Texts} Texts */
/** @typedef {import('./upload-list.js').FileOptions} FileOptions */
/** @typedef {import('./upload-list.js').UploadItem} UploadItem */
/** @typedef {CustomEvent<UploadItem & { result: import('./types.js').UploadResult }>} UploadedEvent */
/** @typedef {CustomEvent<UploadItem & { error: Error }>} FailedEvent */
/** @typedef {CustomEvent<UploadItem>} RemovedEvent */

const TAG_NAME = 'presignd-upload';

const registry = globalThis.customElements;
if (registry && !registry.get(TAG_NAME)) registry.define(TAG_NAME, PresigndUploadElement);
