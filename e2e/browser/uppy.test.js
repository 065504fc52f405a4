import assert from "node:assert/strict";
import { after, before, test } from "node:test";
import { OWN_FILES, until } from "../support/index.js";
import { App, MiB, randomFile } from "./support/app.js";

const app = new App();
before(() => app.start([{ ...OWN_FILES, content_length_range: [1, "21MiB"] }]));
after(() => app.stop());

/** Hands `files` to a new Uppy and starts it. `outcome` then gives what Uppy reports. */
async function start(t, files, fault) {
  const page = await app.open(t);
  if (fault) app.tap.fault = fault;
  await page.setInputFiles("input", files.map(({ path }) => path));
  await page.evaluate(() => {
    const uppy = new window.Uppy().use(window.PresigndUploader, { client: window.connect({ retries: 0 }) });
    const progress = {};
    uppy.on("upload-progress", (file, { bytesUploaded }) => (progress[file.name] = bytesUploaded));
    uppy.addFiles(window.chosen().map((data) => ({ name: data.name, type: data.type, data })));
    Object.assign(window, { uppy, progress, result: uppy.upload() });
  });
  const outcome = () =>
    page.evaluate(async () => {
      const { successful, failed } = await window.result;
      return {
        keys: successful.map((file) => file.response.body.key),
        errors: failed.map((file) => file.error),
        progress: window.progress,
      };
    });
  return { page, outcome };
}

async function startStalled(t, file) {
  const started = await start(t, [file], ({ part }) => part === 2 && "stall");
  await until("part 2 to stall alone", () => app.tap.requests.length === 3 && app.tap.storedParts().length === 2);
  const stalled = app.tap.requests.find(({ part }) => part === 2);
  app.tap.reset();
  return { ...started, stalled };
}

test("Uppy uploads a small and a large file under a size limit, and reports the one above it", async (t) => {
  const files = [randomFile("small.png", 5000), randomFile("large.mp4", 20 * MiB), randomFile("huge.mp4", 22 * MiB)];
  const { keys, errors, progress } = await (await start(t, files)).outcome();
  assert.deepEqual(keys.map((key) => key.split("/").at(-1)), ["small.png", "large.mp4"]);
  for (const [index, key] of keys.entries()) await app.assertStored(key, files[index].bytes);
  assert.deepEqual([progress["small.png"], progress["large.mp4"]], [5000, 20 * MiB]);
  assert.equal(errors.length, 1);
  assert.match(errors[0], /^size_not_allowed: /);
});

test("Uppy's pause cuts a stalled part, and its resume finishes the file", async (t) => {
  const file = randomFile("paused.mp4", 20 * MiB);
  const { page, outcome, stalled } = await startStalled(t, file);
  await page.evaluate(() => window.uppy.pauseAll());
  await until("the stalled part to be cut", () => stalled.closed);
  await page.evaluate(() => window.uppy.pauseResume(window.uppy.getFiles()[0].id));
  await app.assertStored((await outcome()).keys[0], file.bytes);
});

test("Uppy's retry goes on from the parts that were stored", async (t) => {
  const file = randomFile("retried.mp4", 20 * MiB);
  // Part 3 is cut only once the others are in, so that the failure takes nothing else with it.
  const { page, outcome } = await start(t, [file], ({ part }) => part === 3 && "stall");
  await until("parts 1 and 2", () => app.tap.storedParts().length === 2);
  app.tap.fault = () => "cut";
  app.tap.cutAll();
  assert.match((await outcome()).errors[0], /^network_error: /);

  app.tap.reset();
  await page.evaluate(() => void (window.result = window.uppy.retryAll()));
  await app.assertStored((await outcome()).keys[0], file.bytes);
  assert.deepEqual(app.tap.storedParts(), [3]);
});

test("removing a file from Uppy aborts its upload", async (t) => {
  const { page, outcome } = await startStalled(t, randomFile("removed.mp4", 20 * MiB));
  await page.evaluate(() => window.uppy.removeFile(window.uppy.getFiles()[0].id));
  const { keys, errors } = await outcome();
  assert.deepEqual([keys, errors], [[], []]);
  assert.deepEqual(await app.unfinished(), []);
});
