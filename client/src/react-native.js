// The entry point for React Native and Expo, whose files are addresses and whose Blobs cannot hold bytes.
import { Presignd as Client } from './client.js';
import { TO_FILE_SOURCE, fileUnreadableError } from './file.js';

export { PresigndError } from './error.js';

/** @import { Bytes, FileSource } from './file.js' */
/** @import { ClientOptions, Upload, UploadOptions } from './types.js' */

/**
 * What a picker gives. Pickers differ in how they name these fields.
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

/** The client, for files on a phone. */
export class Presignd extends Client {
  #openFile;

  /**
   * Without `openFile`, React Native loads a picked file whole, outside JavaScript's heap.
   * @param {ClientOptions & { openFile?: OpenFile | undefined }} options
   */
  constructor(options) {
    // Each part crosses to the native side in base64, and so is in memory several times.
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
    if (file instanceof Blob) return { ...inBlob(file), name: /** @type {File} */ (file).name, toBody };
    if (typeof file?.uri !== 'string') throw new TypeError('upload needs a Blob, or a file with a uri');
    const content = await this.#load(file).catch(() => undefined);
    if (!content) throw fileUnreadableError();
    // Expo's image picker has a `type` too, but it is "image" or "video".
    const type = [file.mimeType, file.type].find((given) => given?.includes('/')) ?? content.type;
    return { ...content, type, name: file.name ?? file.fileName ?? nameIn(file.uri), toBody };
  }

  /** @param {PickedFile | (PickedFile & SeekableFile)} file */
  async #load(file) {
    const { uri } = file;
    if ('open' in file) return onDisk(file, uri);
    return this.#openFile ? onDisk(await this.#openFile(uri), uri) : inBlob(await loadBlob(uri));
  }
}

/** @typedef {Omit<FileSource, 'name' | 'toBody'>} Content */

/**
 * Android sends no body without a type.
 * @param {unknown} data
 */
function toBody(data) {
  return { data, fallbackType: 'application/octet-stream' };
}

/** @param {string} uri */
function nameIn(uri) {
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
function onDisk(file, uri) {
  if (file.size === null) throw fileUnreadableError();
  return {
    size: file.size,
    type: file.type ?? '',
    wholeBody: () => toBody({ uri }),
    async read(start, end) {
      // The default mode also writes, which a picked file does not allow.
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
function inBlob(blob) {
  return {
    size: blob.size,
    type: blob.type,
    wholeBody: () => toBody(blob.slice()),
    read: (start, end) =>
      new Promise((resolve, reject) => {
        const reader = new FileReader();
        reader.onload = () => resolve(new Uint8Array(/** @type {ArrayBuffer} */ (reader.result)));
        reader.onerror = () => reject(reader.error);
        reader.readAsArrayBuffer(blob.slice(start, end));
      }),
  };
}

/**
 * By XMLHttpRequest, since Expo replaces `fetch` with one that reads into JavaScript's heap.
 * @param {string} uri
 * @returns {Promise<Blob>}
 */
function loadBlob(uri) {
  return new Promise((resolve, reject) => {
    const xhr = new XMLHttpRequest();
    xhr.open('GET', uri);
    xhr.responseType = 'blob';
    xhr.onload = () => (xhr.status < 300 ? resolve(xhr.response) : reject(fileUnreadableError()));
    xhr.onerror = () => reject(fileUnreadableError());
    xhr.send();
  });
}
