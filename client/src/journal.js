/** @import { ResumeStorage } from './types.js' */

/**
 * An unfinished multipart upload.
 * @typedef {object} Session
 * @property {string} upload The service's handle.
 * @property {number} partSize
 * @property {string} expiresAt
 * @property {Record<number, string>} hashes SHA-256 of every part that was ever started.
 */

/**
 * One upload's place in the journal, held until `release`.
 * @typedef {object} Entry
 * @property {() => Session | undefined} read
 * @property {(session: Session) => void} write
 * @property {() => void} erase
 * @property {() => Promise<void>} release
 */

const VERSION = 1;
const PREFIX = 'presignd:upload:';

/** @type {Entry} */
const UNRECORDED = { read: () => undefined, write() {}, erase() {}, async release() {} };

/** Remembers unfinished uploads. Storage that is full or blocked costs the resuming, never the upload. */
export class Journal {
  #storage;

  /** @param {ResumeStorage | null | undefined} storage */
  constructor(storage) {
    if (storage === undefined) storage = quietly(() => globalThis.window?.localStorage);
    this.#storage = storage ?? inMemory();
  }

  /**
   * @param {unknown} identity What an upload must have in common with the one that it resumes.
   * @returns {Promise<Entry>}
   */
  async open(identity) {
    const digest = await sha256(new TextEncoder().encode(JSON.stringify(identity)));
    if (!digest) return UNRECORDED;
    const name = PREFIX + digest;
    // Two live uploads that shared a session could mix the parts of different files.
    const release = await claim(name);
    if (!release) return UNRECORDED;

    this.#sweep();
    return {
      read: () => this.#read(name),
      write: (session) => quietly(() => this.#storage.setItem(name, JSON.stringify({ version: VERSION, ...session }))),
      erase: () => quietly(() => this.#storage.removeItem(name)),
      release,
    };
  }

  /**
   * @param {string} name
   * @returns {Session | undefined}
   */
  #read(name) {
    const saved = quietly(() => JSON.parse(this.#storage.getItem(name) ?? 'null'));
    if (saved?.version !== VERSION) return undefined;
    const { upload, partSize, expiresAt, hashes } = saved;
    const whole = typeof upload === 'string' && Number.isInteger(partSize) && partSize > 0 && hashes instanceof Object;
    return whole ? { upload, partSize, expiresAt, hashes } : undefined;
  }

  /** Drops expired sessions from Web Storage, which lists its items as its own keys. */
  #sweep() {
    for (const name of Object.keys(this.#storage)) {
      const session = name.startsWith(PREFIX) && this.#read(name);
      if (session && Date.parse(session.expiresAt) < Date.now()) quietly(() => this.#storage.removeItem(name));
    }
  }
}

/**
 * Base64, or nothing on a page served over plain HTTP, where browsers withhold Web Crypto.
 * @param {BufferSource} bytes
 */
export async function sha256(bytes) {
  if (!globalThis.crypto?.subtle) return undefined;
  return btoa(String.fromCharCode(...new Uint8Array(await crypto.subtle.digest('SHA-256', bytes))));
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
function quietly(action) {
  try {
    return action();
  } catch {
    return undefined;
  }
}
