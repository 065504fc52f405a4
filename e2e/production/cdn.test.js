// Downloads through real nginx with `secure_link`, in front of Ceph.
import assert from "node:assert/strict";
import http from "node:http";
import { test } from "node:test";
import { LINK_SERVER, OWN_FILES, ceph, config, send, sendOk, until } from "../support/index.js";
import { startCdnBucket } from "./cdn.js";
import { serve } from "./fixture.js";

async function start(t) {
  const { bucket, url, cdnSection } = await startCdnBucket(t);
  const rules = [{ ...OWN_FILES, cdn: "media", link_ttl: "1d" }];
  const { service, alice } = await serve(t, config({ store: ceph, bucket, rules, server: LINK_SERVER }) + cdnSection());
  const put = async (key, content) => sendOk(await alice.presign({ method: "PUT", key }), content);
  const get = (key, more) => alice.presign({ method: "GET", key, ...more });
  return { bucket, url, service, alice, put, get };
}

/** The status of a path that is sent as it is written, which `fetch` would normalise. */
const statusOfRaw = (url, path) => new Promise((resolve) => http.get(url, { path }, (answer) => resolve(answer.resume().statusCode)));

test("nginx serves keys with spaces, +, %, ? and other alphabets, and answers a second viewer from its cache", async (t) => {
  const { url, service, alice, put, get } = await start(t);
  for (const name of ["a b.txt", "a+b.txt", "100%.txt", "%2e%2e", "a%2Fb", "why?.txt", "a#b&c=d", "отчёт 😀.txt", "...", "~(a)'!*"]) {
    const key = `users/alice/${name}`;
    await put(key, name);
    const urls = [await get(key, { expires_in: 100 }), await get(key, { expires_in: 200 })];
    assert.ok(urls[0].url.startsWith(`${url}/users/alice/`) && urls[0].url !== urls[1].url, urls[0].url);
    const answers = [await sendOk(urls[0]), await sendOk(urls[1])];
    assert.deepEqual(answers.map((answer) => [answer.text, answer.headers.get("x-cache")]), [[name, "MISS"], [name, "HIT"]]);
  }

  const key = "users/alice/a b.txt";
  assert.equal((await sendOk(await alice.presign({ method: "HEAD", key }))).headers.get("content-length"), "7");
  assert.equal((await sendOk({ ...(await get(key)), headers: { range: "bytes=2-2" } })).text, "b");
  const link = new URL((await alice.ok("/links", { key })).url);
  const visited = await fetch(service.url + link.pathname);
  assert.deepEqual([new URL(visited.url).origin, await visited.text()], [url, "a b.txt"]);
});

test("nginx refuses altered and expired URLs, even for a file in its cache", async (t) => {
  const { bucket, url, put, get } = await start(t);
  for (const name of ["a", "b", "a#b"]) await put(`users/alice/${name}`, name);
  const signed = await get("users/alice/a");
  await sendOk(signed);
  for (const altered of [
    signed.url.split("?")[0],
    signed.url.replace("/a?", "/b?"),
    signed.url.replace(/md5=(.)/, (_, first) => `md5=${first === "A" ? "B" : "A"}`),
    signed.url.replace("expires=1", "expires=2"),
  ]) {
    assert.equal((await send({ url: altered })).status, 403, altered);
  }
  const query = new URL(signed.url).search;
  for (const path of ["/users//alice/a", "/users/alice/b/../a", "/users%2Falice/a", "/users/alice/%2E/a"]) {
    assert.equal(await statusOfRaw(url, path + query), 400, path);
  }
  for (const method of ["PUT", "DELETE"]) assert.equal((await send({ ...signed, method })).status, 403);
  assert.equal((await sendOk({ url: `${(await get("users/alice/b")).url}&acl` })).text, "b");
  assert.equal((await send({ url: `${ceph.endpoint}/${bucket}/users/alice/a` })).status, 403);

  const short = await get("users/alice/a", { expires_in: 1 });
  await until("the URL to expire", async () => (await send(short)).status === 410);
});

test("what the CDN cannot carry is signed for the store, and works there", async (t) => {
  const { put, get } = await start(t);
  for (const [key, options] of [["users/alice/a", { download_as: "b.txt" }], ["users/alice//a", {}], ["users/alice/a/", {}]]) {
    await put(key, key);
    const signed = await get(key, options);
    assert.ok(signed.url.startsWith(ceph.endpoint), signed.url);
    assert.equal((await sendOk(signed)).text, key);
  }
});

test("nginx serves a long key that has the most metadata", async (t) => {
  const { alice, get } = await start(t);
  const key = `users/alice/${"я".repeat(400)}`;
  await sendOk(await alice.presign({ method: "PUT", key, metadata: { note: "x".repeat(1900) } }), "hello");
  assert.equal((await sendOk(await get(key))).text, "hello");
});
