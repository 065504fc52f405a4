// The packed client as other projects meet it: beside Uppy, from CommonJS, and under strict TypeScript.
import assert from "node:assert/strict";
import { cpSync, mkdirSync, readFileSync, readdirSync, symlinkSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { after, before, test } from "node:test";
import { fileURLToPath } from "node:url";
import { gzipSync } from "node:zlib";
import { build } from "esbuild";
import { CLIENT_DIR } from "../browser/support/app.js";
import { OWN_FILES, run, scratchDir } from "../support/index.js";
import { startSite } from "./site.js";

const here = (path) => fileURLToPath(new URL(path, import.meta.url));
const UPPY = { 4: here("node_modules/uppy4"), 5: here("node_modules/uppy5"), 6: here("../node_modules/@uppy/core") };

async function succeed(cwd, command, args) {
  const { code, stdout, stderr } = await run(command, args, { cwd });
  assert.equal(code, 0, stdout + stderr);
  return stdout;
}

// Packed from a copy, so that nothing left in the checkout can stand in for a missing file.
const source = scratchDir();
let site, tarball;
before(async () => {
  cpSync(CLIENT_DIR, source, { recursive: true, filter: (path) => !["node_modules", "types", "cjs"].includes(basename(path)) });
  await succeed(source, "npm", ["ci", "--prefer-offline", "--no-audit"]);
  await succeed(source, "npm", ["pack"]);
  tarball = join(source, readdirSync(source).find((name) => name.endsWith(".tgz")));
  site = await startSite([OWN_FILES]);
});
after(() => site?.stop());

async function project(type, files, packages = []) {
  const dir = scratchDir({ "package.json": JSON.stringify({ private: true, type }), ...files });
  await succeed(dir, "npm", ["install", "--offline", "--no-audit", "--ignore-scripts", tarball, ...packages]);
  return dir;
}

async function assertUploads(dir, options = []) {
  const key = await succeed(dir, process.execPath, [...options, "main.js", site.url, site.token]);
  assert.ok(await site.holds(key.trim(), Buffer.from("hello")));
}

const CONNECT = "const client = new Presignd({ url: process.argv[2], getToken: () => process.argv[3] });";

test("a CommonJS project uploads", async () => {
  const main = `
    const { Presignd } = require("presignd-client");
    ${CONNECT}
    client.upload(new Blob(["hello"]), { filename: "a.txt" }).then(({ key }) => console.log(key));`;
  // Newer versions of Node would load the ES modules too.
  const flags = process.features.require_module ? ["--no-experimental-require-module"] : [];
  await assertUploads(await project("commonjs", { "main.js": main }), flags);
});

for (const [major, uppy] of Object.entries(UPPY)) {
  test(`it installs beside Uppy ${major}, which uploads through it`, async () => {
    const main = `
      import Uppy from "@uppy/core";
      import { Presignd } from "presignd-client";
      import { PresigndUploader } from "presignd-client/uppy";
      ${CONNECT}
      if (!Uppy.VERSION.startsWith("${major}.")) throw new Error(Uppy.VERSION);
      const uppy = new Uppy().use(PresigndUploader, { client });
      uppy.addFile({ name: "a.txt", data: new Blob(["hello"]) });
      console.log((await uppy.upload()).successful[0].response.body.key);
      uppy.destroy();`;
    await assertUploads(await project("module", { "main.js": main }, [`@uppy/core@file:${uppy}`]));
  });
}

// What the guides leave to the application.
const GIVEN = `
  declare const client: import("presignd-client").Presignd;
  declare const auth: { accessToken(options: { refresh: boolean }): Promise<string> };
  declare const file: File, key: string, path: string, setProgress: (done: number) => void;
  declare const bar: HTMLProgressElement, image: HTMLImageElement, video: HTMLVideoElement, link: HTMLAnchorElement;
  declare const savePhotos: (data: FormData) => Promise<void>;
  declare const message: HTMLElement, pauseButton: HTMLElement, resumeButton: HTMLElement, cancelButton: HTMLElement;`;

const EXACT = `
  import { Presignd, PresigndError, type ErrorCode } from "presignd-client";
  import { Presignd as Phone } from "presignd-client/react-native";
  new Presignd({ url: "/sign", cookie: true, refresh: () => fetch("/renew"), bucket: undefined, storage: sessionStorage });
  new Phone({ url: "/sign", cookie: true }).upload({ uri: "file:///a", name: null });
  client.upload(file, { signal: undefined, key: undefined });
  client.presign({ method: "delete", key }, { signal: undefined });
  // @ts-expect-error: no such method
  client.presign({ method: "DELTE", key });
  // @ts-expect-error: only a form has fields
  Object.keys((await client.presign({ method: "PUT", key })).fields);
  // @ts-expect-error: a key or a prefix
  client.link({ key, prefix: "a/" });
  const { code } = new PresigndError({ code: "from_a_later_release", detail: "" });
  // @ts-expect-error: no such code
  console.log(code === "size_not_alowed");
  console.log((code as string) === "from_a_later_release");`;

/** An example as a module. CommonJS has no `await` at the top, so all but the imports goes in a function. */
function asModule(code) {
  const imports = /^\s*import .*$/gm;
  return `${code.match(imports)?.join("\n") ?? ""}\nexport async function example() {\n${code.replace(imports, "")}\n}\n`;
}

function examplesIn(path) {
  const blocks = [...readFileSync(here(`../../${path}`), "utf8").matchAll(/^```js(x?)\n(.*?)^```/gms)];
  assert.ok(blocks.length > 0, `${path} has no examples`);
  return blocks.map(([, jsx, code], index) => [`${basename(path, ".md")}-${index + 1}.ts${jsx}`, asModule(code)]);
}

function compile(dir, options) {
  const strict = { strict: true, exactOptionalPropertyTypes: true, noUncheckedIndexedAccess: true, noEmit: true, types: [] };
  writeFileSync(join(dir, "tsconfig.json"), JSON.stringify({ compilerOptions: { ...strict, ...options } }));
  return succeed(dir, join(source, "node_modules/.bin/tsc"), []);
}

/** Makes installed packages visible to a project. */
function lend(dir, packages) {
  for (const [name, target] of Object.entries(packages)) {
    mkdirSync(dirname(join(dir, "node_modules", name)), { recursive: true });
    symlinkSync(target, join(dir, "node_modules", name));
  }
}

for (const type of ["module", "commonjs"]) {
  test(`as ${type}, the declarations are exact, and know every code in openapi.yaml`, async () => {
    const responses = /^ {2}responses:\n(.*?)^ {2}\w/ms.exec(readFileSync(here("../../openapi.yaml"), "utf8"))[1];
    const codes = [...responses.matchAll(/`([a-z_]+)`/g)].map(([, code]) => code);
    assert.ok(codes.includes("rate_limited"));
    const main = asModule(`${EXACT}\nconst codes: ErrorCode[] = ${JSON.stringify(codes)};`);
    // node16 is the strictest: CommonJS may not import an ES module.
    await compile(await project(type, { "given.d.ts": GIVEN, "main.ts": main }), { module: "node16" });
  });

  test(`as ${type}, the guides' examples compile`, async () => {
    const guides = ["checked-uploads", "forms", "javascript", "links", "mobile", "public-files", "serverless"].map((name) => `docs/guides/${name}.md`);
    const examples = [...guides, "docs/reference/client.md", "docs/reference/element.md", "client/README.md"].flatMap(examplesIn);
    const dir = await project(type, { "given.d.ts": GIVEN, ...Object.fromEntries(examples) });
    const installed = ["@types/node", "@types/react", "@react-native-async-storage/async-storage", "expo-file-system", "expo-image-picker"];
    lend(dir, { "@uppy/core": UPPY[6], ...Object.fromEntries(installed.map((name) => [name, here(`node_modules/${name}`)])) });
    // Expo's declarations need a bundler's resolution, or CommonJS's; Uppy is an ES module only, which rules out node16.
    const module = type === "module" ? { module: "preserve" } : { module: "nodenext" };
    await compile(dir, { ...module, jsx: "react-jsx", skipLibCheck: true, types: ["node"] });
  });
}

const REACT_APP = `
  import { useRef } from "react";
  import type { PresigndUploadElement } from "presignd-client/element/react";
  import { useUploads, type UploadItem } from "presignd-client/react";

  export function Form() {
    const field = useRef<PresigndUploadElement>(null);
    const { items, add, retry } = useUploads(client, { confirm: false, onUploaded: ({ result }) => result.upload?.length });
    const first: UploadItem | undefined = items[0];
    // @ts-expect-error: no such status
    console.log(first?.status === "finished", field.current?.values.length);
    return (
      <form onDrop={(event) => add(event.dataTransfer.files)} onClick={() => first && retry(first.id)}>
        <presignd-upload ref={field} name="a" token-url="/token" confirm="false" multiple client={client}
          texts={{ choose: "Pick" }} text-hint="or drop" onuploaded={({ detail }) => detail.result.key} />
        {/* @ts-expect-error: a server would leave this attribute out */}
        <presignd-upload confirm={false} />
        {/* @ts-expect-error: no such text */}
        <presignd-upload texts={{ chose: "Pick" }} />
      </form>
    );
  }`;

const PLAIN_AND_VUE = `
  import type { GlobalComponents } from "vue";
  import "presignd-client/element";
  import "presignd-client/element/vue";

  const field = document.createElement("presignd-upload");
  field.required = true;
  field.addEventListener("uploaded", ({ detail }) => detail.result.key.length);
  field.addEventListener("click", ({ clientX }) => clientX);
  // @ts-expect-error: a failed file may have no result
  field.addEventListener("failed", ({ detail }) => detail.result.key);

  // This is the type that Vue's language tools check a template's attributes against.
  type Props = InstanceType<GlobalComponents["presignd-upload"]>["$props"];
  export const good: Props = { name: "a", multiple: true, class: "wide", onUploaded: ({ detail }) => detail.result.key };
  // @ts-expect-error: not a boolean
  export const bad: Props = { multiple: "yes" };`;

for (const [type, major, reactTypes] of [["module", 19, "@types/react"], ["module", 18, "types-react18"], ["commonjs", 19, "@types/react"]]) {
  test(`as ${type}, the element and the hook compile with React ${major}'s JSX and with Vue`, async () => {
    const dir = await project(type, { "given.d.ts": GIVEN, "app.tsx": REACT_APP, "plain.ts": PLAIN_AND_VUE });
    lend(dir, { "@types/react": here(`node_modules/${reactTypes}`), vue: here("node_modules/vue") });
    await compile(dir, { module: "node16", jsx: "react-jsx" });
  });
}

test("the plain client loads neither the element nor the hook, and the element adds at most 6 KB", async (t) => {
  const dir = await project("module", {});
  async function bundle(imports) {
    const stdin = { contents: `export * from "presignd-client"; ${imports}`, resolveDir: dir };
    const { outputFiles, metafile } = await build({ stdin, bundle: true, minify: true, format: "esm", write: false, metafile: true });
    const [{ text }] = outputFiles;
    return { text, size: gzipSync(text).length, modules: Object.keys(metafile.inputs) };
  }
  const plain = await bundle("");
  const withElement = await bundle('import "presignd-client/element";');
  t.diagnostic(`the client is ${plain.size} bytes gzipped, and the element adds ${withElement.size - plain.size}`);

  assert.deepEqual(plain.modules.filter((path) => /presignd-client\/src\/(element|react|upload-list)/.test(path)), []);
  assert.ok(withElement.text.includes('"presignd-upload"'), "the bundler dropped the element's definition");
  assert.ok(withElement.size - plain.size <= 6000);
});
