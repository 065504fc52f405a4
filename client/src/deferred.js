/**
 * Creates a promise together with the function that resolves it. This stands in for
 * `Promise.withResolvers`, which the oldest supported browsers lack.
 */
export function deferred() {
  let resolve = () => {};
  /** @type {Promise<void>} */
  const promise = new Promise((resolvePromise) => {
    resolve = resolvePromise;
  });
  return { promise, resolve };
}
