import { throwIfAborted } from './abort.js';
import { hasErrorCode } from './error.js';

/** @import { DeleteFolderOptions, DeleteOptions, ListOptions, Listing } from './types.js' */

/**
 * @typedef {object} FolderClient
 * @property {(prefix: string, options: ListOptions) => Promise<Listing>} list
 * @property {(key: string, options: DeleteOptions) => Promise<void>} delete
 */

// This many deletions share a request to the service. With more, URLs could expire in the browser's queue.
const KEYS_PER_BATCH = 100;

/**
 * Deletes every object under `prefix`.
 * @param {FolderClient} client
 * @param {string} prefix
 * @param {DeleteFolderOptions} options
 */
export async function deleteFolder(client, prefix, { bucket, onProgress, signal }) {
  // Without its slash, "albums/1" would also match "albums/12/". An empty name is usually a missing variable.
  const isFolder = typeof prefix === 'string' && /^([^/]+\/)+$/.test(prefix);
  if (!isFolder) throw new TypeError('prefix must name a folder and end in a slash, as "albums/1/" does');

  const keys = await listAllKeys(client, prefix, { bucket, signal });
  const total = keys.length;
  let deleted = 0;
  /** @type {unknown[]} */
  const errors = [];
  onProgress?.({ deleted, total });

  /** @param {string} key */
  async function deleteKey(key) {
    await client.delete(key, { bucket, signal });
    deleted++;
    onProgress?.({ deleted, total });
  }

  for (let start = 0; start < total; start += KEYS_PER_BATCH) {
    const batch = keys.slice(start, start + KEYS_PER_BATCH);
    const deletions = batch.map((key) => deleteKey(key).catch((error) => errors.push(error)));
    await Promise.all(deletions);
    if (deleted < total) throwIfAborted(signal);
    // A key that the service cannot sign fails on every try, so it must not keep the later ones in place.
    const fatalError = errors.find((error) => !hasErrorCode(error, 'invalid_key'));
    if (fatalError) throw fatalError;
  }
  if (errors.length > 0) throw errors[0];
  return { deleted };
}

/**
 * The whole folder is listed before anything is deleted, so that progress has a total.
 * @param {FolderClient} client
 * @param {string} prefix
 * @param {ListOptions} options
 */
async function listAllKeys(client, prefix, options) {
  const keys = [];
  /** @type {string | undefined} */
  let cursor;
  do {
    const page = await client.list(prefix, { ...options, cursor });
    for (const { key } of page.objects) keys.push(key);
    cursor = page.cursor;
  } while (cursor);
  return keys;
}
