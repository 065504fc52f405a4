import assert from "node:assert/strict";
import { run } from "../../support/index.js";

/** Runs ffmpeg in `cwd` with the words of `line` and then `more`, and resolves to its output. */
export async function ffmpeg(line, cwd, ...more) {
  const ran = await run("ffmpeg", ["-nostdin", "-v", "error", ...line.split(/\s+/), ...more], { cwd });
  assert.deepEqual([ran.code, ran.stderr], [0, ""]);
  return ran.stdout;
}

/** The input options for a test picture of 320 by 180 pixels. */
export const testVideo = (seconds) => `-f lavfi -i testsrc=size=320x180:rate=10:duration=${seconds} -pix_fmt yuv420p`;
