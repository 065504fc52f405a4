import { PresigndError } from '../src/index.js';

/** @param {string} id */
export function byId(id) {
  const found = document.getElementById(id);
  if (!found) throw new Error(`the page has no #${id}`);
  return found;
}

/**
 * Strings become text nodes, so a file's name is never read as markup.
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Partial<HTMLElementTagNameMap[Tag]>} properties
 * @param {(Node | string)[]} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/**
 * @param {string} text
 * @param {string} subject Tells a screen reader which row the button belongs to.
 * @param {() => unknown} action
 */
export function button(text, subject, action) {
  const made = element('button', { type: 'button', onclick: reporting(action) }, text);
  made.setAttribute('aria-label', `${text} ${subject}`.trim());
  return made;
}

/**
 * Takes a row away without dropping the keyboard's place on the page.
 * @param {HTMLElement} row
 * @param {HTMLElement} fallback
 */
export function removeRow(row, fallback) {
  if (row.contains(document.activeElement)) (row.nextElementSibling?.querySelector('button') ?? fallback).focus();
  row.remove();
}

/** @param {string} text */
export function announce(text) {
  byId('announcer').textContent = text;
}

/**
 * Wraps `action` so that its failure shows on the page.
 * @param {() => unknown} action
 */
export function reporting(action) {
  return async () => {
    const alert = byId('alert');
    alert.hidden = true;
    try {
      await action();
    } catch (error) {
      alert.replaceChildren(...explain(error));
      alert.hidden = false;
    }
  };
}

/** @param {unknown} error */
export function explain(error) {
  if (!(error instanceof PresigndError)) return [error instanceof Error ? error.message : String(error)];
  return [element('code', {}, `${error.status || ''} ${error.code}`.trim()), ' ', error.detail];
}

/** @param {number} bytes */
export function formatSize(bytes) {
  const units = ['B', 'KiB', 'MiB', 'GiB', 'TiB'];
  const power = Math.min(Math.floor(Math.log2(bytes || 1) / 10), units.length - 1);
  return `${(bytes / 1024 ** power).toFixed(power ? 1 : 0)} ${units[power]}`;
}
