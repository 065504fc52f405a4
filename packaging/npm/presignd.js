#!/usr/bin/env node
// The `presignd` command of the npm package. It runs the binary from the package for this platform.
import { spawn } from "node:child_process";
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { constants } from "node:os";

const require = createRequire(import.meta.url);

/** @type {NodeJS.Signals[]} */
const FORWARDED_SIGNALS = ["SIGHUP", "SIGINT", "SIGQUIT", "SIGTERM"];

/**
 * @param {string} message
 * @returns {never}
 */
function fail(message) {
  console.error(`presignd: ${message}`);
  process.exit(1);
}

function findBinary() {
  // packaging/pack.py adds these two fields.
  /** @type {{ version: string, binaryPackages: string[] }} */
  const { version, binaryPackages } = JSON.parse(readFileSync(new URL("package.json", import.meta.url), "utf8"));
  const platform = `${process.platform}-${process.arch}`;
  const name = `presignd-${platform}`;
  if (!binaryPackages.includes(name)) {
    fail(`there is no binary for ${platform}. Use the container image, or build from source with \`cargo install\`.`);
  }
  try {
    return require.resolve(`${name}/presignd`);
  } catch {
    fail(`the package ${name}, which has the binary, is missing. Install the file ${name}-${version}.tgz beside this package.`);
  }
}

const binary = findBinary();
const child = spawn(binary, process.argv.slice(2), { stdio: "inherit" });

for (const signal of FORWARDED_SIGNALS) process.on(signal, () => child.kill(signal));

child.on("error", (error) => {
  // Linux reports a missing loader as a missing file.
  const lacksLoader = process.platform === "linux" && error.message.includes("ENOENT");
  const hint = lacksLoader ? " It needs glibc, which Alpine Linux lacks." : "";
  fail(`${binary} could not be started: ${error.message}.${hint}`);
});
child.on("exit", (code, signal) => process.exit(signal ? 128 + constants.signals[signal] : (code ?? 1)));
