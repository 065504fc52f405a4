import { BasePlugin } from '@uppy/core';

/** @import { Meta, PluginOpts, Uppy, UppyFile } from '@uppy/core' */
/** @import { Presignd } from './client.js' */
/** @import { Progress, Upload, UploadOptions, UploadResult } from './types.js' */

/**
 * @template {Meta} M
 * @typedef {PluginOpts & {
 *   client: Presignd,
 *   uploadOptions?: (file: UppyFile<M, any>) => Omit<UploadOptions, 'signal' | 'onProgress'>,
 * }} PresigndUploaderOptions
 */

/**
 * Uploads Uppy's files through presignd. A file's `response.body` is its {@link UploadResult}.
 * @template {Meta} M
 * @extends {BasePlugin<PresigndUploaderOptions<M>, M, any>}
 */
export class PresigndUploader extends BasePlugin {
  /**
   * The uploads that have not ended yet, by Uppy's file ID.
   * @type {Map<string, { upload: Upload, cancel: AbortController, ended: Promise<void> }>}
   */
  #activeUploads = new Map();

  /**
   * @param {Uppy<M, any>} uppy
   * @param {PresigndUploaderOptions<M>} options
   */
  constructor(uppy, options) {
    super(uppy, options);
    if (typeof options?.client?.upload !== 'function') throw new TypeError('client must be a Presignd client');
    this.id = options.id ?? 'PresigndUploader';
    this.type = 'uploader';
  }

  /** @override */
  install() {
    this.#setResumable(true);
    this.uppy.addUploader(this.#uploadAll);
    this.uppy.on('state-update', this.#syncWithUppyState);
  }

  /** @override */
  uninstall() {
    this.uppy.off('state-update', this.#syncWithUppyState);
    this.uppy.removeUploader(this.#uploadAll);
    this.#setResumable(false);
    for (const { cancel } of this.#activeUploads.values()) cancel.abort();
  }

  /** @param {boolean} resumableUploads */
  #setResumable(resumableUploads) {
    const { capabilities } = this.uppy.getState();
    this.uppy.setState({ capabilities: { ...capabilities, resumableUploads } });
  }

  // Uppy has many ways to pause or remove a file. All of them show in its state, so the plugin watches
  // that instead of separate events.
  #syncWithUppyState = () => {
    for (const [id, { upload, cancel }] of this.#activeUploads) {
      const file = this.uppy.getFile(id);
      if (!file) cancel.abort();
      else if (file.isPaused) upload.pause();
      else upload.resume();
    }
  };

  /** @param {string[]} ids */
  #uploadAll = async (ids) => {
    // A file that was removed and added again keeps its ID, so its previous upload must end first.
    const previousUploads = ids.map((id) => this.#activeUploads.get(id)?.ended);
    await Promise.all(previousUploads);

    const files = this.uppy.getFilesByIds(ids).filter(needsUpload);
    this.uppy.emit('upload-start', files);
    const uploads = files.map((file) => {
      return this.#uploadOne(file).catch((error) => this.#emitError(file.id, error));
    });
    await Promise.all(uploads);
  };

  /** @param {UppyFile<M, any>} file */
  async #uploadOne(file) {
    const { id } = file;
    if (file.isRemote || !file.data) throw new Error('only files on this device can be uploaded');
    const options = this.opts.uploadOptions?.(file);
    const cancel = new AbortController();
    const upload = this.opts.client.upload(file.data, {
      filename: options?.key === undefined ? file.meta.name : undefined,
      contentType: file.type,
      ...options,
      signal: cancel.signal,
      onProgress: (progress) => this.#emitProgress(id, progress),
    });
    const ended = this.#emitOutcome(id, upload, cancel.signal);
    this.#activeUploads.set(id, { upload, cancel, ended });
    // The file may have been paused or removed already.
    this.#syncWithUppyState();
    await ended;
  }

  /**
   * Waits for an upload to end, and tells Uppy how it ended unless it was cancelled.
   * @param {string} id
   * @param {Upload} upload
   * @param {AbortSignal} cancelSignal
   */
  async #emitOutcome(id, upload, cancelSignal) {
    let body;
    try {
      body = await upload.finally(() => this.#activeUploads.delete(id));
    } catch (error) {
      if (!cancelSignal.aborted) this.#emitError(id, /** @type {Error} */ (error));
      return;
    }
    if (!cancelSignal.aborted) this.uppy.emit('upload-success', this.uppy.getFile(id), { status: 200, body });
  }

  /**
   * @param {string} id
   * @param {Progress} progress
   */
  #emitProgress(id, { loaded, total }) {
    const file = this.uppy.getFile(id);
    const uploadStarted = file?.progress.uploadStarted;
    if (!uploadStarted) return;
    this.uppy.emit('upload-progress', file, { uploadStarted, bytesUploaded: loaded, bytesTotal: total });
  }

  /**
   * @param {string} id
   * @param {Error} error
   */
  #emitError(id, error) {
    this.uppy.emit('upload-error', this.uppy.getFile(id), error);
  }
}

/** @param {UppyFile<any, any> | undefined} file It is undefined if the file has been removed. */
function needsUpload(file) {
  if (!file) return false;
  return !file.error && !file.progress.uploadComplete;
}
