// The state behind both `<presignd-upload>` and `useUploads`. It draws nothing.

/** @import { Presignd } from './client.js' */
/** @import { Upload, UploadOptions, UploadResult } from './types.js' */

/** @typedef {'uploading' | 'paused' | 'cancelling' | 'cancelled' | 'failed' | 'done'} UploadStatus */

/**
 * One file's state. An item never changes: each update replaces it.
 * @typedef {object} UploadItem
 * @property {number} id It stays the same across updates and retries.
 * @property {File} file
 * @property {UploadStatus} status
 * @property {number} progress The fraction that has been sent, from 0 to 1.
 * @property {UploadResult | undefined} result It is set when the status is `done`.
 * @property {Error | undefined} error It is set when the status is `failed`.
 */

/** @typedef {Omit<UploadOptions, 'signal' | 'onProgress'>} FileOptions */

/**
 * @typedef {object} UploadCallbacks
 * @property {((item: UploadItem & { result: UploadResult }) => void) | undefined} [onUploaded]
 * @property {((item: UploadItem & { error: Error }) => void) | undefined} [onFailed]
 * @property {((item: UploadItem) => void) | undefined} [onRemoved] Is called once a removed file's upload has
 *   ended. If the item has a `result`, the file is in the store.
 */

/** @typedef {(options: Pick<UploadOptions, 'signal' | 'onProgress'>) => ReturnType<Presignd['upload']>} StartUpload */

/** A list of files and the state of their uploads. */
export class UploadList {
  /** @type {readonly UploadItem[]} */
  items = [];
  /** @type {UploadCallbacks} */
  callbacks = {};
  #nextId = 1;
  /** @type {Set<() => void>} */
  #listeners = new Set();
  /**
   * The function that starts or retries each item's upload, by the item's ID.
   * @type {Map<number, StartUpload>}
   */
  #starters = new Map();
  /**
   * The uploads that have not ended, by their item's ID.
   * @type {Map<number, { upload: Upload, cancel: AbortController }>}
   */
  #running = new Map();

  /**
   * Calls `listener` whenever `items` has been replaced.
   * @param {() => void} listener
   * @returns {() => void} A function that removes the listener.
   */
  subscribe(listener) {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  /**
   * Adds a file and starts its upload. If `start` throws, the item fails with that error.
   * @param {File} file
   * @param {StartUpload} start
   */
  add(file, start) {
    /** @type {UploadItem} */
    const item = { id: this.#nextId++, file, status: 'uploading', progress: 0, result: undefined, error: undefined };
    this.#starters.set(item.id, start);
    // The upload starts before the listeners hear of it, so that they can cancel it.
    this.#run(item, start);
    this.#setItems([...this.items, item]);
    return item.id;
  }

  /** @param {number} id */
  pause(id) {
    if (this.#find(id)?.status !== 'uploading') return;
    this.#running.get(id)?.upload.pause();
    this.#update(id, { status: 'paused' });
  }

  /** @param {number} id */
  resume(id) {
    if (this.#find(id)?.status !== 'paused') return;
    this.#running.get(id)?.upload.resume();
    this.#update(id, { status: 'uploading' });
  }

  /**
   * The item can still end as `done`, because a cancel can come too late.
   * @param {number} id
   */
  cancel(id) {
    const running = this.#running.get(id);
    if (!running) return;
    running.cancel.abort();
    this.#update(id, { status: 'cancelling' });
  }

  cancelAll() {
    for (const { id } of this.items) this.cancel(id);
  }

  /** @param {number} id */
  retry(id) {
    const item = this.#find(id);
    const start = this.#starters.get(id);
    if (!item || !start || !canRetry(item)) return;
    this.#run(item, start);
    this.#update(id, { status: 'uploading', progress: 0, error: undefined });
  }

  /** @param {number} id */
  remove(id) {
    const item = this.#find(id);
    if (!item) return;
    this.#running.get(id)?.cancel.abort();
    this.#starters.delete(id);
    this.#setItems(this.items.filter((other) => other !== item));
    // A running upload reports its removal when it ends.
    if (!isActive(item)) this.callbacks.onRemoved?.(item);
  }

  /**
   * Empties the list. Files whose uploads have ended are not reported as removed, because a form is often
   * cleared just after they were saved.
   */
  clear() {
    for (const { id } of this.items.filter(isActive)) this.remove(id);
    this.#starters.clear();
    this.#setItems([]);
  }

  /**
   * @param {UploadItem} item
   * @param {StartUpload} start
   */
  async #run(item, start) {
    const { id } = item;
    const outcome = await this.#upload(id, start);
    this.#running.delete(id);
    const endedItem = this.#update(id, outcome);
    if (!endedItem) {
      this.callbacks.onRemoved?.({ ...item, error: undefined, ...outcome });
      return;
    }
    const { result, error } = endedItem;
    if (result) this.callbacks.onUploaded?.({ ...endedItem, result });
    if (error) this.callbacks.onFailed?.({ ...endedItem, error });
  }

  /**
   * @param {number} id
   * @param {StartUpload} start
   * @returns {Promise<Partial<UploadItem>>} The changes that the upload's end makes to its item.
   */
  async #upload(id, start) {
    const cancel = new AbortController();
    try {
      const upload = start({
        signal: cancel.signal,
        onProgress: ({ loaded, total }) => this.#update(id, { progress: total > 0 ? loaded / total : 1 }),
      });
      this.#running.set(id, { upload, cancel });
      return { status: 'done', progress: 1, result: await upload };
    } catch (thrown) {
      const error = thrown instanceof Error ? thrown : new Error(String(thrown));
      const wasCancelled = cancel.signal.aborted && error.name === 'AbortError';
      return wasCancelled ? { status: 'cancelled' } : { status: 'failed', error };
    }
  }

  /** @param {number} id */
  #find(id) {
    return this.items.find((item) => item.id === id);
  }

  /**
   * Returns the new item, or undefined if it has been removed.
   * @param {number} id
   * @param {Partial<UploadItem>} changes
   */
  #update(id, changes) {
    const oldItem = this.#find(id);
    if (!oldItem) return undefined;
    const newItem = { ...oldItem, ...changes };
    this.#setItems(this.items.map((item) => (item === oldItem ? newItem : item)));
    return newItem;
  }

  /** @param {readonly UploadItem[]} items */
  #setItems(items) {
    this.items = items;
    for (const listener of this.#listeners) listener();
  }
}

/**
 * Tells whether an item's upload has not ended yet.
 * @param {UploadItem} item
 */
export function isActive({ status }) {
  return status === 'uploading' || status === 'paused' || status === 'cancelling';
}

/** @param {UploadItem} item */
export function canRetry({ status }) {
  return status === 'failed' || status === 'cancelled';
}
