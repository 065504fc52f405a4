import { button, byId, element, explain } from './dom.js';

/** @import { Presignd, PresignRequest } from '../src/index.js' */

/**
 * @param {Presignd} client
 * @param {string} prefix
 */
export function offerDenials(client, prefix) {
  /** @type {[string, PresignRequest][]} */
  const attempts = [
    ["Another user's file", { method: 'GET', key: 'users/other/photo.png' }],
    ['A week-long link', { method: 'GET', key: `${prefix}photo.png`, expires_in: 7 * 24 * 3600 }],
    ['A 6 GiB upload', { method: 'PUT', key: `${prefix}film.mp4`, content_length: 6 * 1024 ** 3 }],
    ['A key with ../ in it', { method: 'GET', key: `${prefix}../other/photo.png` }],
  ];
  byId('attempts').append(...attempts.map(([text, request]) => button(text, '', () => attempt(client, request))));
}

/**
 * @param {Presignd} client
 * @param {PresignRequest} request
 */
async function attempt(client, request) {
  const outcome = await client.presign(request).then(
    () => element('p', { className: 'hint' }, 'The service allowed this.'),
    (error) => element('p', { className: 'problem' }, ...explain(error)),
  );
  byId('denial').replaceChildren(element('pre', {}, `POST /presign\n${JSON.stringify(request, null, 2)}`), outcome);
}
