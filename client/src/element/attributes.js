// Frameworks set a property where an element has one, and otherwise an attribute. So both must work.

export const BOOLEAN_ATTRIBUTES = ['multiple', 'required', 'disabled', 'cookie'];
/** The attributes that the element's own client is made from. */
export const CLIENT_ATTRIBUTES = ['url', 'token-url', 'token-header', 'cookie'];

/**
 * Gives a class a property for each of these attributes.
 * @param {HTMLElement} prototype
 * @param {string[]} names
 */
export function reflectAttributes(prototype, names) {
  for (const name of names) {
    const isBoolean = BOOLEAN_ATTRIBUTES.includes(name);
    Object.defineProperty(prototype, name, {
      /** @this {HTMLElement} */
      get() {
        return isBoolean ? this.hasAttribute(name) : (this.getAttribute(name) ?? '');
      },
      /** @this {HTMLElement} */
      set(value) {
        if (isBoolean) this.toggleAttribute(name, value === '' || Boolean(value));
        else if (value === undefined || value === null) this.removeAttribute(name);
        else this.setAttribute(name, value);
      },
    });
  }
}

/**
 * A property that was set before the element was defined hides the class's accessor. This passes it on.
 * @param {any} element
 * @param {string[]} names
 */
export function adoptEarlyProperties(element, names) {
  for (const name of names) {
    if (!Object.hasOwn(element, name)) continue;
    const value = element[name];
    delete element[name];
    element[name] = value;
  }
}
