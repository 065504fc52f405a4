import { BasePlugin } from '@uppy/core';

/** @import { Meta, PluginOpts, Uppy, UppyFile } from '@uppy/core' */
/** @import { Presignd } from './client.js' */
/** @import { Upload, UploadOptions, UploadResult } from './types.js' */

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
  /** @type {Map<string, { upload: Upload, cancel: AbortController, ended: Promise<void> }>} */
  #active = new Map();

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
    this.uppy.on('state-update', this.#follow);
  }

  /** @override */
  uninstall() {
    this.uppy.off('state-update', this.#follow);
    this.uppy.removeUploader(this.#uploadAll);
    this.#setResumable(false);
    for (const { cancel } of this.#active.values()) cancel.abort();
  }

  /** @param {boolean} resumableUploads */
  #setResumable(resumableUploads) {
    this.uppy.setState({ capabilities: { ...this.uppy.getState().capabilities, resumableUploads } });
  }

  // Uppy has many ways to pause or drop a file, and each of them shows in its state.
  #follow = () => {
    for (const [id, { upload, cancel }] of this.#active) {
      const file = this.uppy.getFile(id);
      if (!file) cancel.abort();
      else if (file.isPaused) upload.pause();
      else upload.resume();
    }
  };

  /** @param {string[]} ids */
  #uploadAll = async (ids) => {
    // A file that was removed and added again keeps its id, so its last upload must end first.
    await Promise.all(ids.map((id) => this.#active.get(id)?.ended));
    const files = this.uppy.getFilesByIds(ids).filter((file) => file && !file.error && !file.progress.uploadComplete);
    this.uppy.emit('upload-start', files);
    await Promise.all(files.map((file) => this.#uploadOne(file).catch((error) => this.#fail(file.id, error))));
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
      onProgress: ({ loaded, total }) => {
        const current = this.uppy.getFile(id);
        const uploadStarted = current?.progress.uploadStarted;
        if (!uploadStarted) return;
        this.uppy.emit('upload-progress', current, { uploadStarted, bytesUploaded: loaded, bytesTotal: total });
      },
    });
    const ended = upload
      .finally(() => this.#active.delete(id))
      .then(
        (body) => {
          if (!cancel.signal.aborted) this.uppy.emit('upload-success', this.uppy.getFile(id), { status: 200, body });
        },
        (error) => {
          if (!cancel.signal.aborted) this.#fail(id, error);
        },
      );
    this.#active.set(id, { upload, cancel, ended });
    this.#follow();
    await ended;
  }

  /**
   * @param {string} id
   * @param {Error} error
   */
  #fail(id, error) {
    this.uppy.emit('upload-error', this.uppy.getFile(id), error);
  }
}
