import { canRetry, isActive } from '../upload-list.js';
import { create, setText } from './dom.js';
import { describeStatus } from './texts.js';

/** @import { UploadItem, UploadList } from '../upload-list.js' */
/** @import { Texts } from './texts.js' */

/** Shows one file, with its preview, progress and buttons. */
export class Row {
  #previewUrl = '';
  #status = create('div', { part: 'status' });
  #progress = create('progress', { part: 'progress' });
  #retryButton = create('button', { part: 'button retry' });
  /** One button cancels and then removes, so that it keeps the focus when the upload ends. */
  #dismissButton = create('button', {});

  /**
   * @param {UploadItem} item
   * @param {UploadList} list
   */
  constructor(item, list) {
    const { id, file } = item;
    /** The state that the row shows. */
    this.item = item;
    const name = create('div', { part: 'name' }, create('bdi', {}, file.name));
    const details = create('div', { part: 'details' }, name, this.#status, this.#progress);
    const actions = create('div', { part: 'actions' }, this.#retryButton, this.#dismissButton);
    this.element = create('li', {}, this.#createPreview(file), details, actions);

    this.#progress.setAttribute('aria-label', file.name);
    this.#retryButton.onclick = () => {
      this.#dismissButton.focus();
      list.retry(id);
    };
    this.#dismissButton.onclick = () => {
      if (isActive(this.item)) list.cancel(id);
      else list.remove(id);
    };
  }

  /**
   * @param {UploadItem} item
   * @param {Texts} texts
   * @param {boolean} disabled
   */
  update(item, texts, disabled) {
    this.item = item;
    this.element.setAttribute('part', `item ${item.status}`);
    setText(this.#status, describeStatus(item, texts));
    this.#progress.hidden = !isActive(item);
    this.#progress.value = item.progress;

    const action = isActive(item) ? 'cancel' : 'remove';
    this.#dismissButton.setAttribute('part', `button ${action}`);
    this.#updateButton(this.#dismissButton, texts[action], disabled);
    this.#retryButton.hidden = !canRetry(item);
    this.#updateButton(this.#retryButton, texts.retry, disabled);
  }

  destroy() {
    this.element.remove();
    URL.revokeObjectURL(this.#previewUrl);
  }

  /**
   * @param {HTMLButtonElement} button
   * @param {string} text
   * @param {boolean} disabled
   */
  #updateButton(button, text, disabled) {
    setText(button, text);
    button.setAttribute('aria-label', `${text}: ${this.item.file.name}`);
    button.disabled = disabled;
  }

  /**
   * Shows the file's extension, unless it is an image that the browser can draw.
   * @param {File} file
   */
  #createPreview(file) {
    const extension = /\.(\w{1,4})$/.exec(file.name)?.[1].toUpperCase() ?? '';
    const preview = create('div', { part: 'preview', 'aria-hidden': 'true' }, extension);
    // An SVG file could run a script as this page if its preview were opened in a new tab.
    const canPreview = file.type.startsWith('image/') && !file.type.includes('xml');
    if (canPreview) {
      this.#previewUrl = URL.createObjectURL(file);
      const image = create('img', { alt: '', loading: 'lazy', decoding: 'async', draggable: 'false', src: this.#previewUrl });
      image.onerror = () => preview.replaceChildren(extension);
      preview.replaceChildren(image);
    }
    return preview;
  }
}
