import { byId, element } from './dom.js';
import { handOver, send } from './requests.js';

/** @import { Presignd } from '../src/index.js' */
/** @import { StoredFile } from './listing.js' */

const TEXT_SHOWN = 64 * 1024;

// A listing has no content types, so the name has to tell.
const KINDS = /** @type {const} */ ([
  ['img', /^(avif|bmp|gif|jpe?g|png|svg|webp)$/],
  ['video', /^(mov|mp4|webm)$/],
  ['audio', /^(flac|m4a|mp3|ogg|wav)$/],
  ['pre', /^(css|csv|html?|js|json|log|md|rs|toml|txt|xml|ya?ml)$/],
]);

/** @param {string} name */
export function extension(name) {
  return /\.(\w+)$/.exec(name)?.[1].toLowerCase() ?? '';
}

/**
 * The element that can show a file, if any.
 * @param {string} name
 */
export function kindOf(name) {
  return KINDS.find(([, pattern]) => pattern.test(extension(name)))?.[0];
}

/**
 * @param {Presignd} client
 * @param {StoredFile} file
 */
export async function preview(client, file) {
  const dialog = /** @type {HTMLDialogElement} */ (byId('preview'));
  const body = byId('preview-body');
  body.replaceChildren(...(await render(file, await client.url(file.key))));
  byId('preview-title').textContent = file.name;
  // Removing a player is what stops it.
  dialog.onclose = () => dialog.open || body.replaceChildren();
  dialog.showModal();
}

/**
 * @param {StoredFile} file
 * @param {string} url
 */
async function render({ name, size }, url) {
  const kind = kindOf(name);
  if (kind === 'pre') {
    const cut = size > TEXT_SHOWN;
    const response = await send({ method: 'GET', url, headers: cut ? { range: `bytes=0-${TEXT_SHOWN - 1}` } : {} });
    const text = element('pre', { tabIndex: 0 }, await response.text());
    return cut ? [text, hint('Only the start is shown.')] : [text];
  }
  const src = handOver(url);
  const media =
    kind === 'video' || kind === 'audio' ? element(kind, { src, controls: true }) : element('img', { src, alt: name });
  media.onerror = () => media.replaceWith(hint('This browser cannot show the file. Download it instead.'));
  return [media];
}

/** @param {string} text */
function hint(text) {
  return element('p', { className: 'hint' }, text);
}
