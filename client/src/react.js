'use client';

import { useEffect, useInsertionEffect, useMemo, useRef, useState, useSyncExternalStore } from 'react';
import { UploadList, isActive } from './upload-list.js';

/** @import { Presignd } from './client.js' */

/** @typedef {import('./upload-list.js').FileOptions} FileOptions */
/** @typedef {import('./upload-list.js').UploadItem} UploadItem */
/** @typedef {import('./upload-list.js').UploadStatus} UploadStatus */
/** @typedef {FileOptions & import('./upload-list.js').UploadCallbacks} UseUploadsOptions */

/**
 * The functions keep their identity from one render to the next. Those that take an `id` do nothing if
 * that item's status does not allow the action.
 * @typedef {object} Uploads
 * @property {readonly UploadItem[]} items
 * @property {boolean} busy Whether any upload has not ended yet.
 * @property {(files: Iterable<File> | ArrayLike<File> | null | undefined, options?: FileOptions) => number[]} add
 *   Starts to upload the files, and returns their items' IDs.
 * @property {(id: number) => void} pause
 * @property {(id: number) => void} resume
 * @property {(id: number) => void} cancel
 * @property {(id: number) => void} retry
 * @property {(id: number) => void} remove Takes a file off the list, and cancels its upload if that is running.
 * @property {() => void} clear Empties the list, and cancels the uploads that are running.
 */

/**
 * Keeps a list of files and the state of their uploads. Running uploads are cancelled when the component unmounts.
 * @param {Pick<Presignd, 'upload'>} client
 * @param {UseUploadsOptions} [options]
 * @returns {Uploads}
 */
export function useUploads(client, options = {}) {
  const [list] = useState(() => new UploadList());
  const latest = useRef({ client, options });
  // This kind of effect runs before all others, so a child's effect that calls `add` gets this render's options.
  useInsertionEffect(() => {
    latest.current = { client, options };
    list.callbacks = options;
  });
  useCancelOnUnmount(list);

  const subscribe = useMemo(() => list.subscribe.bind(list), [list]);
  const getItems = () => list.items;
  const items = useSyncExternalStore(subscribe, getItems, getItems);
  const actions = useMemo(() => createActions(list, latest), [list]);
  return { items, busy: items.some(isActive), ...actions };
}

/** @param {UploadList} list */
function useCancelOnUnmount(list) {
  const isMounted = useRef(false);
  useEffect(() => {
    isMounted.current = true;
    return () => {
      isMounted.current = false;
      // Strict mode unmounts a component and mounts it again at once, which must not cancel anything.
      queueMicrotask(() => {
        if (!isMounted.current) list.cancelAll();
      });
    };
  }, [list]);
}

/**
 * @param {UploadList} list
 * @param {{ current: { client: Pick<Presignd, 'upload'>, options: FileOptions } }} latest
 * @returns {Omit<Uploads, 'items' | 'busy'>}
 */
function createActions(list, latest) {
  return {
    add(files, overrides) {
      // A retry keeps the options that its file was added with, so that it goes to the same place.
      const options = { ...latest.current.options, ...overrides };
      return Array.from(files ?? [], (file) => {
        return list.add(file, (controls) => latest.current.client.upload(file, { ...options, ...controls }));
      });
    },
    pause: (id) => list.pause(id),
    resume: (id) => list.resume(id),
    cancel: (id) => list.cancel(id),
    retry: (id) => list.retry(id),
    remove: (id) => list.remove(id),
    clear: () => list.clear(),
  };
}
