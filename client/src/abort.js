// React Native's signals have no reason, `throwIfAborted` or `any`, and Safari has `any` only from 17.4.

/** @type {WeakMap<AbortSignal, Set<() => void>>} */
const listeners = new WeakMap();

/** @this {AbortSignal} */
function notify() {
  for (const listener of [...(listeners.get(this) ?? [])]) listener();
}

/**
 * Calls `listener` when `signal` aborts, or now if it has. A signal gets one real listener, since
 * Node warns once many uploads listen to the same one.
 * @param {AbortSignal | undefined} signal
 * @param {() => void} listener
 * @returns {() => void} Stops listening.
 */
export function onAbort(signal, listener) {
  if (signal?.aborted) listener();
  if (!signal || signal.aborted) return () => {};
  const waiting = listeners.get(signal) ?? new Set();
  listeners.set(signal, waiting.add(listener));
  signal.addEventListener('abort', notify);
  return () => {
    waiting.delete(listener);
    if (waiting.size === 0) signal.removeEventListener('abort', notify);
  };
}

/** @param {AbortSignal | undefined} signal */
function reasonOf(signal) {
  if (signal?.reason !== undefined) return signal.reason;
  return Object.assign(new Error('The operation was aborted.'), { name: 'AbortError' });
}

/** @param {AbortSignal | undefined} signal */
export function throwIfAborted(signal) {
  if (signal?.aborted) throw reasonOf(signal);
}

/**
 * Stops waiting for `promise` when `signal` aborts.
 * @template T
 * @param {Promise<T>} promise
 * @param {AbortSignal | undefined} signal
 * @returns {Promise<T>}
 */
export function abortable(promise, signal) {
  return new Promise((resolve, reject) => {
    const stop = onAbort(signal, () => reject(reasonOf(signal)));
    promise.finally(stop).then(resolve, reject);
  });
}

/**
 * Runs `task` with a controller of its own, which also aborts when any of `signals` does.
 * @template T
 * @param {(AbortSignal | undefined)[]} signals
 * @param {(controller: AbortController) => Promise<T>} task
 */
export async function withLinkedController(signals, task) {
  const controller = new AbortController();
  const stops = signals.map((signal) => onAbort(signal, () => controller.abort(reasonOf(signal))));
  try {
    return await task(controller);
  } finally {
    for (const stop of stops) stop();
  }
}

/**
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
 * Runs `task` with a signal that aborts `milliseconds` after `signal` does.
 * @template T
 * @param {number} milliseconds
 * @param {AbortSignal | undefined} signal
 * @param {(signal: AbortSignal) => Promise<T>} task
 */
export async function withGracePeriod(milliseconds, signal, task) {
  const controller = new AbortController();
  let timer;
  const stop = onAbort(signal, () => (timer = setTimeout(() => controller.abort(), milliseconds)));
  try {
    return await task(controller.signal);
  } finally {
    stop();
    clearTimeout(timer);
  }
}
