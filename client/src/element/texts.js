/** The element's texts in English. `{name}` stands for the file's name, and `{detail}` for the error's description. */
export const DEFAULT_TEXTS = {
  choose: 'Choose a file',
  chooseMany: 'Choose files',
  hint: 'or drop or paste here',
  cancel: 'Cancel',
  retry: 'Retry',
  remove: 'Remove',
  uploading: 'Uploading',
  cancelling: 'Cancelling',
  cancelled: 'Cancelled',
  done: 'Uploaded',
  removed: 'Removed',
  failed: 'Upload failed: {detail}',
  wrongSize: 'A file of this size is not allowed.',
  wrongType: 'This type of file is not allowed.',
  offline: 'The connection failed.',
  skipped: '{name} is not of an allowed type.',
  onlyOne: 'Only one file can be added.',
  required: 'Add a file.',
  busy: 'Wait until the uploads have finished.',
  unresolved: 'Retry or remove the files that failed.',
};

/** @typedef {typeof DEFAULT_TEXTS} Texts */

/** @type {Record<string, keyof Texts | undefined>} */
const TEXT_BY_ERROR_CODE = {
  size_not_allowed: 'wrongSize',
  content_type_not_allowed: 'wrongType',
  content_mismatch: 'wrongType',
  network_error: 'offline',
};

/**
 * Returns the attribute that sets a text, such as `text-choose-many` for `chooseMany`.
 * @param {string} textName
 */
export function textAttribute(textName) {
  return `text-${textName.replace(/[A-Z]/g, '-$&').toLowerCase()}`;
}

/**
 * @param {string} text
 * @param {Record<string, string>} values
 */
export function fillIn(text, values) {
  return text.replace(/\{(name|detail)\}/g, (placeholder, name) => values[name] ?? placeholder);
}

/**
 * @param {import('../upload-list.js').UploadItem} item
 * @param {Texts} texts
 */
export function describeStatus({ status, error, file }, texts) {
  // The element has no button that pauses.
  if (!error) return texts[status === 'paused' ? 'uploading' : status];
  const { code = '', detail = error.message } = /** @type {{ code?: string, detail?: string }} */ (error);
  const text = texts[TEXT_BY_ERROR_CODE[code] ?? 'failed'];
  return fillIn(text, { name: file.name, detail });
}
