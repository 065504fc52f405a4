// Makes the element a field of its form, in one of two ways.
import { create } from './dom.js';

/**
 * @typedef {object} FieldState
 * @property {string} name
 * @property {string[]} values
 * @property {string} problem Why the form may not be submitted. It is empty if the form may be.
 * @property {boolean} isMissing Whether the problem is that a required file is missing.
 */

/**
 * @typedef {object} FormField
 * @property {Pick<HTMLInputElement, 'form' | 'validity' | 'validationMessage' | 'checkValidity' | 'reportValidity'>} control
 * @property {boolean} isNative Whether the browser calls the element's form callbacks.
 * @property {() => boolean} isDisabled Whether the element, or a fieldset around it, is disabled.
 * @property {(state: FieldState) => void} update
 */

/**
 * @param {HTMLElement} host
 * @param {HTMLElement} anchor The control that gets the focus when the field is invalid.
 * @returns {FormField}
 */
export function createFormField(host, anchor) {
  // eslint-disable-next-line local/old-browsers -- Safari before 16.4 gets the other kind of field.
  const internals = host.attachInternals?.();
  return internals ? nativeField(host, anchor, internals) : fieldOfInputs(host, anchor);
}

/**
 * @param {HTMLElement} host
 * @param {HTMLElement} anchor
 * @param {ElementInternals} internals
 * @returns {FormField}
 */
function nativeField(host, anchor, internals) {
  return {
    control: internals,
    isNative: true,
    isDisabled: () => host.matches(':disabled'),
    update({ name, values, problem, isMissing }) {
      const entries = new FormData();
      for (const value of values) entries.append(name, value);
      /* eslint-disable local/old-browsers -- Every browser that has `attachInternals` has these too. */
      internals.setFormValue(name ? entries : null);
      internals.setValidity({ valueMissing: isMissing, customError: Boolean(problem) && !isMissing }, problem, anchor);
      /* eslint-enable local/old-browsers */
    },
  };
}

/**
 * Adds ordinary inputs as the element's children: a hidden one for each value, and one that is validated.
 * @param {HTMLElement} host
 * @param {HTMLElement} anchor
 * @returns {FormField}
 */
function fieldOfInputs(host, anchor) {
  const validated = create('input', { slot: 'fields', tabindex: '-1', 'aria-hidden': 'true' });
  // The browser reports a problem by focusing this input. Keyboard users need to end up on a real control.
  validated.onfocus = () => anchor.focus();
  /** @type {HTMLInputElement[]} */
  let hiddenInputs = [];
  return {
    control: validated,
    isNative: false,
    isDisabled: () => host.hasAttribute('disabled') || host.closest('fieldset:disabled') !== null,
    update({ name, values, problem }) {
      for (const input of hiddenInputs) input.remove();
      hiddenInputs = values.map((value) => create('input', { type: 'hidden', name, value }));
      for (const input of [validated, ...hiddenInputs]) {
        input.disabled = host.hasAttribute('disabled');
        if (!input.parentNode) host.append(input);
      }
      validated.setCustomValidity(problem);
    },
  };
}

/**
 * Calls the element's form callbacks, in a browser that does not, until `signal` aborts.
 * @param {HTMLElement & { formResetCallback(): void, formDisabledCallback(): void }} host
 * @param {AbortSignal} signal
 */
export function emulateFormCallbacks(host, signal) {
  /** @param {Event} event */
  function onReset(event) {
    // A later listener may still prevent the reset.
    setTimeout(() => {
      if (!event.defaultPrevented) host.formResetCallback();
    });
  }
  host.closest('form')?.addEventListener('reset', onReset, { signal });

  const observer = new MutationObserver(() => host.formDisabledCallback());
  let fieldset = host.closest('fieldset');
  while (fieldset) {
    observer.observe(fieldset, { attributeFilter: ['disabled'] });
    fieldset = fieldset.parentElement?.closest('fieldset') ?? null;
  }
  signal.addEventListener('abort', () => observer.disconnect());
}
