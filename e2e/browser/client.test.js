import assert from "node:assert/strict";
import { after, before, test } from "node:test";
import { HeadObjectCommand } from "@aws-sdk/client-s3";
import { OWN_FILES, ceph, mintToken, until } from "../support/index.js";
import { App, MiB, randomFile, range } from "./support/app.js";

const app = new App();
const rule = (name, methods, more) => ({ name, prefixes: [`${name}/{sub}/`], methods, max_ttl: "1h", ...more });
before(() =>
  app.start([
    { ...OWN_FILES, content_length_range: [0, "200MiB"] },
    rule("cached", ["GET", "PUT"], { cache_window: "20m" }),
    rule("whole", ["PUT"]),
    rule("parts", ["MULTIPART"]),
    rule("once", ["PUT"], { overwrite: false }),
  ]),
);
after(() => app.stop());

/** Uploads `file` through the page's input. Resolves to the result, or to the error's fields. */
async function upload(page, file, options, clientOptions) {
  await page.setInputFiles("input", file.path);
  return page.evaluate(
    ([options, clientOptions]) =>
      window.connect(clientOptions).upload(window.chosen()[0], options).catch((error) => ({ ...error })),
    [options, clientOptions],
  );
}

/** Starts a 12-part upload, and leaves it with six parts stored and four stalled in flight. */
async function stallMidway(page, file, key) {
  app.tap.fault = ({ part }) => part > 6 && "stall";
  await page.setInputFiles("input", file.path);
  await page.evaluate((key) => {
    window.cancel = new AbortController();
    window.upload = window.connect().upload(window.chosen()[0], { key, signal: window.cancel.signal });
  }, key);
  await until("the upload to stall", () => app.tap.requests.length === 10);
  assert.deepEqual(app.tap.storedParts(), range(1, 6));
  app.tap.reset();
}

test("a small file goes in one PUT, and the page cannot read its ETag", async (t) => {
  const page = await app.open(t);
  const file = randomFile("отчёт 100%.pdf", 300_000);
  const { key, ...rest } = await upload(page, file, { prefix: "users/alice/", metadata: { album: "trip" } });
  assert.deepEqual(rest, { bucket: "uploads", size: 300_000 });
  assert.match(key, /^users\/alice\/[\w-]+\/отчёт 100%\.pdf$/);
  assert.deepEqual(app.tap.requests.map(({ method, part }) => [method, part]), [["PUT", 0]]);
  await app.assertStored(key, file.bytes);
  const head = await ceph.s3.send(new HeadObjectCommand({ Bucket: app.bucket, Key: key }));
  assert.deepEqual([head.ContentType, head.Metadata], ["application/pdf", { album: "trip" }]);

  const plain = await page.evaluate(async () => {
    const { url, method, headers } = await window.connect().presign({ method: "PUT", key: "users/alice/e", content_length: 1 });
    const response = await fetch(url, { method, headers, body: new Uint8Array(1) });
    return [response.type, response.status, response.headers.get("etag")];
  });
  assert.deepEqual(plain, ["cors", 200, null]);
});

test("an empty file, and a recording whose type has a comma", async (t) => {
  const page = await app.open(t);
  await page.evaluate(async () => {
    const client = window.connect();
    await client.upload(new Blob([]), { key: "users/alice/empty" });
    await client.upload(new Blob(["clip"], { type: "video/webm;codecs=vp8,opus" }), { key: "users/alice/clip" });
  });
  await app.assertStored("users/alice/empty", Buffer.alloc(0));
  const head = await ceph.s3.send(new HeadObjectCommand({ Bucket: app.bucket, Key: "users/alice/clip" }));
  assert.equal(head.ContentType, "video/webm");
});

test("a form upload", async (t) => {
  const page = await app.open(t);
  const file = randomFile("scan.png", 200_000);
  await page.setInputFiles("input", file.path);
  const stored = await page.evaluate(async () => {
    const [file] = window.chosen();
    const grant = await window.connect().presign({ method: "POST", key: "users/alice/scan.png", content_type: file.type });
    const form = new FormData();
    for (const [name, value] of Object.entries(grant.fields)) form.append(name, value);
    form.append("file", file);
    return (await fetch(grant.url, { method: grant.method, headers: grant.headers, body: form })).ok;
  });
  assert.ok(stored);
  await app.assertStored("users/alice/scan.png", file.bytes);
});

test("100 MB, cut off midway, resumes after a reload without sending finished parts again", async (t) => {
  const page = await app.open(t);
  const [file, key] = [randomFile("film.mp4", 100e6), "users/alice/resumed.mp4"];
  await stallMidway(page, file, key);
  await page.reload();
  assert.deepEqual(await upload(page, file, { key }), { bucket: "uploads", key, size: 100e6 });
  assert.equal(app.tap.requests.length, 6);
  assert.deepEqual(app.tap.storedParts(), range(7, 12));
  await app.assertStored(key, file.bytes);
  assert.equal(await page.evaluate(() => localStorage.length), 0);
});

test("after a reload, another file of the same name and size starts afresh", async (t) => {
  const page = await app.open(t);
  const key = "users/alice/replaced.mp4";
  await stallMidway(page, randomFile("film.mp4", 100e6), key);
  await page.reload();
  const other = randomFile("film.mp4", 100e6);
  await upload(page, other, { key });
  assert.deepEqual(app.tap.storedParts(), range(1, 12));
  await app.assertStored(key, other.bytes);
  assert.deepEqual(await app.unfinished(), []);
});

test("a second tab leaves a paused upload alone", async (t) => {
  const page = await app.open(t);
  const [file, key] = [randomFile("film.mp4", 100e6), "users/alice/two-tabs.mp4"];
  await stallMidway(page, file, key);
  await page.evaluate(() => window.upload.pause());

  const tab = await page.context().newPage();
  await tab.goto(app.origin);
  assert.equal((await upload(tab, randomFile("film.mp4", 100e6), { key })).key, key);

  app.tap.reset();
  await page.evaluate(() => (window.upload.resume(), window.upload));
  assert.deepEqual(app.tap.storedParts(), range(7, 12));
  await app.assertStored(key, file.bytes);
});

test("cancelling removes the parts from the store", async (t) => {
  const page = await app.open(t);
  const key = "users/alice/cancelled.mp4";
  await stallMidway(page, randomFile("film.mp4", 100e6), key);
  assert.deepEqual(await app.unfinished(), [key]);
  const name = await page.evaluate(() => (window.cancel.abort(), window.upload.catch((error) => error.name)));
  assert.equal(name, "AbortError");
  assert.deepEqual(await app.unfinished(), []);
});

test("an upload outlasts cut connections and an expired token", async (t) => {
  const page = await app.open(t);
  const [file, key] = [randomFile("song.flac", 20 * MiB), "users/alice/song.flac"];
  // More than one, because Chromium repeats a request by itself when a reused connection drops.
  let cuts = 4;
  app.tap.fault = ({ part }) => part === 2 && cuts-- > 0 && "cut";
  await page.setInputFiles("input", file.path);
  const tokens = [await mintToken({ sub: "alice", exp: 1 }), await mintToken({ sub: "alice" })];
  const seen = await page.evaluate(
    async ([key, tokens]) => {
      const seen = { statuses: [] };
      const getToken = ({ refresh }) => (refresh && tokens.shift(), tokens[0]);
      const client = window.connect({ getToken, onRequest: ({ status }) => seen.statuses.push(status) });
      await client.upload(window.chosen()[0], { key, onProgress: (progress) => (seen.progress = progress) });
      return seen;
    },
    [key, tokens],
  );
  assert.deepEqual(new Set(seen.statuses), new Set([401, 200, 0]));
  assert.deepEqual(seen.progress, { loaded: 20 * MiB, total: 20 * MiB });
  assert.deepEqual(app.tap.storedParts(), [1, 2, 3]);
  await app.assertStored(key, file.bytes);
});

test("a URL that expired on the way is renewed", async (t) => {
  const page = await app.open(t);
  const [file, key] = [randomFile("late.txt", 1000), "users/alice/late.txt"];
  const late = async (route) => {
    const response = await route.fetch({ postData: { ...route.request().postDataJSON(), expires_in: 1 } });
    const { expires_at } = await response.json();
    await until("the URL to expire", () => Date.now() > Date.parse(expires_at) + 1500);
    await route.fulfill({ response });
  };
  await page.route(`${app.service.url}/presign`, late, { times: 1 });
  await page.setInputFiles("input", file.path);
  const [first, second, ...more] = await page.evaluate(async (key) => {
    const sent = [];
    const onRequest = (event) => event.target === "store" && sent.push(event);
    await window.connect({ onRequest }).upload(window.chosen()[0], { key });
    return sent;
  }, key);
  // Ceph refuses an expired URL at the preflight, which a script sees as no answer at all.
  assert.equal(first.status, 0);
  assert.match(first.url, /X-Amz-Expires=1&/);
  assert.notEqual(second.url, first.url);
  assert.deepEqual([second.status, more], [200, []]);
  await app.assertStored(key, file.bytes);
});

test("the rule decides between one PUT and parts when it allows only one", async (t) => {
  const page = await app.open(t);
  for (const [key, size, parts] of [["whole/alice/large", 9 * MiB, []], ["parts/alice/small", 10, [1]]]) {
    const file = randomFile("data.bin", size);
    await upload(page, file, { key });
    assert.deepEqual(app.tap.storedParts(), parts);
    await app.assertStored(key, file.bytes);
  }
});

test("refusals reach the page with their code", async (t) => {
  const page = await app.open(t);
  const file = randomFile("a.txt", 10);
  const denial = await upload(page, file, { key: "users/bob/a.txt" });
  assert.deepEqual([denial.status, denial.code], [403, "prefix_not_allowed"]);
  assert.ok(denial.detail && denial.requestId);

  await upload(page, file, { key: "once/alice/a.txt" });
  assert.equal((await upload(page, file, { key: "once/alice/a.txt" })).code, "object_exists");
});

test("a cacheable image is fetched from the store once over two page loads, a plain one twice", async (t) => {
  const page = await app.open(t);
  const keys = ["cached/alice/avatar.png", "users/alice/avatar.png"];
  await page.evaluate(async (keys) => {
    const canvas = new OffscreenCanvas(48, 48);
    canvas.getContext("2d").fillRect(0, 0, 24, 24);
    for (const key of keys) await window.connect().upload(await canvas.convertToBlob(), { key });
  }, keys);
  // A link changes with each window, so keep clear of a window's end.
  await until("a new window", () => Date.now() % 1_200_000 < 1_170_000);

  const batches = [];
  page.context().on("request", (request) => request.url().endsWith("/presign/batch") && batches.push(request));
  async function load() {
    const tab = await page.context().newPage();
    await tab.goto(app.origin);
    const widths = await tab.evaluate((keys) => {
      const client = window.connect();
      const show = async (key) => {
        const image = Object.assign(new Image(), { src: await client.url(key) });
        await image.decode();
        return image.naturalWidth;
      };
      return Promise.all(keys.map(show));
    }, keys);
    assert.deepEqual(widths, [48, 48]);
    await tab.close();
  }
  await load();
  // Within one second even plain links are equal.
  const loaded = Date.now();
  await until("the next second", () => Date.now() > loaded + 1000);
  await load();

  const fetches = (key) => app.tap.requests.filter(({ method, path }) => method === "GET" && path.endsWith(key)).length;
  assert.deepEqual(keys.map(fetches), [1, 2]);
  assert.equal(batches.length, 2);
});
