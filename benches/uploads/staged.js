// Started by `./run staged`, under e2e/run, which provides the stores. Prints medians, and checks every file.
import assert from "node:assert/strict";
import { createBucket, image, stage, staged, targets } from "../../e2e/stores/staged.js";
import { config, mintToken, setting, startPresignd } from "../../e2e/support/index.js";
import { startDelay } from "./delay.js";

/** Milliseconds between the service and the store. The client reaches both without a delay. */
const ROUND_TRIP = 20;
const AT_ONCE = 4;
const PHOTOS = Array.from({ length: 100 }, () => image(100_000));
const BINARIES = { "this build": setting("PRESIGND_BIN"), ...(process.env.BASELINE && { baseline: process.env.BASELINE }) };

const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** The time for all photos, and that of the median confirmation. */
async function measure(target, binary) {
  const { store } = target;
  const bucket = await createBucket(target);
  const farStore = await startDelay(new URL(store.endpoint).port, ROUND_TRIP);
  process.env.PRESIGND_BIN = binary;
  const service = await startPresignd(config({ store, bucket, ...staged(), storeSettings: { internal_endpoint: farStore.url } }));
  try {
    const alice = service.as(await mintToken({ sub: "alice" }));
    const confirmations = [];
    const queue = PHOTOS.entries();
    async function uploadInTurn() {
      for (const [number, photo] of queue) {
        const { finish } = await stage(alice, "PUT", { key: `users/alice/${number}.png` }, photo);
        const began = performance.now();
        assert.equal((await finish()).status, 200);
        confirmations.push(performance.now() - began);
      }
    }
    const began = performance.now();
    await Promise.all(Array.from({ length: AT_ONCE }, uploadInTurn));
    const all = performance.now() - began;
    for (const [number, photo] of PHOTOS.entries()) assert.ok((await store.read(bucket, `users/alice/${number}.png`)).equals(photo));
    return { all, confirmation: median(confirmations) };
  } finally {
    await service.stop();
    farStore.stop();
  }
}

for (const target of targets) {
  const results = Object.fromEntries(Object.keys(BINARIES).map((label) => [label, []]));
  // In turn, so that a change in the machine's load falls on both.
  for (let round = 0; round < Number(setting("ROUNDS")); round++) {
    for (const [label, binary] of Object.entries(BINARIES)) results[label].push(await measure(target, binary));
  }
  console.log(target.name);
  for (const [label, rounds] of Object.entries(results)) {
    const milliseconds = (figure) => median(rounds.map((round) => round[figure])).toFixed(0).padStart(5);
    console.log(`  ${label.padEnd(12)}100 photos ${milliseconds("all")} ms   one confirmation ${milliseconds("confirmation")} ms`);
  }
}
