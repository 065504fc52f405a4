import {
  mkdirSync,
  mkdtempSync,
  readlinkSync,
  renameSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { basename, join } from "node:path";
import { scratchDir } from "../support/index.js";

/**
 * A directory laid out as Kubernetes mounts a ConfigMap or Secret: each file is a link through
 * `..data`, and an update swaps that one link and deletes the old files.
 */
export function mountVolume(files) {
  const dir = scratchDir();
  const data = join(dir, "..data");

  function writeVersion() {
    const version = mkdtempSync(join(dir, "..version-"));
    for (const [name, content] of Object.entries(files)) {
      mkdirSync(join(version, name, ".."), { recursive: true });
      writeFileSync(join(version, name), content);
    }
    symlinkSync(basename(version), `${data}_tmp`);
    renameSync(`${data}_tmp`, data);
  }

  writeVersion();
  for (const name of new Set(Object.keys(files).map((path) => path.split("/")[0]))) {
    symlinkSync(join("..data", name), join(dir, name));
  }
  return {
    dir,
    update(changes) {
      const old = join(dir, readlinkSync(data));
      files = { ...files, ...changes };
      writeVersion();
      rmSync(old, { recursive: true });
    },
  };
}

/** Store settings that read the key from a volume, and the files that go with them. */
export const KEY_FROM_FILES = {
  access_key_id: { file: "id" },
  secret_access_key: { file: "secret" },
};
export const keyFiles = (key) => ({ id: key.accessKeyId, secret: `${key.secretAccessKey}\n` });
