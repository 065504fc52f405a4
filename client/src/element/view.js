import { create, setText } from './dom.js';
import { Row } from './row.js';
import { addStyle } from './style.js';
import { describeStatus } from './texts.js';

/** @import { UploadList } from '../upload-list.js' */
/** @import { Texts } from './texts.js' */

/**
 * @typedef {object} ViewSettings
 * @property {Texts} texts
 * @property {string} label
 * @property {string} accept
 * @property {boolean} multiple
 * @property {boolean} disabled
 */

// Changes within this time are read out together, because a screen reader may drop a text that is soon replaced.
const ANNOUNCEMENT_DELAY_MS = 200;

/** Draws the element's shadow tree, and takes the files that are picked or dropped. */
export class View {
  chooseButton = create('button', { part: 'button choose', 'aria-describedby': 'hint message' });
  #picker = create('input', { type: 'file', hidden: '' });
  #hint = create('span', { part: 'hint', id: 'hint' });
  #dropzone = create('div', { part: 'dropzone' }, this.chooseButton, this.#hint);
  #message = create('p', { part: 'message', id: 'message', role: 'alert' });
  // Safari drops the role of a list that has no bullets, unless the role is explicit.
  #rowList = create('ul', { part: 'list', role: 'list' });
  #announcer = create('div', { role: 'status' });
  #group = create('div', { role: 'group' }, this.#dropzone, this.#message, this.#rowList);
  /** @type {Map<number, Row>} */
  #rows = new Map();
  /** @type {string[]} */
  #pendingAnnouncements = [];
  #list;

  /**
   * @param {HTMLElement} host
   * @param {UploadList} list
   * @param {(files: FileList) => void} onFiles
   */
  constructor(host, list, onFiles) {
    this.#list = list;
    const root = host.attachShadow({ mode: 'open', delegatesFocus: true });
    addStyle(root);
    root.append(this.#group, this.#picker, this.#announcer, create('slot', { name: 'fields' }));

    this.#dropzone.onclick = () => this.openPicker();
    // These events are internal. The element's own listeners and its ancestors must not see them.
    this.#picker.onclick = (event) => event.stopPropagation();
    this.#picker.oninput = (event) => event.stopPropagation();
    this.#picker.onchange = () => {
      if (this.#picker.files) onFiles(this.#picker.files);
      // Otherwise picking the same file again would not count as a change.
      this.#picker.value = '';
    };
    this.#listenForDrops(onFiles);
  }

  openPicker() {
    // The click does nothing while the picker is disabled.
    this.#picker.click();
  }

  /** @param {string} text An empty text clears the message. */
  showMessage(text) {
    setText(this.#message, text);
  }

  /**
   * Clears the message if it is this one.
   * @param {string} text
   */
  withdrawMessage(text) {
    if (this.#message.textContent === text) this.showMessage('');
  }

  /** @param {ViewSettings} settings */
  applySettings({ texts, label, accept, multiple, disabled }) {
    this.#group.setAttribute('aria-label', label);
    setText(this.chooseButton, multiple ? texts.chooseMany : texts.choose);
    setText(this.#hint, texts.hint);
    this.chooseButton.disabled = disabled;
    Object.assign(this.#picker, { accept, multiple, disabled });
    for (const row of this.#rows.values()) row.update(row.item, texts, disabled);
  }

  /**
   * Brings the rows in line with the list.
   * @param {Texts} texts
   */
  showItems(texts) {
    const { items } = this.#list;
    const ids = new Set(items.map(({ id }) => id));
    for (const [id, row] of this.#rows) {
      if (!ids.has(id)) this.#removeRow(row, texts);
    }
    for (const item of items) {
      const oldRow = this.#rows.get(item.id);
      if (oldRow?.item === item) continue;
      if (oldRow?.item.status !== item.status) this.#announce(item.file, describeStatus(item, texts));
      const row = oldRow ?? this.#addRow(new Row(item, this.#list));
      row.update(item, texts, this.#picker.disabled);
    }
  }

  /** @param {Row} row */
  #addRow(row) {
    this.#rows.set(row.item.id, row);
    this.#rowList.append(row.element);
    return row;
  }

  /**
   * @param {Row} row
   * @param {Texts} texts
   */
  #removeRow(row, texts) {
    if (row.element.matches(':focus-within')) {
      // The focus stays nearby, so that a long list does not scroll back to its start.
      const neighbor = row.element.nextElementSibling ?? row.element.previousElementSibling;
      const nextFocus = neighbor?.querySelector('button:last-child') ?? this.chooseButton;
      /** @type {HTMLElement} */ (nextFocus).focus();
    }
    this.#rows.delete(row.item.id);
    row.destroy();
    this.#announce(row.item.file, texts.removed);
  }

  /**
   * @param {File} file
   * @param {string} status
   */
  #announce(file, status) {
    this.#pendingAnnouncements.push(`${file.name}: ${status}`);
    if (this.#pendingAnnouncements.length > 1) return;
    setTimeout(() => {
      this.#announcer.textContent = this.#pendingAnnouncements.join('. ');
      this.#pendingAnnouncements = [];
    }, ANNOUNCEMENT_DELAY_MS);
  }

  /** @param {(files: FileList) => void} onFiles */
  #listenForDrops(onFiles) {
    /** @param {boolean} isDragging */
    const highlight = (isDragging) => this.#dropzone.part.toggle('dragging', isDragging);
    // The default action is prevented even while the element is disabled, or the browser would open the file.
    this.#group.ondragover = (event) => {
      if (!event.dataTransfer?.types.includes('Files')) return;
      event.preventDefault();
      highlight(!this.#picker.disabled);
    };
    this.#group.ondragleave = () => highlight(false);
    this.#group.ondrop = (event) => {
      event.preventDefault();
      highlight(false);
      if (event.dataTransfer && !this.#picker.disabled) onFiles(event.dataTransfer.files);
    };
  }
}
