// Which rule judges a confirmation, and handles that the last release issued.
import assert from "node:assert/strict";
import { createHash, createHmac } from "node:crypto";
import { test } from "node:test";
import { DeleteObjectCommand, GetObjectTaggingCommand, HeadObjectCommand, PutObjectCommand } from "@aws-sdk/client-s3";
import { ISSUER, UPLOAD_SECRET, assertProblem, ceph, config, s3Error, send, sendOk } from "../support/index.js";
import { serve } from "./fixture.js";
import { STAGED, createBucket, image, isFinalCopy, page, serveThroughProxy, stage, staged, storedVersions, targets } from "./staged.js";

const key = "users/alice/a.png";
const PUBLIC = { "x-amz-acl": "public-read" };

/** Alice's `handle` as commit 9575c34 wrote it: without the rule, and without a time in its nonce. */
function asReleased(handle) {
  const payload = JSON.parse(Buffer.from(handle.split(".")[1], "base64url"));
  delete payload.rule;
  [payload.nonce] = payload.nonce.split("-");
  const issuerLength = Buffer.alloc(8);
  issuerLength.writeBigUInt64BE(BigInt(ISSUER.length));
  const caller = createHash("sha256").update(issuerLength).update(`${ISSUER}alice`).digest().subarray(0, 16);
  const text = `v2.${Buffer.from(JSON.stringify(payload)).toString("base64url")}`;
  const signature = createHmac("sha256", UPLOAD_SECRET).update("presignd upload handle\0").update(caller).update(text);
  return { ...payload, upload: `${text}.${signature.digest("base64url")}` };
}

const isPublic = async (bucket) => (await send({ url: `${ceph.endpoint}/${bucket}/${key}` })).status === 200;
const reload = (service, options) => service.logs("config reloaded", () => service.write("presignd.toml", config(options)));

for (const [variant, names, handleOf] of [
  ["named rules", ["small", "large"], (handle) => handle],
  ["rules without names", [], (handle) => handle],
  ["a handle of the last release", ["small", "large"], (handle) => asReleased(handle).upload],
]) {
  test(`${variant}: the rule that began an upload judges its confirmation`, async (t) => {
    const small = { ...STAGED, name: names[0], max_ttl: "15m", content_length_range: [0, 1000], headers: PUBLIC };
    const large = { ...STAGED, name: names[1], max_ttl: "6h", content_length_range: [0, "100MiB"] };
    const { bucket, service, alice } = await serve(t, ceph, { rules: [small, large] });
    const form = await stage(alice, "POST", { key, expires_in: 7200, content_length: null }, image(5000));
    assert.equal((await alice.ok("/confirm", { upload: handleOf(form.grant.upload) })).size, 5000);

    const put = await stage(alice, "PUT", { key, expires_in: 7200 }, image(500));
    // The rules move, so that neither is where it was.
    await reload(service, { store: ceph, bucket, rules: [{ ...small, name: undefined, prefixes: ["other/"] }, small, large] });
    await ceph.s3.send(new DeleteObjectCommand({ Bucket: bucket, Key: key }));
    await alice.ok("/confirm", { upload: handleOf(put.grant.upload) });
    assert.equal(await isPublic(bucket), false);
  });

  test(`${variant}: a rule that becomes private does not hand its uploads to one that is still public`, async (t) => {
    const small = { ...STAGED, name: names[0], content_length_range: [0, 1000], headers: PUBLIC };
    const large = { ...STAGED, name: names[1], headers: PUBLIC };
    const { bucket, service, alice } = await serve(t, ceph, { rules: [small, large] });
    const { grant } = await stage(alice, "PUT", { key }, image());
    await reload(service, { store: ceph, bucket, rules: [{ ...small, headers: { "x-amz-acl": "private" } }, large] });
    await alice.ok("/confirm", { upload: handleOf(grant.upload) });
    assert.equal(await isPublic(bucket), false);
  });
}

for (const method of ["PUT", "MULTIPART"]) {
  test(`a ${method} gets the headers that its rule imposes today`, async (t) => {
    const headers = (acl, age) => ({ "x-amz-acl": acl, "cache-control": `max-age=${age}`, "x-amz-tagging": `age=${age}` });
    const { bucket, service, alice } = await serve(t, ceph, staged({ headers: headers("public-read", 1) }));
    const { finish } = await stage(alice, method, { key }, image());
    await reload(service, { store: ceph, bucket, ...staged({ headers: headers("private", 2) }) });
    assert.equal((await finish()).status, 200);
    const { CacheControl } = await ceph.s3.send(new HeadObjectCommand({ Bucket: bucket, Key: key }));
    const { TagSet } = await ceph.s3.send(new GetObjectTaggingCommand({ Bucket: bucket, Key: key }));
    assert.deepEqual([await isPublic(bucket), CacheControl, TagSet], [false, "max-age=2", [{ Key: "age", Value: "2" }]]);
  });
}

test("a confirmation that is repeated after a reload gets today's headers beside its tags", async (t) => {
  const rule = (age) => staged({ headers: { "cache-control": `max-age=${age}`, "x-amz-tagging": `age=${age}` } });
  const { bucket, service, alice, proxy } = await serveThroughProxy(t, { store: ceph }, rule(1));
  const { finish } = await stage(alice, "PUT", { key }, image());
  proxy.faults.put = (call) => (isFinalCopy(call) ? s3Error(400, "Injected") : call.forward());
  assertProblem(await finish(), 502, "store_error");
  await reload(service, { store: ceph, bucket, ...rule(2) });
  assert.equal((await finish()).status, 200);
  assert.equal((await ceph.s3.send(new HeadObjectCommand({ Bucket: bucket, Key: key }))).CacheControl, "max-age=2");
});

for (const target of targets) {
  const { store, name } = target;

  test(`${name}: a confirmation that the last release left half done is finished`, async (t) => {
    const { bucket, alice } = await serve(t, store, { ...staged(), bucket: await createBucket(target) });
    for (const wasPublished of [false, true]) {
      const finalKey = `users/alice/${wasPublished}.png`;
      const content = image();
      const { grant } = await stage(alice, "PUT", { key: finalKey }, content);
      const { upload, nonce, staged: { key: stagedKey } } = asReleased(grant.upload);
      const put = (Key, Body) => store.s3.send(new PutObjectCommand({ Bucket: bucket, Key, Body, ContentType: "image/png", Metadata: { "presignd-upload": nonce } }));
      const frozen = `${stagedKey}.${"0a".repeat(16)}`;
      await put(frozen, content);
      await put(`${stagedKey}.choice`, JSON.stringify({ frozen, replaces: null }));
      if (wasPublished) await put(finalKey, content);
      await sendOk(grant, page());

      assert.equal((await alice.ok("/confirm", { upload })).detected_type, "image/png");
      assert.deepEqual(await store.read(bucket, finalKey), content);
      await store.s3.send(new DeleteObjectCommand({ Bucket: bucket, Key: finalKey }));
      assertProblem(await alice.post("/confirm", { upload }), 409, "upload_incomplete");
      assert.deepEqual((await storedVersions(store, bucket)).filter((stored) => stored.startsWith("incoming/")), []);
    }
  });
}
