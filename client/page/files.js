import { PresigndError } from '../src/index.js';
import { announce, button, byId, element, formatSize, removeRow } from './dom.js';
import { list, stored } from './listing.js';
import { extension, kindOf, preview } from './preview.js';
import { handOver } from './requests.js';

/** @import { Presignd } from '../src/index.js' */
/** @import { StoredFile } from './listing.js' */

/**
 * The answer of `/dev/session`.
 * @typedef {{ bucket: string, prefix: string, actions: string[], staged_prefix?: string, advice?: string }} Session
 */

const LARGEST_THUMBNAIL = 8 * 1024 ** 2;

/** The list of stored files. */
export class Files {
  #client;
  #prefix;
  #actions;
  #latest = 0;
  /** @type {Map<string, HTMLElement>} */
  #rows = new Map();
  /** @type {StoredFile[]} Shown where the rules allow no listing. */
  #uploaded = [];

  /**
   * @param {Presignd} client
   * @param {Session} session
   */
  constructor(client, { prefix, actions }) {
    this.#actions = actions;
    this.#client = client;
    this.#prefix = prefix;
  }

  /** @param {{ key: string, size: number }} upload */
  add({ key, size }) {
    this.#uploaded = [stored(key, size, new Date().toISOString()), ...this.#uploaded.filter((file) => file.key !== key)];
    return this.refresh();
  }

  /** Leaves unchanged rows where they are, with their thumbnails and the keyboard's focus. */
  async refresh() {
    const turn = ++this.#latest;
    const files = await this.#list();
    if (turn !== this.#latest) return;

    const stale = this.#rows;
    this.#rows = new Map();
    /** @type {HTMLElement | undefined} */
    let previous;
    for (const file of files) {
      const id = JSON.stringify(file);
      const row = stale.get(id) ?? this.#row(file);
      if (!stale.delete(id)) {
        if (previous) previous.after(row);
        else byId('files').prepend(row);
      }
      this.#rows.set(id, row);
      previous = row;
    }
    for (const row of stale.values()) removeRow(row, byId('refresh'));
    byId('no-files').hidden = files.length > 0;
  }

  async #list() {
    try {
      if (this.#actions.includes('LIST')) return await list(this.#client, this.#prefix);
    } catch (error) {
      // The rules may have been edited since the page was opened.
      if (!(error instanceof PresigndError && error.code.endsWith('_not_allowed'))) throw error;
    }
    byId('unlisted').hidden = false;
    return this.#uploaded;
  }

  /** @param {StoredFile} file */
  #row(file) {
    const { name, size, modified } = file;
    const time = new Date(modified).toLocaleTimeString([], { timeStyle: 'short' });
    const about = element(
      'div',
      { className: 'about', title: file.key },
      element('bdi', {}, name),
      element('small', {}, `${formatSize(size)} · ${time}`),
    );
    const actions = element('div', { className: 'actions' });
    if (this.#actions.includes('GET')) {
      if (kindOf(name)) actions.append(button('Preview', name, () => preview(this.#client, file)));
      actions.append(button('Download', name, () => this.#download(file)));
    }
    if (this.#actions.includes('link')) actions.append(button('Copy link', name, () => this.#copyLink(file)));
    if (this.#actions.includes('DELETE')) {
      actions.appendChild(button('Delete', name, () => this.#delete(file))).className = 'danger';
    }
    return element('li', {}, this.#thumbnail(file), about, actions);
  }

  /** @param {StoredFile} file */
  #thumbnail({ key, name, size }) {
    const tile = element('div', { className: 'tile', ariaHidden: 'true' }, extension(name).slice(0, 4));
    if (this.#actions.includes('GET') && kindOf(name) === 'img' && size <= LARGEST_THUMBNAIL) {
      const image = element('img', { alt: '', onload: () => tile.replaceChildren(image) });
      // On failure the tile keeps its letters, and the log shows what went wrong.
      this.#client.url(key).then(
        (url) => (image.src = handOver(url)),
        () => {},
      );
    }
    return tile;
  }

  /** @param {StoredFile} file */
  async #download({ key, name }) {
    element('a', { href: handOver(await this.#client.url(key, { downloadAs: name })) }).click();
  }

  /** @param {StoredFile} file */
  async #copyLink({ key, name }) {
    const { url, expiresAt } = await this.#client.link(key);
    byId('link').replaceChildren(`Anyone can open ${name} until ${new Date(expiresAt).toLocaleString()}:`, element('pre', {}, url));
    await navigator.clipboard.writeText(url);
    announce(`Copied a link to ${name}`);
  }

  /** @param {StoredFile} file */
  async #delete({ key, name }) {
    if (!confirm(`Delete ${name}? This cannot be undone.`)) return;
    await this.#client.delete(key);
    this.#uploaded = this.#uploaded.filter((file) => file.key !== key);
    announce(`Deleted ${name}`);
    await this.refresh();
  }
}
