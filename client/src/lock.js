import { deferred } from './deferred.js';

/** @typedef {() => Promise<void>} ReleaseLock */

/** @type {Set<string>} */
const heldProcessLocks = new Set();

/**
 * Takes the lock called `name` if it is free. The lock holds across all tabs, or only within this process
 * on a platform that has no Web Locks.
 * @param {string} name
 * @returns {Promise<ReleaseLock | undefined>} A function that releases the lock, or undefined if it is unavailable.
 */
export async function tryLock(name) {
  const lockManager = globalThis.navigator?.locks;
  if (lockManager) return tryWebLock(lockManager, name);
  return tryProcessLock(name);
}

/**
 * @param {LockManager} lockManager
 * @param {string} name
 * @returns {Promise<ReleaseLock | undefined>}
 */
function tryWebLock(lockManager, name) {
  return new Promise((resolve) => {
    const releaseRequested = deferred();

    /**
     * The browser holds the lock until the promise that this callback returns has settled.
     * @param {Lock | null} lock
     */
    function holdLock(lock) {
      if (!lock) {
        resolve(undefined);
        return undefined;
      }
      resolve(release);
      return releaseRequested.promise;
    }

    async function release() {
      releaseRequested.resolve();
      await released;
    }

    const request = lockManager.request(name, { ifAvailable: true }, holdLock);
    // If the browser refuses the request, the lock counts as unavailable.
    const released = request.catch(() => resolve(undefined));
  });
}

/**
 * @param {string} name
 * @returns {ReleaseLock | undefined}
 */
function tryProcessLock(name) {
  if (heldProcessLocks.has(name)) return undefined;
  heldProcessLocks.add(name);
  return async () => {
    heldProcessLocks.delete(name);
  };
}
