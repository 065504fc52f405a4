import assert from "node:assert/strict";
import { createHash, randomBytes } from "node:crypto";
import { test } from "node:test";
import { ListMultipartUploadsCommand, UploadPartCommand } from "@aws-sdk/client-s3";
import {
  OWN_FILES,
  UPLOAD_SECRET,
  assertProblem,
  mintToken,
  seaweedfs,
  send,
  sendOk,
  stores,
} from "../support/index.js";
import { PART_SIZE, serve, slice, upTo } from "./fixture.js";

const key = "users/alice/video.bin";
const content = randomBytes(2 * PART_SIZE + 1234);

async function sendParts(caller, upload, part_numbers, bytes = content) {
  const { parts } = await caller.ok("/multipart/parts", { upload, part_numbers });
  await Promise.all(parts.map((part) => sendOk(part, slice(bytes, part))));
}

/** Starts an upload of one part and sends it, leaving only the completion. */
async function readyToComplete(caller, text) {
  const { upload } = await caller.ok("/multipart", { key, content_length: text.length });
  await sendParts(caller, upload, [1], Buffer.from(text));
  return upload;
}

async function openUploads(store, bucket) {
  return (await store.s3.send(new ListMultipartUploadsCommand({ Bucket: bucket }))).Uploads ?? [];
}

for (const store of stores) {
  const on = store.provider;

  test(`${on}: another replica finishes an upload after the first is killed`, async (t) => {
    const first = await serve(t, store);
    const started = await first.alice.ok("/multipart", { key, content_length: content.length });
    const { upload } = started;
    assert.deepEqual([started.part_size, started.part_count], [PART_SIZE, 3]);
    await sendParts(first.alice, upload, [2]);
    assert.equal(await first.service.stop("SIGKILL"), "SIGKILL");

    const { alice, bucket } = await serve(t, store, { bucket: first.bucket });
    const { uploaded, missing, completed } = await alice.ok("/multipart/status", { upload });
    assert.deepEqual([uploaded, missing, completed], [[2], [1, 3], false]);
    await sendParts(alice, upload, missing);

    const done = await alice.ok("/multipart/complete", { upload });
    assert.deepEqual([done.bucket, done.key, done.size], ["uploads", key, content.length]);
    assert.match(done.etag, /[0-9a-f]{32}-3/);
    assert.ok(content.equals(await store.read(bucket, key)), "the stored bytes differ");
    assert.deepEqual(await alice.ok("/multipart/complete", { upload }), done);
    assert.equal((await alice.ok("/multipart/status", { upload })).completed, true);
  });

  test(`${on}: an upload refuses`, async (t) => {
    const { service, bucket, alice } = await serve(t, store);
    const { upload } = await alice.ok("/multipart", { key, content_length: content.length });
    const calls = (handle) => [
      ["/multipart/parts", { upload: handle, part_numbers: [1] }],
      ...["status", "complete", "abort"].map((step) => [`/multipart/${step}`, { upload: handle }]),
    ];

    await t.test("a part of the wrong size, or under another number", async () => {
      const [last] = (await alice.ok("/multipart/parts", { upload, part_numbers: [3] })).parts;
      assert.equal(last.size, 1234);
      for (const size of [1233, 1235]) {
        assert.equal((await send(last, Buffer.alloc(size))).status, 403);
      }
      const renumbered = { ...last, url: last.url.replace("partNumber=3", "partNumber=4") };
      assert.equal((await send(renumbered, Buffer.alloc(1234))).status, 403);
    });

    await t.test("a part of other content than its MD5", async () => {
      const bytes = content.subarray(2 * PART_SIZE);
      const content_md5 = { 3: createHash("md5").update(bytes).digest("base64") };
      const { parts } = await alice.ok("/multipart/parts", {
        upload,
        part_numbers: [3],
        content_md5,
      });
      assert.equal((await send(parts[0], Buffer.alloc(1234))).code, "BadDigest");
      await sendOk(parts[0], bytes);
    });

    await t.test("a part past the end", async () => {
      for (const number of [0, 4]) {
        const answer = await alice.post("/multipart/parts", { upload, part_numbers: [number] });
        assertProblem(answer, 400, "invalid_request");
      }
    });

    await t.test("another caller", async () => {
      const bob = service.as(await mintToken({ sub: "bob" }));
      for (const call of calls(upload))
        assertProblem(await bob.post(...call), 403, "invalid_upload");
    });

    await t.test("an altered handle", async () => {
      const flip = (at) =>
        upload.slice(0, at) + (upload[at] === "A" ? "B" : "A") + upload.slice(at + 1);
      const handles = [
        flip(0),
        flip(upload.length >> 1),
        flip(upload.length - 2),
        upload.slice(0, -4),
      ];
      for (const call of handles.flatMap(calls)) {
        assertProblem(await alice.post(...call), 403, "invalid_upload");
      }
    });

    await t.test("early completion", async () => {
      await sendParts(alice, upload, [1, 3]);
      assertProblem(await alice.post("/multipart/complete", { upload }), 409, "upload_incomplete");
      assert.equal(await store.read(bucket, key), null);
    });

    await t.test("and none of that harms it", async () => {
      await sendParts(alice, upload, [2]);
      await alice.ok("/multipart/complete", { upload });
      assert.ok(content.equals(await store.read(bucket, key)), "the stored bytes differ");
    });
  });

  test(`${on}: abort frees the upload, and can be repeated`, async (t) => {
    const { bucket, alice } = await serve(t, store);
    const upload = await readyToComplete(alice, "abandoned");
    assert.equal((await openUploads(store, bucket)).length, 1);

    assert.equal((await alice.post("/multipart/abort", { upload })).status, 204);
    assert.equal((await alice.post("/multipart/abort", { upload })).status, 204);
    assert.deepEqual(await openUploads(store, bucket), []);
    assertProblem(await alice.post("/multipart/status", { upload }), 404, "upload_not_found");
    assertProblem(await alice.post("/multipart/complete", { upload }), 404, "upload_not_found");
  });

  test(`${on}: a repeated completion does not claim someone else's object`, async (t) => {
    const { bucket, alice } = await serve(t, store);
    const upload = await readyToComplete(alice, "first");
    await alice.ok("/multipart/complete", { upload });

    await sendOk(await alice.presign({ method: "PUT", key }), "other");
    assertProblem(await alice.post("/multipart/complete", { upload }), 404, "upload_not_found");

    await alice.ok("/multipart/complete", { upload: await readyToComplete(alice, "third") });
    assertProblem(await alice.post("/multipart/complete", { upload }), 404, "upload_not_found");
    assert.equal(String(await store.read(bucket, key)), "third");
  });

  test(`${on}: status reads past the store's first page of 1,000 parts`, async (t) => {
    const { bucket, alice } = await serve(t, store);
    const { upload } = await alice.ok("/multipart", { key, content_length: 1001 * PART_SIZE + 4 });
    // One-byte parts, put there with the store's key, fill the page without 8 GB of data.
    const [{ UploadId }] = await openUploads(store, bucket);
    const filler = { Bucket: bucket, Key: key, UploadId, Body: "x" };
    for (const numbers = upTo(1001); numbers.length;) {
      const commands = numbers
        .splice(0, 8)
        .map((n) => new UploadPartCommand({ ...filler, PartNumber: n }));
      await Promise.all(commands.map((command) => store.s3.send(command)));
    }
    const { parts } = await alice.ok("/multipart/parts", { upload, part_numbers: [1002] });
    await sendOk(parts[0], "last");

    const { uploaded, missing } = await alice.ok("/multipart/status", { upload });
    assert.deepEqual(uploaded, [1002]);
    assert.deepEqual(missing, upTo(1001), "a part of the wrong size counts as missing");
    assertProblem(await alice.post("/multipart/complete", { upload }), 409, "upload_incomplete");
  });
}

test("seaweedfs: overwrite = false holds against an object made during the upload", async (t) => {
  const rules = [{ ...OWN_FILES, methods: ["PUT", "MULTIPART"], overwrite: false }];
  const { bucket, alice } = await serve(t, seaweedfs, { rules });
  const upload = await readyToComplete(alice, "slow");
  await sendOk(await alice.presign({ method: "PUT", key }), "fast");
  assertProblem(await alice.post("/multipart/complete", { upload }), 409, "object_exists");
  assert.equal(String(await seaweedfs.read(bucket, key)), "fast");
});

test("a handle outlives a rotation of upload_secrets, until its secret is dropped", async (t) => {
  const next = "next-upload-secret-0123456789abcdef012";
  const { bucket, alice } = await serve(t, seaweedfs);
  const upload = await readyToComplete(alice, "sealed");
  const replica = (upload_secrets) => serve(t, seaweedfs, { bucket, server: { upload_secrets } });

  const dropped = await replica([next]);
  assertProblem(await dropped.alice.post("/multipart/complete", { upload }), 403, "invalid_upload");
  const rotated = await replica([next, UPLOAD_SECRET]);
  await rotated.alice.ok("/multipart/complete", { upload });
  assert.equal(String(await seaweedfs.read(bucket, key)), "sealed");
});
