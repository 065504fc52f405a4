import { button, byId, element, explain } from './dom.js';

/** @import { Presignd, PresignRequest } from '../src/index.js' */

/**
 * @param {Presignd} client
 * @param {{ prefix: string, staged_prefix?: string }} session
 */
export function offerDenials(client, { prefix, staged_prefix: staged }) {
  /** @type {[string, PresignRequest][]} */
  const attempts = [
    ["Another user's file", { method: 'GET', key: 'users/other/photo.png' }],
    ['A week-long URL', { method: 'GET', key: `${prefix}photo.png`, expires_in: 7 * 24 * 3600 }],
    ['A 6 GiB upload', { method: 'PUT', key: `${prefix}video.mp4`, content_length: 6 * 1024 ** 3 }],
    ['A key with ../ in it', { method: 'GET', key: `${prefix}../other/photo.png` }],
  ];
  byId('attempts').append(...attempts.map(([text, request]) => button(text, '', () => attempt(client, request))));
  if (staged !== undefined) byId('attempts').append(button('HTML named as a photo', '', () => disguise(client, staged)));
}

/**
 * @param {Presignd} client
 * @param {PresignRequest} request
 */
function attempt(client, request) {
  return show(`POST /presign\n${JSON.stringify(request, null, 2)}`, client.presign(request));
}

/**
 * The service signs this upload, and refuses it at /confirm once it has seen the bytes.
 * @param {Presignd} client
 * @param {string} folder One whose rule has `staging`.
 */
function disguise(client, folder) {
  const page = '<!doctype html><script>alert(1)</script>';
  const upload = client.upload(new File([page], 'cat.png', { type: 'image/png' }), { prefix: folder });
  return show(`PUT cat.png under ${folder}, as image/png\n${page}\n\nPOST /confirm`, upload);
}

/**
 * @param {string} what
 * @param {Promise<unknown>} result
 */
async function show(what, result) {
  const outcome = await result.then(
    () => element('p', { className: 'hint' }, 'The service allowed this.'),
    (error) => element('p', { className: 'problem' }, ...explain(error)),
  );
  byId('denial').replaceChildren(element('pre', {}, what), outcome);
}
