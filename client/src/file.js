import { PresigndError } from './error.js';

/** @import { Body } from './transport.js' */

/**
 * This is `Uint8Array<ArrayBuffer>`, written so that TypeScript before 5.7 can read it too.
 * @typedef {ReturnType<Uint8Array['slice']>} Bytes
 */

/**
 * A file to upload. It hides how each platform reads and sends files.
 * @typedef {object} FileSource
 * @property {string | undefined} name
 * @property {string} type
 * @property {number} size
 * @property {(start: number, end: number) => Promise<Bytes>} read
 * @property {() => Body} wholeBody Returns the whole file as a request body, without reading it.
 * @property {(bytes: Bytes) => Body} toBody Turns bytes that have been read into a request body.
 */

/** The name of the client's method that makes a `FileSource`. A platform such as React Native overrides it. */
export const TO_FILE_SOURCE = Symbol('open');

/**
 * @param {Blob & { name?: string, uri?: unknown }} blob
 * @returns {FileSource}
 */
export function sourceFromBlob(blob) {
  const isBlob = typeof blob?.slice === 'function' && Number.isInteger(blob.size);
  const isReactNativeFile = blob?.uri !== undefined;
  const isReactNativeBlob = isBlob && !blob.arrayBuffer;
  if (isReactNativeFile || isReactNativeBlob) {
    throw new TypeError("for this kind of file, import Presignd from 'presignd-client/react-native'");
  }
  if (!isBlob) throw new TypeError('upload needs a File or a Blob');

  return {
    name: blob.name,
    type: blob.type,
    size: blob.size,
    async read(start, end) {
      const buffer = await blob.slice(start, end).arrayBuffer();
      return new Uint8Array(buffer);
    },
    // A slice has no type, so the browser adds no Content-Type and only the signed headers are sent.
    wholeBody: () => ({ data: blob.slice() }),
    // The bytes go in a Blob because Chromium is slow to send a buffer while DevTools is attached.
    toBody: (bytes) => ({ data: new Blob([bytes]) }),
  };
}

/**
 * Reads the bytes from `start` to `end`, or to the end of the file if that comes first. A read that fails or
 * returns the wrong number of bytes throws `file_unreadable`.
 * @param {FileSource} file
 * @param {number} start
 * @param {number} end
 */
export async function readRange(file, start, end) {
  const clampedEnd = Math.min(end, file.size);
  const bytes = await file.read(start, clampedEnd).catch(() => undefined);
  if (bytes?.length !== clampedEnd - start) throw fileUnreadableError();
  return bytes;
}

export function fileUnreadableError() {
  return new PresigndError({ code: 'file_unreadable', detail: 'the file was changed or removed, or is a folder: choose it again' });
}
