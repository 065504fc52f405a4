import { mkdtempSync, writeFileSync } from "node:fs";
import { join } from "node:path";

/** A variable that `e2e/run` sets. */
export function setting(name) {
  if (!process.env[name]) throw new Error(`${name} is not set: start the tests with e2e/run`);
  return process.env[name];
}

/** A new directory holding `files` (name to content). `e2e/run` removes it. */
export function scratchDir(files = {}) {
  const dir = mkdtempSync(join(setting("E2E_TMP"), "t-"));
  for (const [name, content] of Object.entries(files)) writeFileSync(join(dir, name), content);
  return dir;
}
