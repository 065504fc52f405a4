import { sha256 } from './hash/sha256.js';
import { tryLock } from './lock.js';

/** @import { ResumeStorage } from './types.js' */

/**
 * What is stored about an unfinished multipart upload, so that it can be resumed.
 * @typedef {object} ResumeRecord
 * @property {string} upload The upload handle from the service.
 * @property {number} partSize
 * @property {string} expiresAt
 * @property {Record<number, string>} hashes The SHA-256 of every part that was ever started, by part number.
 * @property {{ bucket: string, key: string, public_url?: string }} [destination] Where the file will be, as the
 *   service said at the start. The records of the first release lack this.
 */

/**
 * Exclusive access to the place where one upload's record is stored. It lasts until `release` is called.
 * @typedef {object} ResumeEntry
 * @property {() => Promise<ResumeRecord | undefined>} read
 * @property {(record: ResumeRecord) => Promise<unknown>} write
 * @property {() => Promise<unknown>} erase
 * @property {() => Promise<void>} release
 */

const RECORD_VERSION = 1;
const ITEM_NAME_PREFIX = 'presignd:upload:';

/**
 * An entry that stores nothing. An upload that gets it still runs, but cannot be resumed after a failure.
 * @type {ResumeEntry}
 */
const NO_OP_ENTRY = {
  async read() {
    return undefined;
  },
  async write() {},
  async erase() {},
  async release() {},
};

/**
 * Keeps the records of unfinished uploads. If the storage is full or blocked, an upload cannot be resumed,
 * but it never fails for that reason.
 */
export class ResumeRecords {
  #storage;

  /** @param {ResumeStorage | null | undefined} storage */
  constructor(storage) {
    const preferredStorage = storage === undefined ? webStorage() : storage;
    this.#storage = preferredStorage ?? memoryStorage();
  }

  /**
   * Locks and returns the entry for one upload.
   * @param {unknown} identity Everything that an upload must have in common with the one that it resumes.
   * @returns {Promise<ResumeEntry>}
   */
  async open(identity) {
    const identityBytes = new TextEncoder().encode(JSON.stringify(identity));
    const identityHash = await sha256(identityBytes);
    const name = ITEM_NAME_PREFIX + identityHash;

    // If two running uploads shared a record, they could mix the parts of different files.
    const release = await tryLock(name);
    if (!release) return NO_OP_ENTRY;

    await ignoreErrors(() => this.#removeUnusable());
    const enqueue = createWriteQueue();
    return {
      read: () => this.#read(name),
      write: (record) => enqueue(() => this.#write(name, record)),
      erase: () => enqueue(() => this.#storage.removeItem(name)),
      release,
    };
  }

  /**
   * Returns undefined if the record is missing, is malformed or has another version.
   * @param {string} name
   * @returns {Promise<ResumeRecord | undefined>}
   */
  async #read(name) {
    const json = await ignoreErrors(() => this.#storage.getItem(name));
    return toRecord(await parseItem(json));
  }

  /**
   * @param {string} name
   * @param {ResumeRecord} record
   */
  #write(name, record) {
    const json = JSON.stringify({ version: RECORD_VERSION, ...record });
    return this.#storage.setItem(name, json);
  }

  async #removeUnusable() {
    const names = await this.#itemNames();
    for (const name of names) {
      if (!name.startsWith(ITEM_NAME_PREFIX)) continue;
      const json = await this.#storage.getItem(name);
      // Another tab may have removed the item since it was listed, and may be about to write it anew.
      if (typeof json !== 'string') continue;
      const saved = await parseItem(json);
      // Another tab may run a later release, whose records this one cannot judge.
      if (saved?.version > RECORD_VERSION) continue;
      const record = toRecord(saved);
      const isUsable = record && Date.parse(record.expiresAt) >= Date.now();
      if (!isUsable) await this.#storage.removeItem(name);
    }
  }

  #itemNames() {
    if (typeof this.#storage.getAllKeys === 'function') return this.#storage.getAllKeys();
    // Web Storage exposes its items as its own properties.
    return Object.keys(this.#storage);
  }
}

/** @param {string | null | undefined} json */
function parseItem(json) {
  return ignoreErrors(() => JSON.parse(json ?? 'null'));
}

/**
 * @param {any} saved A parsed item from the storage.
 * @returns {ResumeRecord | undefined}
 */
function toRecord(saved) {
  if (saved?.version !== RECORD_VERSION) return undefined;
  const { upload, partSize, expiresAt, hashes, destination } = saved;
  const isValid = typeof upload === 'string' && Number.isInteger(partSize) && partSize > 0 && hashes instanceof Object;
  if (!isValid) return undefined;
  return { upload, partSize, expiresAt, hashes, destination };
}

/**
 * Returns a function that runs changes to the storage one at a time, in order, and ignores their errors.
 * Without it, asynchronous storage could apply an earlier change after a later one.
 */
function createWriteQueue() {
  /** @type {Promise<unknown>} */
  let lastChange = Promise.resolve();
  /** @param {() => unknown} change */
  function enqueue(change) {
    lastChange = lastChange.then(() => ignoreErrors(change));
    return lastChange;
  }
  return enqueue;
}

/** Returns the page's storage, or undefined if there is no page or its storage is blocked. */
function webStorage() {
  try {
    // A page served over plain HTTP has no Web Locks to keep its tabs apart, so each tab keeps its own records.
    return window.navigator.locks ? window.localStorage : window.sessionStorage;
  } catch {
    return undefined;
  }
}

/** @returns {ResumeStorage} */
function memoryStorage() {
  const items = new Map();
  return {
    getItem: (name) => items.get(name) ?? null,
    setItem: (name, value) => items.set(name, value),
    removeItem: (name) => items.delete(name),
  };
}

/**
 * Returns the result of `action`, or undefined if it fails.
 * @template T
 * @param {() => T} action
 */
async function ignoreErrors(action) {
  try {
    return await action();
  } catch {
    return undefined;
  }
}
