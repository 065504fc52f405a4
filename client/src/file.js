import { PresigndError } from './error.js';

/** @import { Body } from './transport.js' */

/**
 * `Uint8Array<ArrayBuffer>`, in a way that TypeScript before 5.7 can read too.
 * @typedef {ReturnType<Uint8Array['slice']>} Bytes
 */

/**
 * A file, as a platform reads and sends it.
 * @typedef {object} FileSource
 * @property {string | undefined} name
 * @property {string} type
 * @property {number} size
 * @property {(start: number, end: number) => Promise<Bytes>} read
 * @property {() => Body} wholeBody All of it, without reading it.
 * @property {(bytes: Bytes) => Body} toBody
 */

/** Names the method by which a client makes a `FileSource`, for a platform to replace. */
export const TO_FILE_SOURCE = Symbol('open');

/**
 * @param {Blob & { name?: string }} blob
 * @returns {FileSource}
 */
export function sourceFromBlob(blob) {
  const isBlob = typeof blob?.slice === 'function' && Number.isInteger(blob.size);
  if (Object(blob).uri !== undefined || (isBlob && !blob.arrayBuffer)) {
    throw new TypeError("for this kind of file, import Presignd from 'presignd-client/react-native'");
  }
  if (!isBlob) throw new TypeError('upload needs a File or a Blob');
  return {
    name: blob.name,
    type: blob.type,
    size: blob.size,
    read: async (start, end) => new Uint8Array(await blob.slice(start, end).arrayBuffer()),
    // A slice has no type, so nothing is sent but the headers that were signed.
    wholeBody: () => ({ data: blob.slice() }),
    // With DevTools attached, Chromium is slow to send a buffer.
    toBody: (bytes) => ({ data: new Blob([bytes]) }),
  };
}

/**
 * The bytes from `start` to `end`, or to the file's end.
 * @param {FileSource} file
 * @param {number} start
 * @param {number} end
 */
export async function readRange(file, start, end) {
  const last = Math.min(end, file.size);
  const bytes = await file.read(start, last).catch(() => undefined);
  if (bytes?.length !== last - start) throw fileUnreadableError();
  return bytes;
}

export function fileUnreadableError() {
  return new PresigndError({ code: 'file_unreadable', detail: 'the file was changed or removed: choose it again' });
}
