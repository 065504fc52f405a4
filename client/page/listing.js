import { send } from './requests.js';

/** @typedef {{ key: string, name: string, size: number, modified: string }} StoredFile */

/**
 * Every object under `prefix`, newest first.
 * @param {import('../src/index.js').Presignd} client
 * @param {string} prefix
 */
export async function list(client, prefix) {
  /** @type {StoredFile[]} */
  const files = [];
  let token;
  do {
    const response = await send(await client.presign({ method: 'LIST', prefix, continuation_token: token }));
    const page = new DOMParser().parseFromString(await response.text(), 'application/xml');
    for (const entry of page.querySelectorAll('Contents')) {
      const key = text(entry, 'Key');
      const name = key.split('/').at(-1) || key;
      files.push({ key, name, size: Number(text(entry, 'Size')), modified: text(entry, 'LastModified') });
    }
    token = text(page, 'NextContinuationToken');
  } while (token);
  return files.sort((a, b) => b.modified.localeCompare(a.modified));
}

/**
 * @param {ParentNode} parent
 * @param {string} tag
 */
function text(parent, tag) {
  return parent.querySelector(tag)?.textContent ?? '';
}
