// The entry point for React Native and Expo, where a file is a URI and a Blob cannot be made from bytes.
import { Presignd as Client } from './client.js';
import { TO_FILE_SOURCE, fileUnreadableError } from './file.js';

export { PresigndError } from './error.js';

/** @import { Bytes, FileSource } from './file.js' */
/** @import { ClientOptions, Upload, UploadOptions } from './types.js' */

/**
 * A file as a document or image picker returns it. Pickers differ in how they name these fields.
 * @typedef {object} PickedFile
 * @property {string} uri
 * @property {string | null | undefined} [name]
 * @property {string | null | undefined} [fileName]
 * @property {string | null | undefined} [type]
 * @property {string | null | undefined} [mimeType]
 */

/**
 * A file that can be read a range at a time, as expo-file-system's `File` can.
 * @typedef {object} SeekableFile
 * @property {number | null} size
 * @property {string | null | undefined} [type]
 * @property {(mode: any) => SeekableHandle | Promise<SeekableHandle>} open
 */

/**
 * @typedef {object} SeekableHandle
 * @property {number | null} offset
 * @property {(length: number) => Bytes | Promise<Bytes>} readBytes
 * @property {() => unknown} close
 */

/** @typedef {(uri: string) => SeekableFile | Promise<SeekableFile>} OpenFile */

/** A client that can upload files on a phone. */
export class Presignd extends Client {
  #openFile;

  /**
   * Without `openFile`, React Native loads the whole of a picked file into memory, outside JavaScript's heap.
   * @param {ClientOptions & { openFile?: OpenFile | undefined }} options
   */
  constructor(options) {
    // The default concurrency is lower here. Each part is passed to native code as base64, so it is in memory
    // several times over.
    super({ ...options, concurrency: options.concurrency ?? 2 });
    this.#openFile = options.openFile;
  }

  /**
   * @override
   * @param {PickedFile | Blob} file
   * @param {UploadOptions} [options]
   * @returns {Upload}
   */
  upload(file, options) {
    return super.upload(/** @type {Blob} */ (file), options);
  }

  /**
   * @override
   * @protected
   * @param {any} file
   * @returns {Promise<FileSource>}
   */
  async [TO_FILE_SOURCE](file) {
    if (file instanceof Blob) {
      const { name } = /** @type {File} */ (file);
      return { ...contentFromBlob(file), name, toBody };
    }
    if (typeof file?.uri !== 'string') throw new TypeError('upload needs a Blob, or a file with a uri');

    const content = await this.#loadContent(file).catch(() => undefined);
    if (!content) throw fileUnreadableError();
    const type = mimeTypeFromPicker(file) ?? content.type;
    const name = file.name ?? file.fileName ?? filenameFromUri(file.uri);
    return { ...content, type, name, toBody };
  }

  /** @param {PickedFile | (PickedFile & SeekableFile)} file */
  async #loadContent(file) {
    const { uri } = file;
    if ('open' in file) return contentFromSeekableFile(file, uri);
    if (this.#openFile) {
      const seekableFile = await this.#openFile(uri);
      return contentFromSeekableFile(seekableFile, uri);
    }
    const blob = await loadBlob(uri);
    return contentFromBlob(blob);
  }
}

/**
 * The part of a `FileSource` that depends on where the file's bytes are.
 * @typedef {Omit<FileSource, 'name' | 'toBody'>} Content
 */

/**
 * Makes a request body. It needs a fallback type because Android sends no body without a Content-Type.
 * @param {unknown} data
 */
function toBody(data) {
  return { data, fallbackType: 'application/octet-stream' };
}

/**
 * Only a value with a slash counts, because Expo's image picker sets `type` to "image" or "video".
 * @param {PickedFile} file
 */
function mimeTypeFromPicker({ mimeType, type }) {
  return [mimeType, type].find((candidate) => candidate?.includes('/'));
}

/** @param {string} uri */
function filenameFromUri(uri) {
  const name = uri.slice(uri.lastIndexOf('/') + 1);
  try {
    return decodeURIComponent(name);
  } catch {
    return name;
  }
}

/**
 * @param {SeekableFile} file
 * @param {string} uri
 * @returns {Content}
 */
function contentFromSeekableFile(file, uri) {
  if (file.size === null) throw fileUnreadableError();
  return {
    size: file.size,
    type: file.type ?? '',
    wholeBody: () => toBody({ uri }),
    async read(start, end) {
      // The default mode also opens the file for writing, which a picked file does not allow.
      const handle = await file.open('r');
      try {
        handle.offset = start;
        return await handle.readBytes(end - start);
      } finally {
        await handle.close();
      }
    },
  };
}

/**
 * @param {Blob} blob
 * @returns {Content}
 */
function contentFromBlob(blob) {
  return {
    size: blob.size,
    type: blob.type,
    wholeBody: () => toBody(blob.slice()),
    read: (start, end) => readBlobRange(blob, start, end),
  };
}

/**
 * @param {Blob} blob
 * @param {number} start
 * @param {number} end
 * @returns {Promise<Bytes>}
 */
function readBlobRange(blob, start, end) {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => {
      const buffer = /** @type {ArrayBuffer} */ (reader.result);
      resolve(new Uint8Array(buffer));
    };
    reader.onerror = () => reject(reader.error);
    reader.readAsArrayBuffer(blob.slice(start, end));
  });
}

/**
 * Loads a file as a Blob. This uses XMLHttpRequest, because Expo replaces `fetch` with a version that reads
 * the file into JavaScript's heap.
 * @param {string} uri
 * @returns {Promise<Blob>}
 */
function loadBlob(uri) {
  return new Promise((resolve, reject) => {
    const xhr = new XMLHttpRequest();
    xhr.open('GET', uri);
    xhr.responseType = 'blob';
    xhr.onload = () => {
      if (xhr.status < 300) resolve(xhr.response);
      else reject(fileUnreadableError());
    };
    xhr.onerror = () => reject(fileUnreadableError());
    xhr.send();
  });
}
