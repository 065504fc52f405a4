import { setTimeout as sleep } from "node:timers/promises";

/** Polls `condition` until it gives something truthy, and returns that. */
export async function until(what, condition, { timeout = 60_000, interval = 25 } = {}) {
  const deadline = Date.now() + timeout;
  for (;;) {
    const value = await condition();
    if (value) return value;
    if (Date.now() > deadline) throw new Error(`gave up waiting for ${what}`);
    await sleep(interval);
  }
}
