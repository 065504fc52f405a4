// A limit in a grant is worth only what the store enforces. Each test first shows the refusal,
// then that the same grant works when used as issued.
import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { test } from "node:test";
import { GetObjectAclCommand, PutObjectCommand } from "@aws-sdk/client-s3";
import { OWN_FILES, ceph, send, sendOk, stores, until } from "../support/index.js";
import { serve } from "./fixture.js";

const key = "users/alice/file";
const digest = (algorithm, text) => createHash(algorithm).update(text).digest("base64");
const withHeaders = (grant, headers) => ({ ...grant, headers: { ...grant.headers, ...headers } });
const withFields = (grant, fields) => ({ ...grant, fields: { ...grant.fields, ...fields } });

async function assertRefused(grant, content, status, code) {
  const answer = await send(grant, content);
  assert.equal(answer.status, status, answer.text);
  if (code) assert.equal(answer.code, code);
}

/** Stores an object of Bob's, and resolves to the header that would copy it. */
async function plantSecret(store, bucket) {
  await store.s3.send(new PutObjectCommand({ Bucket: bucket, Key: "users/bob/x", Body: "secret" }));
  return { "x-amz-copy-source": `/${bucket}/users/bob/x` };
}

for (const store of stores) {
  for (const addressing of ["path", "virtual"]) {
    test(`${store.provider}, ${addressing} style, refuses`, async (t) => {
      const rules = [
        {
          ...OWN_FILES,
          name: "once",
          prefixes: ["once/{sub}/"],
          methods: ["PUT"],
          overwrite: false,
        },
        {
          ...OWN_FILES,
          name: "sized",
          prefixes: ["sized/{sub}/"],
          content_length_range: [10, 100],
        },
        OWN_FILES,
      ];
      const { bucket, alice } = await serve(t, store, { rules, storeSettings: { addressing } });
      await sendOk(await alice.presign({ method: "PUT", key }), "original");

      await t.test("an expired URL or form", async () => {
        const get = await alice.presign({ method: "GET", key, expires_in: 1 });
        const post = await alice.presign({ method: "POST", key, expires_in: 1 });
        await until("the expiry", () => Date.now() > Date.parse(post.expires_at) + 1100);
        await assertRefused(get, undefined, 403);
        await assertRefused(post, "late", 403);
        assert.equal(String(await store.read(bucket, key)), "original");
      });

      await t.test("an altered URL", async () => {
        const get = await alice.presign({ method: "GET", key, expires_in: 60 });
        for (const url of [
          get.url.replace("/alice/", "/bob/"),
          get.url.replace("X-Amz-Expires=60", "X-Amz-Expires=600"),
          get.url.replace(/(?<=X-Amz-Signature=)./, (digit) => (digit === "0" ? "1" : "0")),
          `${get.url}&response-content-type=text%2Fhtml`,
        ]) {
          await assertRefused({ ...get, url }, undefined, 403, "SignatureDoesNotMatch");
        }
        await assertRefused({ ...get, method: "DELETE" }, undefined, 403);
        assert.equal((await sendOk(get)).text, "original");
      });

      await t.test("a listing of another prefix", async () => {
        const list = await alice.presign({ method: "LIST", prefix: "users/alice/" });
        await assertRefused({ ...list, url: list.url.replace("alice%2F", "") }, undefined, 403);
        await sendOk(list);
      });

      await t.test("a form one byte outside its range", async () => {
        const post = await alice.presign({ method: "POST", key: "sized/alice/form" });
        await assertRefused(post, Buffer.alloc(101), 400, "EntityTooLarge");
        await assertRefused(post, Buffer.alloc(9), 400, "EntityTooSmall");
        assert.equal(await store.read(bucket, post.key), null);
        await sendOk(post, Buffer.alloc(10));
        await sendOk(post, Buffer.alloc(100));
      });

      await t.test("a form of another size than was declared", async () => {
        const post = await alice.presign({ method: "POST", key: `${key}-5`, content_length: 5 });
        await assertRefused(post, "123456", 400, "EntityTooLarge");
        await assertRefused(post, "1234", 400, "EntityTooSmall");
        await sendOk(post, "12345");
      });

      await t.test("a form with a changed or an extra field", async () => {
        const request = { method: "POST", key: `${key}-form`, content_type: "image/png" };
        const post = await alice.presign(request);
        const typeField = Object.keys(post.fields).find((name) => /^content-type$/i.test(name));
        for (const fields of [
          { key: "users/bob/planted" },
          { [typeField]: "text/html" },
          { "x-amz-acl": "public-read" },
          { "x-amz-meta-extra": "1" },
          { "x-amz-tagging": "keep=forever" },
        ]) {
          const { status, text } = await send(withFields(post, fields), "content");
          assert.equal(status, 403, `${JSON.stringify(fields)}: ${text}`);
        }
        assert.equal(await store.read(bucket, post.key), null);
        await sendOk(post, "content");
      });

      await t.test("a PUT of another size or type", async () => {
        const request = { key: "sized/alice/put", content_length: 20, content_type: "image/png" };
        const put = await alice.presign({ method: "PUT", ...request });
        await assertRefused(put, Buffer.alloc(21), 403);
        await assertRefused(put, Buffer.alloc(19), 403);
        await assertRefused(
          withHeaders(put, { "content-type": "text/html" }),
          Buffer.alloc(20),
          403,
        );
        assert.equal(await store.read(bucket, put.key), null);
        await sendOk(put, Buffer.alloc(20));
      });

      await t.test("a PUT of other content than its MD5", async () => {
        const content_md5 = digest("md5", "right");
        const put = await alice.presign({ method: "PUT", key: `${key}-md5`, content_md5 });
        await assertRefused(put, "wrong", 400, "BadDigest");
        await assertRefused(
          withHeaders(put, { "content-md5": digest("md5", "wrong") }),
          "wrong",
          403,
        );
        assert.equal(await store.read(bucket, put.key), null);
        await sendOk(put, "right");
      });

      await t.test("a PUT that swaps its SHA-256", async () => {
        const checksum_sha256 = digest("sha256", "right");
        const put = await alice.presign({ method: "PUT", key: `${key}-sha`, checksum_sha256 });
        const swapped = withHeaders(put, { "x-amz-checksum-sha256": digest("sha256", "wrong") });
        await assertRefused(swapped, "wrong", 403);
        await sendOk(put, "right");
      });

      await t.test("a second PUT under overwrite = false", async () => {
        const put = await alice.presign({ method: "PUT", key: "once/alice/file" });
        await sendOk(put, "first");
        await assertRefused(put, "second", 412, "PreconditionFailed");
        const { "if-none-match": condition, ...headers } = put.headers;
        assert.equal(condition, "*");
        await assertRefused({ ...put, headers }, "second", 403);
        assert.equal(String(await store.read(bucket, put.key)), "first");
      });

      await t.test("an upload or part turned into a copy", async () => {
        const copy = await plantSecret(store, bucket);
        const put = await alice.presign({ method: "PUT", key: `${key}-copy` });
        const { upload } = await alice.ok("/multipart", { key: put.key, content_length: 6 });
        const { parts } = await alice.ok("/multipart/parts", { upload, part_numbers: [1] });

        for (const [grant, content] of [
          [put, ""],
          [put, "mine.."],
          [parts[0], "mine.."],
        ]) {
          const { status, text } = await send(withHeaders(grant, copy), content);
          assert.ok(status >= 400 && status < 500, `${status} ${text}`);
        }
        assert.equal(await store.read(bucket, put.key), null);
        assert.deepEqual((await alice.ok("/multipart/status", { upload })).uploaded, []);
        await sendOk(put, "mine..");
        await sendOk(parts[0], "mine..");
      });

      await t.test("an upload made public", async () => {
        const put = await alice.presign({ method: "PUT", key: `${key}-acl` });
        await assertRefused(withHeaders(put, { "x-amz-acl": "public-read" }), "mine", 403);
        await sendOk(put, "mine");
        const acl = await store.s3.send(new GetObjectAclCommand({ Bucket: bucket, Key: put.key }));
        assert.deepEqual(
          acl.Grants.filter((grant) => grant.Grantee.Type === "Group"),
          [],
        );
      });
    });
  }
}

test("it is the guard headers that stop the copy on ceph", async (t) => {
  const { bucket, alice } = await serve(t, ceph, { storeSettings: { guard_headers: false } });
  const copy = await plantSecret(ceph, bucket);
  await sendOk(withHeaders(await alice.presign({ method: "PUT", key }), copy), "");
  assert.equal(String(await ceph.read(bucket, key)), "secret");
});
