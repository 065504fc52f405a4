import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { test } from "node:test";
import { HeadBucketCommand, PutBucketVersioningCommand } from "@aws-sdk/client-s3";
import { OWN_FILES, bucketName, mintToken, send, sendOk, stores } from "../support/index.js";
import { serve } from "./fixture.js";

const NAMES = [
  "plain.txt",
  "two words/and  two spaces.txt",
  "1+1 100% why? #1.txt",
  "already%20encoded%2Fname",
  "отчёты/год 2026.pdf",
  "🐈/📷.png",
  "some//strange//key//example",
  "cafe\u0301 caf\u00e9",
  "!$&'()*,;=:@[]~^`{}|<>\"",
];

const ENTITIES = { amp: "&", lt: "<", gt: ">", quot: '"', apos: "'", "#34": '"', "#39": "'" };

function elements(xml, name) {
  const matches = xml.matchAll(new RegExp(`<${name}>([^<]*)</${name}>`, "g"));
  return [...matches].map(([, text]) => text.replace(/&(#?\w+);/g, (_, id) => ENTITIES[id]));
}

async function list(caller, request) {
  return (await sendOk(await caller.presign({ method: "LIST", ...request }))).text;
}

for (const store of stores) {
  for (const addressing of ["path", "virtual"]) {
    const where = `${store.provider}, ${addressing} style`;
    const storeSettings = { addressing };

    test(`${where}: every operation works on awkward keys`, async (t) => {
      const { bucket, alice } = await serve(t, store, { storeSettings });
      const base =
        addressing === "path"
          ? `${store.endpoint}/${bucket}`
          : store.virtualEndpoint.replace("//", `//${bucket}.`);

      for (const name of NAMES) {
        await t.test(name, async () => {
          const key = `users/alice/${name}`;
          const grant = (method) => alice.presign({ method, key });

          const put = await grant("PUT");
          assert.ok(put.url.startsWith(`${base}/users/alice/`), put.url);
          const content = randomBytes(300);
          await sendOk(put, content);
          assert.deepEqual(await store.read(bucket, key), content);
          assert.deepEqual((await sendOk(await grant("GET"))).bytes, content);
          assert.equal((await sendOk(await grant("HEAD"))).headers.get("content-length"), "300");

          const stored = store.provider === "seaweedfs" ? key.replaceAll("//", "/") : key;
          const prefix =
            stored.slice(0, stored.lastIndexOf("/") + 1) + [...stored.split("/").at(-1)][0];
          assert.deepEqual(elements(await list(alice, { prefix }), "Key"), [stored]);

          await sendOk(await grant("POST"), "from a form");
          assert.equal(String(await store.read(bucket, key)), "from a form");

          const { upload } = await alice.ok("/multipart", { key, content_length: content.length });
          const { parts } = await alice.ok("/multipart/parts", { upload, part_numbers: [1] });
          assert.ok(parts[0].url.startsWith(base), parts[0].url);
          await sendOk(parts[0], content);
          await alice.ok("/multipart/complete", { upload });
          assert.deepEqual(await store.read(bucket, key), content);

          await sendOk(await grant("DELETE"));
          assert.equal(await store.read(bucket, key), null);
        });
      }
    });

    test(`${where}: CREATE_BUCKET makes the bucket named by a claim`, async (t) => {
      const org = bucketName();
      const rules = [{ ...OWN_FILES, prefixes: [""], methods: ["CREATE_BUCKET", "PUT"] }];
      const { service } = await serve(t, store, { bucket: "org-{org}", rules, storeSettings });
      const admin = service.as(await mintToken({ sub: "admin", org }));
      const head = new HeadBucketCommand({ Bucket: `org-${org}` });
      await assert.rejects(store.s3.send(head), { name: "NotFound" });

      await sendOk(await admin.presign({ method: "CREATE_BUCKET" }));
      await sendOk(await admin.presign({ method: "PUT", key: "first" }), "object");
      assert.equal(String(await store.read(`org-${org}`, "first")), "object");
    });
  }

  test(`${store.provider}: a listing pages, groups, and stays in its prefix`, async (t) => {
    const { service, alice } = await serve(t, store);
    const keys = Array.from({ length: 1000 }, (_, n) => `users/alice/many/${1000 + n}`);
    const { results } = await alice.ok("/presign/batch", {
      requests: keys.map((key) => ({ method: "PUT", key })),
    });
    assert.deepEqual(
      results.map((grant) => grant.key),
      keys,
    );
    while (results.length) await Promise.all(results.splice(0, 8).map((put) => sendOk(put, "")));
    await sendOk(await alice.presign({ method: "PUT", key: "users/alice/top" }), "");
    const neighbour = service.as(await mintToken({ sub: "alice2" }));
    await sendOk(await neighbour.presign({ method: "PUT", key: "users/alice2/top" }), "");

    const prefix = "users/alice/";
    const first = await list(alice, { prefix });
    const [continuation_token] = elements(first, "NextContinuationToken");
    assert.deepEqual(elements(first, "Key"), keys);
    const second = await list(alice, { prefix, continuation_token });
    assert.deepEqual(elements(second, "Key"), ["users/alice/top"]);

    const grouped = await list(alice, { prefix, delimiter: "/" });
    assert.deepEqual(elements(grouped, "Key"), ["users/alice/top"]);
    assert.ok(elements(grouped, "Prefix").includes("users/alice/many/"));
  });

  test(`${store.provider}: a generated key keeps the file's name`, async (t) => {
    const { bucket, alice } = await serve(t, store);
    for (const method of ["PUT", "POST"]) {
      const grant = await alice.presign({ method, filename: "C:\\фото\\кот 🐈.png" });
      assert.match(grant.key, /^users\/alice\/[0-9a-f-]{36}\/кот 🐈\.png$/u);
      await sendOk(grant, method);
      assert.equal(String(await store.read(bucket, grant.key)), method);
    }
  });

  test(`${store.provider}: an old version can be read and deleted`, async (t) => {
    const { bucket, alice } = await serve(t, store, { rules: [{ ...OWN_FILES, versions: true }] });
    const VersioningConfiguration = { Status: "Enabled" };
    await store.s3.send(
      new PutBucketVersioningCommand({ Bucket: bucket, VersioningConfiguration }),
    );
    const key = "users/alice/draft";
    const put = await alice.presign({ method: "PUT", key });
    const version_id = (await sendOk(put, "old")).headers.get("x-amz-version-id");
    await sendOk(put, "new");

    const old = await alice.presign({ method: "GET", key, version_id });
    assert.equal((await sendOk(old)).text, "old");
    await sendOk(await alice.presign({ method: "DELETE", key, version_id }));
    assert.equal((await send(old)).status, 404);
    assert.equal(String(await store.read(bucket, key)), "new");
  });
}
