import { Presignd } from '../client.js';
import { UploadList, isActive } from '../upload-list.js';
import { isAccepted } from './accept.js';
import { BOOLEAN_ATTRIBUTES, CLIENT_ATTRIBUTES, adoptEarlyProperties, reflectAttributes } from './attributes.js';
import { createFormField, emulateFormCallbacks } from './form-field.js';
import { DEFAULT_TEXTS, fillIn, textAttribute } from './texts.js';
import { View } from './view.js';

/** @import { FileOptions, UploadItem } from '../upload-list.js' */
/** @import { Texts } from './texts.js' */

/**
 * The properties that mirror attributes. `reflectAttributes` defines them.
 * @typedef {object} ReflectedProperties
 * @property {string} name
 * @property {string} accept
 * @property {boolean} multiple
 * @property {boolean} required
 * @property {boolean} disabled
 */

// Every element has a read-only `prefix`, which frameworks would try to set. So it is replaced too.
// Without a `confirm` property, React 19 would drop `confirm={false}`, and the file would be published.
const REFLECTED = ['name', 'accept', 'prefix', 'confirm', 'multiple', 'required', 'disabled'];
const TEXT_NAMES = /** @type {(keyof Texts)[]} */ (Object.keys(DEFAULT_TEXTS));

// A server has no HTMLElement, and must still be able to import this module.
const BaseElement = /** @type {new () => HTMLElement & ReflectedProperties} */ (globalThis.HTMLElement ?? Object);

/** `<presignd-upload>`, a form control that uploads files and submits a receipt, handle or key for each. */
export class PresigndUploadElement extends BaseElement {
  static formAssociated = true;
  static observedAttributes = [...REFLECTED, ...CLIENT_ATTRIBUTES, 'aria-label', 'aria-labelledby', ...TEXT_NAMES.map(textAttribute)];

  #list = new UploadList();
  #view = new View(this, this.#list, (files) => this.add(files));
  #field = createFormField(this, this.#view.chooseButton);
  /** @type {Presignd | undefined} */
  #givenClient;
  /** @type {Presignd | undefined} */
  #ownClient;
  /** @type {((file: File) => FileOptions) | undefined} */
  #uploadOptions;
  /** @type {Partial<Texts> | undefined} */
  #givenTexts;
  #texts = DEFAULT_TEXTS;
  /**
   * It exists while the element is in a document, and removes the listeners that were added there.
   * @type {AbortController | undefined}
   */
  #connection;
  /** The items' IDs and statuses at the last `change` event. */
  #lastSummary = '';

  constructor() {
    super();
    this.#list.subscribe(() => this.#onItemsChanged());
    this.#list.callbacks = {
      onUploaded: (item) => this.#emit('uploaded', item),
      onFailed: (item) => this.#emit('failed', item),
      onRemoved: (item) => this.#emit('removed', item),
    };
    // The browser shows the problem by itself only for a native field.
    if (!this.#field.isNative) {
      this.addEventListener('invalid', () => this.#view.showMessage(this.validationMessage), { capture: true });
    }
    this.addEventListener('click', (event) => {
      // A click on the element's label arrives at the element itself, and not at anything inside it.
      if (event.composedPath()[0] === this) this.#view.openPicker();
    });
  }

  /**
   * A client to use in place of the one that the attributes describe.
   * @type {Presignd | undefined}
   */
  get client() {
    return this.#givenClient;
  }

  set client(client) {
    this.#givenClient = client;
  }

  /**
   * Returns options of `upload` for one file. They override the attributes.
   * @type {((file: File) => FileOptions) | undefined}
   */
  get uploadOptions() {
    return this.#uploadOptions;
  }

  set uploadOptions(uploadOptions) {
    this.#uploadOptions = uploadOptions;
  }

  /**
   * Texts that replace the English ones. A `text-*` attribute overrides both.
   * @type {Partial<Texts> | undefined}
   */
  get texts() {
    return this.#givenTexts;
  }

  set texts(texts) {
    this.#givenTexts = texts;
    this.#applySettings();
  }

  get items() {
    return this.#list.items;
  }

  /** Whether any upload has not ended yet. */
  get busy() {
    return this.items.some(isActive);
  }

  /** What the form submits: a handle, a receipt or a key for each file that has been uploaded. */
  get values() {
    return this.items.flatMap(({ result }) => (result ? [result.upload ?? result.receipt ?? result.key] : []));
  }

  get form() {
    return this.#field.control.form;
  }

  get validity() {
    return this.#field.control.validity;
  }

  get validationMessage() {
    return this.#field.control.validationMessage;
  }

  checkValidity() {
    return this.#field.control.checkValidity();
  }

  reportValidity() {
    return this.#field.control.reportValidity();
  }

  /**
   * Uploads files as if the user had picked them. Without `multiple`, the first one replaces the current file.
   * @param {Iterable<File> | ArrayLike<File>} files
   */
  add(files) {
    const offered = Array.from(files);
    const accepted = offered.filter((file) => isAccepted(file, this.accept));
    const skipped = offered.filter((file) => !accepted.includes(file));
    const messages = skipped.map(({ name }) => fillIn(this.#texts.skipped, { name }));

    if (!this.multiple && accepted.length > 0) {
      if (accepted.length > 1) messages.push(this.#texts.onlyOne);
      accepted.length = 1;
      for (const { id } of this.items) this.#list.remove(id);
    }
    for (const file of accepted) {
      this.#list.add(file, (controls) => this.#getClient().upload(file, { ...this.#optionsFor(file), ...controls }));
    }
    this.#view.showMessage(messages.join(' '));
  }

  /** Empties the list and cancels the uploads that are running, as resetting the form does. */
  clear() {
    this.#list.clear();
    this.#view.showMessage('');
  }

  connectedCallback() {
    adoptEarlyProperties(this, [...REFLECTED, 'client', 'uploadOptions', 'texts']);
    this.#connection = new AbortController();
    // These capture, so that the app's own handlers never see a submission that is held back.
    const options = { capture: true, signal: this.#connection.signal };
    const root = this.getRootNode();
    root.addEventListener('submit', (event) => this.#onSubmit(event), options);
    this.ownerDocument.addEventListener('paste', (event) => this.#onPaste(event), options);
    if (!this.#field.isNative) emulateFormCallbacks(this, this.#connection.signal);
    this.#applySettings();
  }

  disconnectedCallback() {
    this.#connection?.abort();
    this.#connection = undefined;
    // An element that is only being moved is connected again at once.
    queueMicrotask(() => {
      if (!this.isConnected) this.clear();
    });
  }

  /**
   * @param {string} name
   * @param {string | null} oldValue
   * @param {string | null} value
   */
  attributeChangedCallback(name, oldValue, value) {
    // React 18 writes `disabled={false}` as `disabled="false"`, which in HTML would mean true.
    if (BOOLEAN_ATTRIBUTES.includes(name) && value === 'false') this.removeAttribute(name);
    if (CLIENT_ATTRIBUTES.includes(name) && value !== oldValue) this.#ownClient = undefined;
    this.#applySettings();
  }

  formDisabledCallback() {
    this.#applySettings();
  }

  formResetCallback() {
    this.clear();
  }

  #getClient() {
    if (this.#givenClient) return this.#givenClient;
    this.#ownClient ??= new Presignd({
      url: this.#attribute('url') ?? '',
      tokenUrl: this.#attribute('token-url'),
      tokenHeader: this.#attribute('token-header'),
      cookie: this.hasAttribute('cookie'),
    });
    return this.#ownClient;
  }

  /** @param {File} file */
  #optionsFor(file) {
    return {
      bucket: this.#attribute('bucket'),
      prefix: this.#attribute('prefix'),
      confirm: this.#attribute('confirm') !== 'false',
      ...this.#uploadOptions?.(file),
    };
  }

  /** @param {string} name */
  #attribute(name) {
    return this.getAttribute(name) || undefined;
  }

  #applySettings() {
    if (!this.#connection) return;
    this.#texts = { ...DEFAULT_TEXTS };
    for (const name of TEXT_NAMES) {
      this.#texts[name] = this.getAttribute(textAttribute(name)) ?? this.#givenTexts?.[name] ?? DEFAULT_TEXTS[name];
    }
    const { accept, multiple } = this;
    this.#view.applySettings({ texts: this.#texts, label: this.#label(), accept, multiple, disabled: this.#field.isDisabled() });
    this.#updateField();
  }

  /** A label does not reach into a shadow tree, so its text is copied there. */
  #label() {
    const root = /** @type {Document | ShadowRoot} */ (this.getRootNode());
    const ids = this.#attribute('aria-labelledby')?.split(/\s+/) ?? [];
    const referencedText = ids.map((id) => root.getElementById(id)?.textContent).join(' ').trim();
    const label = root.querySelector(`label[for="${CSS.escape(this.id)}"]`) ?? this.closest('label');
    return referencedText || (this.#attribute('aria-label') ?? label?.textContent?.trim() ?? '');
  }

  #onItemsChanged() {
    this.#view.showItems(this.#texts);
    // Progress alone is no change to the form.
    const summary = this.items.map(({ id, status }) => id + status).join();
    if (summary === this.#lastSummary) return;
    this.#lastSummary = summary;
    this.#updateField();
    this.dispatchEvent(new Event('change', { bubbles: true }));
  }

  #updateField() {
    const { name, values } = this;
    const unfinished = this.#unfinishedMessage();
    const isMissing = !unfinished && this.required && values.length === 0;
    const problem = isMissing ? this.#validationText('required') : unfinished;
    if (problem !== this.validationMessage) this.#view.withdrawMessage(this.validationMessage);
    this.#field.update({ name, values, problem, isMissing });
  }

  /** Says why a submission would lose a file that the user has added. It is empty if none would be lost. */
  #unfinishedMessage() {
    if (this.busy) return this.#validationText('busy');
    const hasFailure = this.items.some(({ error }) => error);
    return hasFailure ? this.#validationText('unresolved') : '';
  }

  /**
   * An empty message would make the field valid, so an empty translation falls back to English.
   * @param {keyof Texts} name
   */
  #validationText(name) {
    return this.#texts[name] || DEFAULT_TEXTS[name];
  }

  /**
   * Validation holds back most submissions. This holds back those of a form with `novalidate`.
   * @param {Event} event
   */
  #onSubmit(event) {
    // Such a button is a way out of the form, like a dialog's Cancel.
    if (/** @type {SubmitEvent} */ (event).submitter?.hasAttribute('formnovalidate')) return;
    const message = this.#unfinishedMessage();
    if (event.target !== this.form || !message || this.#field.isDisabled()) return;
    event.preventDefault();
    event.stopImmediatePropagation();
    this.#view.showMessage(message);
    this.#view.chooseButton.focus();
  }

  /**
   * Browsers differ in where they send a paste while a button has the focus, so this listens on the document.
   * @param {ClipboardEvent} event
   */
  #onPaste(event) {
    const { activeElement, body } = this.ownerDocument;
    const isTarget = this.matches(':focus-within') || (this.matches(':hover') && activeElement === body);
    const files = event.clipboardData?.files;
    if (!isTarget || !files?.length || this.#field.isDisabled()) return;
    event.preventDefault();
    this.add(files);
  }

  /**
   * @param {string} type
   * @param {UploadItem} item
   */
  #emit(type, item) {
    this.dispatchEvent(new CustomEvent(type, { detail: item, bubbles: true }));
  }
}

reflectAttributes(PresigndUploadElement.prototype, REFLECTED);
