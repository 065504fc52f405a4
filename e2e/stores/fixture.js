import { config, mintToken, startPresignd } from "../support/index.js";

export const MiB = 1024 * 1024;
export const PART_SIZE = 8 * MiB;

/** A new bucket and a service for it, stopped when the test `t` ends. `options` go to `config`. */
export async function serve(t, store, options = {}) {
  const bucket = options.bucket ?? (await store.createBucket());
  const service = await startPresignd(config({ store, bucket, ...options }));
  t.after(() => service.stop());
  return { bucket, service, alice: service.as(await mintToken({ sub: "alice" })) };
}

/** The bytes of `content` that belong to a signed part. */
export function slice(content, { part_number, size }) {
  const start = (part_number - 1) * PART_SIZE;
  return content.subarray(start, start + size);
}

/** 1, 2, ... `count`. */
export const upTo = (count) => Array.from({ length: count }, (_, index) => index + 1);
