import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { chromium } from "playwright-core";

function findChromium() {
  const dirs = process.env.PATH.split(delimiter);
  const candidates = ["chromium", "chromium-browser"].flatMap((name) => dirs.map((dir) => join(dir, name)));
  const found = process.env.CHROMIUM_BIN ?? candidates.find((path) => existsSync(path));
  if (!found) throw new Error("no chromium on PATH: install it, or set CHROMIUM_BIN");
  return found;
}

/** Headless Chromium, for which no host exists but 127.0.0.1. */
export function launchChromium() {
  return chromium.launch({
    executablePath: findChromium(),
    args: [
      "--disable-gpu",
      "--disable-quic",
      "--disable-background-networking",
      "--disable-component-update",
      "--disable-sync",
      "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    ],
  });
}

/** A page with a profile of its own, closed when the test ends. Uncaught errors fail the test. */
export async function newPage(t, browser, options) {
  const context = await browser.newContext(options);
  context.setDefaultTimeout(60_000);
  const uncaught = [];
  context.on("weberror", (event) => uncaught.push(event.error()));
  t.after(async () => {
    await context.close();
    if (uncaught.length > 0) throw uncaught[0];
  });
  return context.newPage();
}
