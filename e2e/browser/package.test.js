import assert from "node:assert/strict";
import { cpSync, readdirSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { before, test } from "node:test";
import { ceph, config, mintToken, run, scratchDir, startPresignd } from "../support/index.js";
import { CLIENT_DIR, MiB, randomFile } from "./support/app.js";

const UPLOAD = `
  import { openAsBlob } from "node:fs";
  import { Presignd } from "presignd-client";

  const [url, path] = process.argv.slice(2);
  const client = new Presignd({ url, getToken: () => process.env.TOKEN });
  const { key } = await client.upload(await openAsBlob(path), { filename: "backup.tar" });
  console.log(JSON.stringify({ key, link: await client.url(key) }));`;

const TYPED = `
  import Uppy from "@uppy/core";
  import { Presignd, PresigndError, type UploadResult } from "presignd-client";
  import { PresigndUploader } from "presignd-client/uppy";

  const client = new Presignd({ url: "/sign", getToken: async ({ refresh }) => String(refresh), storage: sessionStorage });
  const upload = client.upload(new Blob([]), { key: "a", onProgress: ({ loaded }) => loaded.toFixed() });
  upload.pause();
  export const result: UploadResult = await upload;
  export const code = (error: PresigndError): string => error.code;
  new Uppy().use(PresigndUploader, { client, uploadOptions: (file) => ({ key: file.name }) });
  // @ts-expect-error: a key is a string
  client.url(1);`;

async function succeed(cwd, command, args, env) {
  const { code, stdout, stderr } = await run(command, args, { cwd, env });
  assert.equal(code, 0, stdout + stderr);
  return stdout;
}

// Packed from a copy, so that nothing left in the checkout can stand in for a missing file.
const source = scratchDir();
const project = scratchDir({ "package.json": '{ "private": true, "type": "module" }', "upload.js": UPLOAD });
before(async () => {
  const generated = ["node_modules", "types"];
  cpSync(CLIENT_DIR, source, { recursive: true, filter: (path) => !generated.includes(basename(path)) });
  await succeed(source, "npm", ["ci", "--prefer-offline", "--no-audit"]);
  await succeed(source, "npm", ["pack", "--pack-destination", project]);
  const tarball = readdirSync(project).find((name) => name.endsWith(".tgz"));
  await succeed(project, "npm", ["install", "--offline", "--no-audit", `./${tarball}`]);
});

test("the tarball installs alone and uploads from Node, in one PUT and in parts", async (t) => {
  const installed = readdirSync(join(project, "node_modules")).filter((name) => !name.startsWith("."));
  assert.deepEqual(installed, ["presignd-client"]);

  const bucket = await ceph.createBucket();
  const service = await startPresignd(config({ store: ceph, bucket }));
  t.after(() => service.stop());
  const env = { TOKEN: await mintToken({ sub: "alice" }) };
  for (const size of [1000, 20 * MiB]) {
    const file = randomFile("backup.tar", size);
    const { key, link } = JSON.parse(await succeed(project, process.execPath, ["upload.js", service.url, file.path], env));
    assert.ok((await ceph.read(bucket, key)).equals(file.bytes));
    assert.ok(Buffer.from(await (await fetch(link)).arrayBuffer()).equals(file.bytes));
  }
});

test("the shipped declarations type a strict TypeScript program", async () => {
  // Beside the development dependencies, which hold the compiler and Uppy.
  const consumer = join(source, "consumer");
  cpSync(project, consumer, { recursive: true });
  writeFileSync(join(consumer, "main.ts"), TYPED);
  const compilerOptions = { strict: true, noEmit: true, skipLibCheck: true, module: "nodenext", types: [] };
  writeFileSync(join(consumer, "tsconfig.json"), JSON.stringify({ compilerOptions, files: ["main.ts"] }));
  await succeed(consumer, join(source, "node_modules/.bin/tsc"), []);
});
