import { create } from './dom.js';

// The colors derive from the page's text color, so they suit a light page and a dark one alike.
const CSS = `
:host { display: block; position: relative;
  --accent: var(--presignd-accent, #3b82f6);
  --border: var(--presignd-border, #888);
  --radius: var(--presignd-radius, 8px);
  --error: var(--presignd-error, color-mix(in srgb, #f22 65%, currentColor)) }
:host([hidden]), [hidden] { display: none !important }
[part~=dropzone] { display: flex; flex-wrap: wrap; align-items: center; justify-content: center; gap: 8px 12px;
  padding: 20px 16px; border: 1px dashed var(--border); border-radius: var(--radius) }
[part~=dragging] { outline: 2px solid var(--accent); background: #8882 }
:host([disabled]), :host(:disabled) { opacity: .6 }
button { min-width: 44px; min-height: 44px; padding: 0 14px; font: inherit; color: inherit; background: #8881;
  border: 1px solid var(--border); border-radius: var(--radius) }
button:enabled { cursor: pointer }
button:enabled:hover { background: #8883 }
button:focus-visible { outline: 2px solid var(--accent); outline-offset: 2px }
ul, p { margin: 0; padding: 0; list-style: none }
p:not(:empty) { margin-top: 8px }
li { display: flex; flex-wrap: wrap; align-items: center; justify-content: end; gap: 8px; padding: 10px 0 }
li + li { border-top: 1px solid #8884 }
[part=actions] { display: flex; gap: 8px }
[part=preview] { width: 48px; height: 48px; margin-inline-end: 4px; overflow: hidden; text-align: center;
  font-size: 12px; line-height: 48px; background: #8883; border: 1px solid #8884; border-radius: var(--radius) }
img { width: 100%; height: 100%; object-fit: cover }
[part=details] { flex: 1 1 8em; min-width: 0; overflow-wrap: anywhere }
[part=status] { font-size: .875em }
[part~=failed] [part=status], p { color: var(--error) }
progress { display: block; width: 100%; accent-color: var(--accent) }
[role=status], ::slotted(input) { position: absolute; top: 44px; left: 50%; width: 1px; height: 1px;
  overflow: hidden; opacity: 0; pointer-events: none }
@media (hover: none) { [part=hint] { display: none } }`;

/** @param {ShadowRoot} root */
export function addStyle(root) {
  // A Content Security Policy can block a style element, but Safari before 16.4 has no other way.
  if (!root.adoptedStyleSheets) {
    root.append(create('style', {}, CSS));
    return;
  }
  const sheet = new CSSStyleSheet();
  // eslint-disable-next-line local/old-browsers -- It came together with `adoptedStyleSheets`.
  sheet.replaceSync(CSS);
  root.adoptedStyleSheets = [sheet];
}
