// Helpers for AbortSignal. The built-in ones cannot be used: React Native's signals have no `reason`,
// `throwIfAborted` or `any`, and Safari has `any` only from version 17.4.

/** @type {WeakMap<AbortSignal, Set<() => void>>} */
const listenersBySignal = new WeakMap();

/** @this {AbortSignal} */
function notifyListeners() {
  // The loop runs over a copy, because a listener may add or remove listeners.
  const listeners = [...(listenersBySignal.get(this) ?? [])];
  for (const listener of listeners) listener();
}

/**
 * Calls `listener` when `signal` aborts, or at once if it has already aborted. All the listeners of a
 * signal share one event listener, because Node prints a warning when many uploads listen to one signal.
 * @param {AbortSignal | undefined} signal
 * @param {() => void} listener
 * @returns {() => void} A function that removes the listener.
 */
export function onAbort(signal, listener) {
  if (!signal) return () => {};
  if (signal.aborted) {
    listener();
    return () => {};
  }

  const listeners = listenersBySignal.get(signal) ?? new Set();
  listeners.add(listener);
  listenersBySignal.set(signal, listeners);
  signal.addEventListener('abort', notifyListeners);
  return () => {
    listeners.delete(listener);
    if (listeners.size === 0) signal.removeEventListener('abort', notifyListeners);
  };
}

/** @param {AbortSignal | undefined} signal */
export function abortReason(signal) {
  if (signal?.reason !== undefined) return signal.reason;
  const error = new Error('The operation was aborted.');
  error.name = 'AbortError';
  return error;
}

/** @param {AbortSignal | undefined} signal */
export function throwIfAborted(signal) {
  if (signal?.aborted) throw abortReason(signal);
}

/**
 * Waits for `promise`, but rejects as soon as `signal` aborts. The work behind `promise` is not stopped.
 * @template T
 * @param {Promise<T>} promise
 * @param {AbortSignal | undefined} signal
 * @returns {Promise<T>}
 */
export function abortable(promise, signal) {
  return new Promise((resolve, reject) => {
    const stopListening = onAbort(signal, () => reject(abortReason(signal)));
    promise.finally(stopListening).then(resolve, reject);
  });
}

/**
 * Runs `task` with a new AbortController, which also aborts when any of `signals` does.
 * @template T
 * @param {(AbortSignal | undefined)[]} signals
 * @param {(controller: AbortController) => Promise<T>} task
 */
export async function withLinkedController(signals, task) {
  const controller = new AbortController();
  const unlinkFunctions = signals.map((signal) => {
    return onAbort(signal, () => controller.abort(abortReason(signal)));
  });
  try {
    return await task(controller);
  } finally {
    for (const unlink of unlinkFunctions) unlink();
  }
}

/**
 * Runs `task` with a signal that aborts after `milliseconds`, or when `signal` does if that is sooner.
 * @template T
 * @param {number} milliseconds
 * @param {AbortSignal | undefined} signal
 * @param {(signal: AbortSignal) => Promise<T>} task
 */
export function withTimeout(milliseconds, signal, task) {
  return withLinkedController([signal], (controller) => {
    const timer = setTimeout(() => controller.abort(), milliseconds);
    return task(controller.signal).finally(() => clearTimeout(timer));
  });
}

/**
 * Runs `task` with a signal that aborts `milliseconds` after `signal` does, which gives it time to finish.
 * @template T
 * @param {number} milliseconds
 * @param {AbortSignal | undefined} signal
 * @param {(signal: AbortSignal) => Promise<T>} task
 */
export async function withGracePeriod(milliseconds, signal, task) {
  const controller = new AbortController();
  let timer;
  const stopListening = onAbort(signal, () => {
    timer = setTimeout(() => controller.abort(), milliseconds);
  });
  try {
    return await task(controller.signal);
  } finally {
    stopListening();
    clearTimeout(timer);
  }
}
