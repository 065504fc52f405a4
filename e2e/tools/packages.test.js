// The files that .ci/release makes of the binary under test, installed as the guide says.
import assert from "node:assert/strict";
import { cpSync, existsSync, readdirSync, rmSync } from "node:fs";
import http from "node:http";
import { join } from "node:path";
import { after, before, test } from "node:test";
import { Presignd } from "../../client/src/index.js";
import { blockWith, projectPath, readProjectFile } from "../docs/pages.js";
import { openTerminal } from "../docs/shell.js";
import { Child, accepts, freePort, listen, run, scratchDir, setting } from "../support/index.js";

const VERSION = /^version = "(.*)"$/m.exec(readProjectFile("Cargo.toml"))[1];
const PLATFORM = `linux-${process.arch}`;
const dist = scratchDir();

// This stands in for npm's and PyPI's registries, and has nothing.
const lookups = [];
const registry = await listen(http.createServer((request, response) => {
  lookups.push(request.url);
  response.writeHead(404).end();
}));
after(() => registry.stop());

before(async () => {
  const env = { npm_config_prefer_offline: "true" };
  const { code, stderr } = await run(projectPath(".ci/release"), ["--binary", setting("PRESIGND_BIN"), "--out", dist], { env });
  assert.equal(code, 0, stderr);
});

/** A folder with the release files, on a machine that has no Rust, no cached package and an empty registry. */
function newMachine() {
  const cwd = scratchDir();
  cpSync(dist, cwd, { recursive: true });
  const home = scratchDir();
  const hasRust = (folder) => existsSync(join(folder, "cargo")) || existsSync(join(folder, "rustc"));
  const registryUrl = `http://127.0.0.1:${registry.port}/`;
  const env = {
    PATH: process.env.PATH.split(":").filter((folder) => !hasRust(folder)).join(":"),
    npm_config_cache: join(home, "npm"),
    npm_config_registry: registryUrl,
    npm_config_update_notifier: "false",
    UV_CACHE_DIR: join(home, "uv"),
    UV_DEFAULT_INDEX: registryUrl,
    UV_PYTHON_DOWNLOADS: "never",
  };
  return { cwd, env };
}

for (const tool of ["npx", "uvx", "tar"]) {
  test(`${tool} runs presignd dev from the files, and it takes an upload`, async (t) => {
    const port = await freePort();
    const commands = blockWith("docs/guides/install.md", "sh", `${tool} -`)
      .replaceAll("linux-x64", PLATFORM)
      .replace("presignd dev", `presignd dev --listen 127.0.0.1:${port}`);
    const terminal = openTerminal(t, commands, newMachine());
    await terminal.until("presignd to listen", () => accepts(port));

    const url = `http://127.0.0.1:${port}`;
    const client = new Presignd({ url, tokenUrl: `${url}/dev/session` });
    const { key } = await client.upload(new Blob(["hello"]), { key: "users/dev/a.txt" });
    assert.equal(await (await fetch(await client.url(key))).text(), "hello");
    assert.deepEqual(lookups, []);
  });
}

test("the npm command passes on signals and the exit code, and says why it has no binary", async () => {
  const machine = newMachine();
  const packages = ["presignd", `presignd-${PLATFORM}`, "presignd-client"].map((name) => `./${name}-${VERSION}.tgz`);
  const install = await run("npm", ["install", "--prefix", ".", "--no-audit", ...packages], machine);
  assert.equal(install.code, 0, install.stderr);
  // npm looks up the client's optional peers, such as React, and does without them.
  const peers = Object.keys(JSON.parse(readProjectFile("client/package.json")).peerDependencies);
  const lookedUp = lookups.map((path) => decodeURIComponent(path.slice(1)));
  assert.deepEqual(lookedUp.filter((name) => !peers.includes(name)), []);
  const command = join(machine.cwd, "node_modules/.bin/presignd");

  assert.equal((await run(command, ["--version"], machine)).stdout, `presignd ${VERSION}\n`);
  assert.equal((await run(command, ["no-such-command"], machine)).code, 2);
  for (const signal of ["SIGTERM", "SIGINT"]) {
    const port = await freePort();
    const dev = new Child(command, ["dev", "--listen", `127.0.0.1:${port}`], machine);
    await dev.until("presignd to listen", () => dev.stdout.includes("Each decision follows"));
    assert.equal(await dev.stop(signal), 0);
    assert.equal(await accepts(port), false);
  }

  const asWindows = 'data:text/javascript,Object.defineProperty(process, "platform", { value: "win32" })';
  const onWindows = await run(process.execPath, ["--import", asWindows, command], machine);
  assert.equal(onWindows.code, 1);
  assert.match(onWindows.stderr, /there is no binary for win32-/);

  rmSync(join(machine.cwd, `node_modules/presignd-${PLATFORM}`), { recursive: true });
  const withoutBinary = await run(command, [], machine);
  assert.equal(withoutBinary.code, 1);
  assert.ok(withoutBinary.stderr.includes(`Install the file presignd-${PLATFORM}-${VERSION}.tgz`), withoutBinary.stderr);
});

test("every file has the crate's version and a checksum, and the binary comes with its licences", async () => {
  const files = readdirSync(dist).filter((name) => name !== "SHA256SUMS");
  assert.equal(files.filter((name) => name.includes(`-${VERSION}`)).length, 5, files.join());
  const check = await run("sha256sum", ["--check", "SHA256SUMS"], { cwd: dist });
  assert.equal(check.stdout, files.sort().map((name) => `${name}: OK\n`).join(""));

  const folder = `presignd-${VERSION}-${PLATFORM}`;
  const notices = await run("tar", ["-xzOf", `${folder}.tar.gz`, `${folder}/LICENSE-THIRD-PARTY`], { cwd: dist });
  assert.match(notices.stdout, /\btokio v1\b/);
});

test("the build's check fails unless the profile has counts for presignd's own functions", async () => {
  const functions = Array.from({ length: 60 }, (_, index) => `define void @_ZN8presignd${index}() !prof !7 {\n}\n`).join("");
  const check = async (count) => {
    const folder = scratchDir({ "a.ll": `${functions}!7 = !{!"function_entry_count", i64 ${count}}\n` });
    return (await run("python3", [projectPath("packaging/check_profile.py"), join(folder, "a.ll")])).code;
  };
  assert.deepEqual([await check(0), await check(12)], [1, 0]);
});
