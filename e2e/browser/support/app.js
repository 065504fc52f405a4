import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import http from "node:http";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { ListMultipartUploadsCommand } from "@aws-sdk/client-s3";
import { build } from "esbuild";
import { ceph, config, listen, mintToken, presignd, scratchDir, startPresignd } from "../../support/index.js";
import { launchChromium, newPage } from "./chromium.js";
import { startTap } from "./tap.js";

export const MiB = 1024 ** 2;
export const CLIENT_DIR = fileURLToPath(new URL("../../../client", import.meta.url));

const ENTRY = `
  import Uppy from "@uppy/core";
  import { Presignd } from "./src/index.js";
  import { PresigndUploader } from "./src/uppy.js";
  Object.assign(window, { Uppy, Presignd, PresigndUploader });`;
const HTML = '<!doctype html><link rel="icon" href="data:,"><script src="/app.js"></script><input type="file" multiple>';

async function serveApp() {
  const { outputFiles } = await build({
    stdin: { contents: ENTRY, resolveDir: CLIENT_DIR },
    // An alias resolves from the working directory, so the client needs no node_modules.
    absWorkingDir: fileURLToPath(new URL("../..", import.meta.url)),
    alias: { "@uppy/core": "@uppy/core" },
    bundle: true,
    write: false,
  });
  return listen(
    http.createServer(({ url }, response) => {
      const [type, body] = url === "/app.js" ? ["text/javascript", outputFiles[0].text] : ["text/html", HTML];
      response.writeHead(200, { "content-type": `${type}; charset=utf-8` }).end(body);
    }),
  );
}

/** An application's page, presignd and Ceph on three origins, with CORS as `presignd cors` sets it. */
export class App {
  #stops = [];

  async start(rules) {
    const site = await serveApp();
    this.#stops.push(site.stop);
    this.origin = `http://127.0.0.1:${site.port}`;
    this.tap = await startTap(ceph.endpoint);
    this.#stops.push(this.tap.stop);
    this.bucket = await ceph.createBucket();

    const server = { cors_origins: [this.origin] };
    const storeSettings = { endpoint: this.tap.url, internal_endpoint: ceph.endpoint };
    this.service = await startPresignd(config({ store: ceph, bucket: this.bucket, rules, server, storeSettings }));
    this.#stops.push(() => this.service.stop());
    const cors = await presignd(["cors", "uploads", "--apply", "--config", this.service.configFile]);
    assert.equal(cors.code, 0, cors.stderr);

    this.browser = await launchChromium();
    this.#stops.push(() => this.browser.close());
  }

  async stop() {
    for (const stop of this.#stops.reverse()) await stop();
  }

  /** A loaded page where `connect(options)` gives a client for alice, and `chosen()` the input's files. */
  async open(t) {
    const page = await newPage(t, this.browser);
    await page.context().addInitScript(
      ({ url, token }) => {
        window.connect = (options) => new window.Presignd({ url, getToken: () => token, ...options });
        window.chosen = () => [...document.querySelector("input").files];
      },
      { url: this.service.url, token: await mintToken({ sub: "alice" }) },
    );
    await page.goto(this.origin);
    this.tap.reset();
    return page;
  }

  /** The keys of the multipart uploads that Ceph still has open. */
  async unfinished() {
    const { Uploads = [] } = await ceph.s3.send(new ListMultipartUploadsCommand({ Bucket: this.bucket }));
    return Uploads.map(({ Key }) => Key);
  }

  /** Asserts what Ceph holds, without printing megabytes when it differs. */
  async assertStored(key, bytes) {
    assert.ok((await ceph.read(this.bucket, key))?.equals(bytes), `${key} is missing or differs`);
  }
}

/** A file of random bytes on disk. */
export function randomFile(name, size) {
  const bytes = randomBytes(size);
  return { bytes, path: join(scratchDir({ [name]: bytes }), name) };
}

export const range = (first, last) => Array.from({ length: last - first + 1 }, (_, index) => first + index);
