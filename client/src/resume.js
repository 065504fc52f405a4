import { sha256 } from './hash/sha256.js';

/** @import { ResumeStorage } from './types.js' */

/**
 * An unfinished multipart upload.
 * @typedef {object} ResumeRecord
 * @property {string} upload The service's handle.
 * @property {number} partSize
 * @property {string} expiresAt
 * @property {Record<number, string>} hashes SHA-256 of every part that was ever started.
 */

/**
 * One upload's place in the journal, held until `release`.
 * @typedef {object} ResumeEntry
 * @property {() => Promise<ResumeRecord | undefined>} read
 * @property {(session: ResumeRecord) => Promise<unknown>} write
 * @property {() => Promise<unknown>} erase
 * @property {() => Promise<void>} release
 */

const VERSION = 1;
const PREFIX = 'presignd:upload:';

/** @type {ResumeEntry} */
const UNRECORDED = { read: async () => undefined, async write() {}, async erase() {}, async release() {} };

/** Remembers unfinished uploads. Storage that is full or blocked costs the resuming, never the upload. */
export class ResumeRecords {
  #storage;

  /** @param {ResumeStorage | null | undefined} storage */
  constructor(storage) {
    this.#storage = (storage === undefined ? webStorage() : storage) ?? inMemory();
  }

  /**
   * @param {unknown} identity What an upload must have in common with the one that it resumes.
   * @returns {Promise<ResumeEntry>}
   */
  async open(identity) {
    const name = PREFIX + (await sha256(new TextEncoder().encode(JSON.stringify(identity))));
    // Two live uploads that shared a session could mix the parts of different files.
    const release = await claim(name);
    if (!release) return UNRECORDED;

    await quietly(() => this.#sweep());
    /** @type {Promise<unknown>} */
    let last = Promise.resolve();
    // One change at a time, or asynchronous storage could end with an earlier one.
    const inTurn = (/** @type {() => unknown} */ change) => (last = last.then(() => quietly(change)));
    return {
      read: () => this.#read(name),
      write: (session) => inTurn(() => this.#storage.setItem(name, JSON.stringify({ version: VERSION, ...session }))),
      erase: () => inTurn(() => this.#storage.removeItem(name)),
      release,
    };
  }

  /**
   * @param {string} name
   * @returns {Promise<ResumeRecord | undefined>}
   */
  async #read(name) {
    const saved = await quietly(async () => JSON.parse((await this.#storage.getItem(name)) ?? 'null'));
    if (saved?.version !== VERSION) return undefined;
    const { upload, partSize, expiresAt, hashes } = saved;
    const whole = typeof upload === 'string' && Number.isInteger(partSize) && partSize > 0 && hashes instanceof Object;
    return whole ? { upload, partSize, expiresAt, hashes } : undefined;
  }

  /** Drops expired sessions. Web Storage lists its items as its own keys. */
  async #sweep() {
    const storage = this.#storage;
    for (const name of typeof storage.getAllKeys === 'function' ? await storage.getAllKeys() : Object.keys(storage)) {
      const session = name.startsWith(PREFIX) && (await this.#read(name));
      if (session && Date.parse(session.expiresAt) < Date.now()) await storage.removeItem(name);
    }
  }
}

/** A page served over plain HTTP has no Web Locks to keep tabs apart, so there each tab has its own records. */
function webStorage() {
  try {
    return window.navigator.locks ? window.localStorage : window.sessionStorage;
  } catch {
    return undefined;
  }
}

/** @type {Set<string>} */
const claimed = new Set();

/**
 * Takes `name` across all tabs, or within this process where there are no Web Locks.
 * @param {string} name
 * @returns {Promise<(() => Promise<void>) | undefined>} How to give it back; nothing if it is taken.
 */
async function claim(name) {
  const locks = globalThis.navigator?.locks;
  if (!locks) {
    if (claimed.has(name)) return undefined;
    claimed.add(name);
    return async () => void claimed.delete(name);
  }
  return new Promise((resolve) => {
    /** @type {Promise<void>} */
    const released = locks
      .request(name, { ifAvailable: true }, (lock) => {
        if (!lock) return resolve(undefined);
        return new Promise((unlock) => resolve(() => (unlock(undefined), released)));
      })
      .then(
        () => {},
        () => resolve(undefined),
      );
  });
}

/** @returns {ResumeStorage} */
function inMemory() {
  const items = new Map();
  return {
    getItem: (name) => items.get(name) ?? null,
    setItem: (name, value) => items.set(name, value),
    removeItem: (name) => items.delete(name),
  };
}

/**
 * @template T
 * @param {() => T} action
 */
async function quietly(action) {
  try {
    return await action();
  } catch {
    return undefined;
  }
}
