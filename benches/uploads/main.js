// Started by ./run, under e2e/run, which provides Ceph. Prints medians, and checks every byte that was stored.
/* global window */
import assert from "node:assert/strict";
import http from "node:http";
import { createRequire } from "node:module";
import { basename } from "node:path";
import { fileURLToPath } from "node:url";
import { MiB, randomFile, range } from "../../e2e/browser/support/app.js";
import { launchChromium } from "../../e2e/browser/support/chromium.js";
import { ceph, config, listen, mintToken, setting, startPresignd } from "../../e2e/support/index.js";
import { startDelay } from "./delay.js";
import { startSigner } from "./signer.js";
import { createUplink } from "./uplink.js";

const ROUND_TRIP = 100;
const WAYS = { signed: "PUTs signed beforehand", client: "presignd-client", uppy: "Uppy's S3 plugin" };
const PHOTOS = range(1, 100).map((number) => randomFile(`${number}.jpg`, 100_000));
const VIDEO = randomFile("film.mp4", 128 * MiB);
const WORK = [
  { name: "100 photos of 100 KB", files: PHOTOS },
  { name: "128 MiB in parts", files: [VIDEO] },
  { name: "128 MiB in parts, at 200 Mbit/s", files: [VIDEO], megabitsPerSecond: 200 },
];
const chosenWork = WORK.filter(({ name }) => name.includes(process.env.ONLY ?? ""));
assert.ok(chosenWork.length > 0, "no case has ONLY in its name");

/** The limit on the browser's uplink in the current case, if there is one. */
let uplink;
const startFar = (port) => startDelay(port, ROUND_TRIP, (bytes) => uplink?.(bytes) ?? 0);

const require = createRequire(new URL("../../e2e/", import.meta.url));
const { DeleteObjectCommand } = require("@aws-sdk/client-s3");
const { build } = require("esbuild");
const bundle = await build({ entryPoints: [fileURLToPath(new URL("page.js", import.meta.url))], bundle: true, write: false });
const site = await listen(
  http.createServer(({ url }, response) => {
    if (url === "/page.js") response.writeHead(200, { "content-type": "text/javascript; charset=utf-8" }).end(bundle.outputFiles[0].text);
    else response.writeHead(200, { "content-type": "text/html" }).end('<script src="/page.js"></script><input type="file" multiple>');
  }),
);
const origin = `http://127.0.0.1:${site.port}`;
const bucket = await ceph.createBucket();
const farStore = await startFar(new URL(ceph.endpoint).port);
const storeSettings = { endpoint: farStore.url, internal_endpoint: ceph.endpoint };
const service = await startPresignd(config({ store: ceph, bucket, server: { cors_origins: [origin] }, storeSettings }));
const signer = await startSigner(farStore.url, bucket, origin);
const farService = await startFar(service.port);
const farSigner = await startFar(signer.port);
const browser = await launchChromium();
const settings = { service: farService.url, signer: farSigner.url, token: await mintToken({ sub: "alice" }) };
let runs = 0;

/** Two uploads from a new profile. By the second, the browser has cached the signer's preflights. */
async function measure(way, files) {
  const page = await browser.newPage();
  await page.goto(origin);
  await page.setInputFiles("input", files.map(({ path }) => path));
  const times = [];
  while (times.length < 2) {
    const prefix = `users/alice/${++runs}/`;
    times.push(await page.evaluate((task) => window.measure(task), { ...settings, way, prefix }));
    for (const { path, bytes } of files) {
      assert.ok((await ceph.read(bucket, prefix + basename(path)))?.equals(bytes), `${way} did not store ${basename(path)}`);
      await ceph.s3.send(new DeleteObjectCommand({ Bucket: bucket, Key: prefix + basename(path) }));
    }
  }
  await page.close();
  return times;
}

const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

try {
  for (const { name, files, megabitsPerSecond } of chosenWork) {
    uplink = megabitsPerSecond ? createUplink(megabitsPerSecond) : undefined;
    const times = { signed: [], client: [], uppy: [] };
    // In turn, so that a change in the machine's load falls on all of them.
    for (let round = 0; round < Number(setting("ROUNDS")); round++) {
      for (const way of Object.keys(WAYS)) times[way].push(await measure(way, files));
    }
    const floor = median(times.signed.flat());
    console.log(name);
    for (const [way, label] of Object.entries(WAYS)) {
      const cells = ["first", "again"].map((when, index) => {
        const time = median(times[way].map((pair) => pair[index]));
        return `${when} ${time.toFixed(0).padStart(5)} ms, ${(time / floor).toFixed(2)} times`;
      });
      console.log(`  ${label.padEnd(24)}${cells.join("   ")}`);
    }
  }
} finally {
  await browser.close();
  await Promise.all([site, signer, service, farStore, farService, farSigner].map((server) => server.stop()));
}
