import assert from "node:assert/strict";
import { test } from "node:test";
import { gzipSync } from "node:zlib";
import { GetObjectTaggingCommand, HeadObjectCommand } from "@aws-sdk/client-s3";
import { jwtVerify } from "jose";
import { ISSUER, assertProblem, ceph, config, mintToken, seaweedfs, send, sendOk } from "../support/index.js";
import { MiB, serve } from "./fixture.js";
import { RECEIPT_SECRET, createBucket, image, page, stage, staged, storedVersions, targets } from "./staged.js";

const key = "users/alice/a b+я%.png";
const headers = { "cache-control": "private, max-age=7", "x-amz-meta-scan": "pending", "x-amz-tagging": "kind=a%20b&n=1" };

for (const target of targets) {
  const { store, name } = target;
  for (const method of ["PUT", "POST", "MULTIPART"]) {
    test(`${name}: a staged ${method} reaches its key once, with all that is imposed`, async (t) => {
      const { bucket, service, alice } = await serve(t, store, { ...staged({ headers }), bucket: await createBucket(target) });
      const content = image(method === "MULTIPART" ? 9 * MiB : 5000);
      const exact = method === "POST" ? { content_length: null } : {};
      const { grant, finish } = await stage(alice, method, { key, metadata: { title: "cat", Note: "кот" }, ...exact }, content);
      assert.equal(await store.read(bucket, key), null);
      assertProblem(await finish(service.as(await mintToken({ sub: "bob" }))), 403, "invalid_upload");

      const { status, body } = await finish();
      assert.equal(status, 200, JSON.stringify(body));
      assert.ok((await store.read(bucket, key)).equals(content));
      const object = { Bucket: bucket, Key: key };
      const head = await store.s3.send(new HeadObjectCommand(object));
      assert.deepEqual([head.ContentType, head.CacheControl, head.Metadata.scan, head.Metadata.title], ["image/png", headers["cache-control"], "pending", "cat"]);
      const { TagSet } = await store.s3.send(new GetObjectTaggingCommand(object));
      assert.deepEqual(TagSet.map(({ Key, Value }) => `${Key}=${Value}`).sort(), ["kind=a b", "n=1"]);
      assert.deepEqual(await storedVersions(store, bucket), [key]);

      const { receipt, ...file } = body;
      assert.deepEqual(file, { bucket: "uploads", key, size: content.length, content_type: "image/png", detected_type: "image/png", etag: head.ETag });
      const { iat, exp, jti, ...claims } = (await jwtVerify(receipt, Buffer.from(RECEIPT_SECRET))).payload;
      assert.deepEqual(claims, { ...file, aud: "presignd-receipt", sub: "alice", caller_issuer: ISSUER, real_bucket: bucket, metadata: { title: "cat", note: "кот" } });
      assert.equal(exp - iat, 86400);

      // The URL of a PUT or form still works. That of a part does not.
      const resent = await send(grant, image(grant.size ?? content.length));
      assert.equal(resent.status < 300, method !== "MULTIPART", `${resent.status}`);
      const again = (await finish()).body;
      assert.equal(again.detected_type, "image/png");
      assert.deepEqual([again.etag, (await jwtVerify(again.receipt, Buffer.from(RECEIPT_SECRET))).payload.jti], [file.etag, jti]);
      assert.ok((await store.read(bucket, key)).equals(content));
      assert.deepEqual(await storedVersions(store, bucket), [key]);
    });

    test(`${name}: a page sent by ${method} as an image is deleted, and replaces nothing`, async (t) => {
      const { bucket, alice } = await serve(t, store, { ...staged(), bucket: await createBucket(target) });
      const content = image();
      const first = await stage(alice, method, { key }, content);
      await first.finish();
      assertProblem(await (await stage(alice, method, { key }, page())).finish(), 422, "content_mismatch");
      assert.deepEqual([await store.read(bucket, key), await storedVersions(store, bucket)], [content, [key]]);

      const newer = image();
      await (await stage(alice, method, { key }, newer)).finish();
      assertProblem(await first.finish(), 404, "upload_not_found");
      assert.deepEqual(await store.read(bucket, key), newer);
    });
  }

  test(`${name}: a confirmation needs a file, and the consent of the policy as it is then`, async (t) => {
    const { bucket, service, alice } = await serve(t, store, { ...staged(), bucket: await createBucket(target) });
    const { upload } = await alice.presign({ method: "PUT", key, content_type: "image/png", content_length: 200 });
    assertProblem(await alice.post("/confirm", { upload }), 409, "upload_incomplete");
    const form = await stage(alice, "POST", { key, content_length: null }, image(300));
    const put = await stage(alice, "PUT", { key }, image(300));
    const lax = await stage(alice, "PUT", { key }, page());

    const tighter = staged({ content_length_range: [0, 250], content_types: undefined, staging: undefined });
    await service.logs("config reloaded", () => service.write("presignd.toml", config({ store, bucket, ...tighter })));
    assertProblem(await form.finish(), 403, "size_not_allowed");
    assertProblem(await put.finish(), 403, "size_not_allowed");
    assertProblem(await lax.finish(), 422, "content_mismatch");
    assert.equal(await store.read(bucket, key), null);
  });

  test(`${name}: /confirm completes a multipart upload, and an empty file is confirmed`, async (t) => {
    const { bucket, alice } = await serve(t, store, { ...staged(), bucket: await createBucket(target) });
    const content = image();
    const { upload } = await stage(alice, "MULTIPART", { key }, content);
    assert.equal((await alice.ok("/confirm", { upload })).detected_type, "image/png");
    assert.deepEqual(await store.read(bucket, key), content);
    for (const [method, exact] of [["PUT", {}], ["POST", { content_length: null }]]) {
      const { finish } = await stage(alice, method, { key, ...exact }, Buffer.alloc(0));
      for (const { body } of [await finish(), await finish()]) assert.deepEqual([body.size, body.detected_type], [0, null], JSON.stringify(body));
    }
  });

  test(`${name}: a key that is also a folder's name is confirmed`, async (t) => {
    const { bucket, alice } = await serve(t, store, { ...staged(), bucket: await createBucket(target) });
    const files = { "users/alice/e/x": image(), "users/alice/e": image() };
    for (const [key, content] of Object.entries(files)) assert.equal((await (await stage(alice, "PUT", { key }, content)).finish()).status, 200);
    for (const [key, content] of Object.entries(files)) assert.deepEqual(await store.read(bucket, key), content);
  });

  test(`${name}: the bytes that are checked are the stored ones, whatever encoding the uploader claims`, async (t) => {
    const { bucket, alice } = await serve(t, store, { ...staged(), bucket: await createBucket(target) });
    const content = gzipSync(image(5000));
    const grant = await alice.presign({ method: "PUT", key, content_type: "image/png", content_length: content.length });
    await sendOk({ ...grant, headers: { ...grant.headers, "content-encoding": "gzip" } }, content);
    assertProblem(await alice.post("/confirm", { upload: grant.upload }), 422, "content_mismatch");
    assert.equal(await store.read(bucket, key), null);
  });
}

test("seaweedfs: a name that is too long for the store is refused before it is uploaded", async (t) => {
  const { bucket, alice } = await serve(t, seaweedfs, staged());
  const file = { key: `users/alice/${"я".repeat(128)}`, content_type: "image/png", content_length: 200 };
  assertProblem(await alice.post("/presign", { method: "PUT", ...file }), 400, "invalid_key");
  assertProblem(await alice.post("/multipart", file), 400, "invalid_key");
  const longest = `users/alice/${"d".repeat(300)}/${"k".repeat(255)}`;
  assert.equal((await (await stage(alice, "PUT", { key: longest }, image())).finish()).status, 200);
  assert.ok(await seaweedfs.read(bucket, longest));
});

test("ceph: only the confirmed file is public, and nothing that its uploader added stays on it", async (t) => {
  const { bucket, service, alice } = await serve(t, ceph, staged({ headers: { ...headers, "x-amz-acl": "public-read" } }));
  const grant = await alice.presign({ method: "PUT", key: "users/alice/a", content_type: "image/png", content_length: 200 });
  const added = { "x-goog-meta-scan": "clean", "content-encoding": "gzip", "x-amz-tagging": "evil=1" };
  await sendOk({ ...grant, headers: { ...grant.headers, ...added } }, image());
  assert.equal((await send({ url: grant.url.split("?")[0] })).status, 403);
  const later = { "x-robots-tag": "none", "x-amz-website-redirect-location": "/x" };
  await service.logs("config reloaded", () => service.write("presignd.toml", config({ store: ceph, bucket, ...staged({ headers: later }) })));
  await alice.ok("/confirm", { upload: grant.upload });
  const { headers: found } = await sendOk({ url: `${ceph.endpoint}/${bucket}/users/alice/a` });
  assert.deepEqual([found.get("x-amz-meta-scan"), found.get("content-encoding"), found.get("x-amz-tagging-count")], ["pending", null, "2"]);
  for (const [name, value] of Object.entries(later)) assert.equal(found.get(name), value);
});
