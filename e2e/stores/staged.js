import { randomBytes } from "node:crypto";
import { ListObjectVersionsCommand, ListObjectsV2Command, PutBucketVersioningCommand } from "@aws-sdk/client-s3";
import { OWN_FILES, config, sendOk, startFaultyStore, startPresignd, stores, until } from "../support/index.js";
import { serve } from "./fixture.js";

export const RECEIPT_SECRET = "e2e-receipt-secret-0123456789abcdef01";
export const STAGED = {
  ...OWN_FILES,
  staging: "incoming/",
  content_types: ["image/*"],
  content_length_range: [0, "20MiB"],
};
export const staged = (rule) => ({ rules: [{ ...STAGED, ...rule }], server: { receipt_secret: RECEIPT_SECRET } });

export const image = (size = 200) => Buffer.concat([Buffer.from("89504e470d0a1a0a0000000d", "hex"), randomBytes(size - 12)]);
export const page = (size = 200) => Buffer.from("<!doctype html><script>alert(1)</script>".padEnd(size));

/** Sends `content` by PUT, POST or MULTIPART. Resolves to the call that finishes it, and the last grant. */
export async function stage(caller, method, request, content) {
  const file = { content_type: "image/png", content_length: content.length, ...request };
  if (method !== "MULTIPART") {
    const grant = await caller.presign({ method, ...file });
    await sendOk(grant, content);
    return { grant, finish: (as = caller) => as.post("/confirm", { upload: grant.upload }) };
  }
  const { upload, part_count, part_size } = await caller.ok("/multipart", file);
  const part_numbers = Array.from({ length: part_count }, (_, index) => index + 1);
  const { parts } = await caller.ok("/multipart/parts", { upload, part_numbers });
  for (const [index, part] of parts.entries()) {
    await sendOk(part, content.subarray(index * part_size, (index + 1) * part_size));
  }
  return { grant: parts.at(-1), upload, finish: (as = caller) => as.post("/multipart/complete", { upload }) };
}

export async function waiting(store, Bucket) {
  const { Contents = [] } = await store.s3.send(new ListObjectsV2Command({ Bucket, Prefix: "incoming/" }));
  return Contents.map(({ Key }) => Key).filter((key) => !key.endsWith("/"));
}

/** Each store, without and with bucket versioning. */
export const targets = stores.flatMap((store) => [
  { store, isVersioned: false, name: store.provider },
  { store, isVersioned: true, name: `${store.provider} with versions` },
]);

export async function createBucket({ store, isVersioned }) {
  const Bucket = await store.createBucket();
  if (isVersioned) await store.s3.send(new PutBucketVersioningCommand({ Bucket, VersioningConfiguration: { Status: "Enabled" } }));
  return Bucket;
}

/** The key of every stored version in the bucket, hidden ones included. */
export async function storedVersions(store, Bucket) {
  const { Versions = [] } = await store.s3.send(new ListObjectVersionsCommand({ Bucket }));
  return Versions.map(({ Key }) => Key).filter((key) => !key.endsWith("/"));
}

/** A staging service whose own calls to the store go through `proxy`. `replica()` starts a second one. */
export async function serveThroughProxy(t, target, { storeSettings, ...options } = {}) {
  const { store } = target;
  const proxy = await startFaultyStore(store);
  t.after(proxy.stop);
  const bucket = await createBucket(target);
  const settings = { ...staged(), ...options, bucket, storeSettings: { internal_endpoint: proxy.endpoint, ...storeSettings } };
  const served = await serve(t, store, settings);
  const text = config({ store, ...settings });
  async function replica() {
    const service = await startPresignd(text);
    t.after(() => service.stop());
    return service.as(served.alice.token);
  }
  return { ...served, proxy, text, replica };
}

export const isCopy = ({ headers }) => "x-amz-copy-source" in headers;
export const isFinalCopy = (call) => isCopy(call) && call.url.includes("/users/");

/**
 * Holds the next call to the store that `matches`, and lets all others through. Once released, the call
 * is given to `then`, which forwards it by default. `reached()` waits until it is being held.
 */
export function holdCall(proxy, matches, then = (call) => call.forward()) {
  let release;
  proxy.faults.any = async (call) => {
    if (release || !matches(call)) return call.forward();
    await new Promise((resolve) => (release = resolve));
    return then(call);
  };
  return { reached: () => until("a call to be held", () => release), release: () => release() };
}
