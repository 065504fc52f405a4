// What the store keeps with an object, and sends with it.
import assert from "node:assert/strict";
import { test } from "node:test";
import { OWN_FILES, send, sendOk, stores, until } from "../support/index.js";
import { serve } from "./fixture.js";

const key = "users/alice/file";
const content = "content";

const uploaders = {
  PUT: async (caller, request) =>
    sendOk(await caller.presign({ method: "PUT", ...request }), content),
  POST: async (caller, request) =>
    sendOk(await caller.presign({ method: "POST", ...request }), content),
  async MULTIPART(caller, request) {
    const { upload } = await caller.ok("/multipart", {
      content_length: content.length,
      ...request,
    });
    const { parts } = await caller.ok("/multipart/parts", { upload, part_numbers: [1] });
    await sendOk(parts[0], content);
    await caller.ok("/multipart/complete", { upload });
  },
};

async function headersOf(caller, request) {
  return (await sendOk(await caller.presign({ method: "GET", ...request }))).headers;
}

/** Decodes a run of RFC 2047 base64 words; other text is returned as it is. */
function decodeWords(text) {
  return text.replace(/=\?utf-8\?b\?([^?]*)\?=\s*/gi, (_, word) => Buffer.from(word, "base64"));
}

const METADATA = {
  "plain values": { colour: "deep blue", "taken-at": "2026-01-01T00:00:00Z" },
  "non-ASCII values": { title: "Кот 🐈 café", long: "долгое описание, ".repeat(8).trim() },
  "an empty value": { note: "" },
  "capitals in a name": { Camera: "X100" },
  "punctuation in a value": { query: '$key=a&b; "c" \\d %20+' },
};

for (const store of stores) {
  for (const [method, upload] of Object.entries(uploaders)) {
    test(`${store.provider}, ${method}: the object keeps`, async (t) => {
      const imposed = { "cache-control": "private, max-age=60", "x-amz-meta-source": "app" };
      const onCeph = store.provider === "ceph";
      const { alice } = await serve(t, store, { rules: [{ ...OWN_FILES, headers: imposed }] });

      await t.test("its type and the rule's headers", async () => {
        await upload(alice, { key, content_type: "image/png" });
        const headers = await headersOf(alice, { key });
        assert.equal(headers.get("content-type"), "image/png");
        assert.equal(headers.get("x-amz-meta-source"), "app");
        // Ceph 16 demands the field in a form, and then does not store it.
        const kept = onCeph && method === "POST" ? null : imposed["cache-control"];
        assert.equal(headers.get("cache-control"), kept);
      });

      await t.test("metadata with an underscore in a name", async () => {
        await upload(alice, { key, metadata: { user_id: "42" } });
        // Ceph 16 turns underscores in request headers into hyphens.
        const name = onCeph && method !== "POST" ? "user-id" : "user_id";
        assert.equal((await headersOf(alice, { key })).get(`x-amz-meta-${name}`), "42");
      });

      for (const [title, metadata] of Object.entries(METADATA)) {
        await t.test(`metadata with ${title}`, async () => {
          const request = { key: `${key} ${title}` };
          await upload(alice, { ...request, metadata });
          const headers = await headersOf(alice, request);
          for (const [name, value] of Object.entries(metadata)) {
            assert.equal(decodeWords(headers.get(`x-amz-meta-${name}`) ?? ""), value, name);
          }
        });
      }
    });
  }

  test(`${store.provider}: an imposed header cannot be changed or dropped`, async (t) => {
    const rules = [{ ...OWN_FILES, headers: { "x-amz-meta-source": "app" } }];
    const { bucket, alice } = await serve(t, store, { rules });
    const put = await alice.presign({ method: "PUT", key });
    const { "x-amz-meta-source": source, ...others } = put.headers;
    assert.equal(source, "app");
    for (const headers of [others, { ...others, "x-amz-meta-source": "admin" }]) {
      assert.equal((await send({ ...put, headers }, content)).status, 403);
    }
    assert.equal(await store.read(bucket, key), null);
  });

  test(`${store.provider}: a download is named in any script`, async (t) => {
    const { alice } = await serve(t, store);
    await uploaders.PUT(alice, { key });
    for (const name of ["report.pdf", "отчёт за год.pdf", "🐈.png", 'a "b"; 100% + c&d.txt']) {
      const header = (await headersOf(alice, { key, download_as: name })).get(
        "content-disposition",
      );
      assert.match(header, /^attachment; [ -~]+$/);
      const encoded = /filename\*=UTF-8''(\S+)$/i.exec(header)?.[1];
      const saved = encoded ? decodeURIComponent(encoded) : /filename="(.*)"$/.exec(header)[1];
      assert.equal(saved, name);
    }
    const inline = await headersOf(alice, { key, download_as: "a.png", disposition: "inline" });
    assert.match(inline.get("content-disposition"), /^inline; filename="a.png"/);
  });

  test(`${store.provider}: inline = false makes every download an attachment`, async (t) => {
    const { alice } = await serve(t, store, { rules: [{ ...OWN_FILES, inline: false }] });
    await uploaders.PUT(alice, { key, content_type: "text/html" });
    assert.match((await headersOf(alice, { key })).get("content-disposition"), /^attachment/);
  });

  test(`${store.provider}: replicas give one cacheable link, which the store honours`, async (t) => {
    const rules = [{ ...OWN_FILES, cache_window: "10m" }];
    const { bucket, alice } = await serve(t, store, { rules });
    const other = await serve(t, store, { bucket, rules });
    await uploaders.PUT(alice, { key });

    // Polled, because a window can end between the two calls.
    const grant = await until("one URL from both replicas in different seconds", async () => {
      const first = await alice.presign({ method: "GET", key });
      const second = Math.floor(Date.now() / 1000);
      await until("the next second", () => Date.now() >= (second + 1) * 1000);
      return first.url === (await other.alice.presign({ method: "GET", key })).url && first;
    });
    const { headers, text } = await sendOk(grant);
    assert.equal(text, content);
    assert.match(headers.get("cache-control"), /max-age=[1-9]/);
  });
}
