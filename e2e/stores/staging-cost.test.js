// What a confirmation costs on each store.
import assert from "node:assert/strict";
import { test } from "node:test";
import { ceph, until } from "../support/index.js";
import { image, isCopy, serveThroughProxy, stage, staged, targets } from "./staged.js";

/** Holds the calls to the store until no more arrive, and then lets them through together. */
function countWaves(proxy) {
  const counts = { waves: 0, copies: 0 };
  let held = [];
  let timer;
  async function releaseWave() {
    const wave = held;
    held = [];
    counts.waves += 1;
    const answers = await Promise.all(wave.map(({ call }) => call.forward()));
    wave.forEach(({ resolve }, index) => resolve(answers[index]));
  }
  proxy.faults.any = (call) => {
    if (isCopy(call)) counts.copies += 1;
    clearTimeout(timer);
    timer = setTimeout(releaseWave, 100);
    return new Promise((resolve) => held.push({ call, resolve }));
  };
  return counts;
}

for (const target of targets) {
  const most = target.store === ceph ? { waves: 8, copies: 2 } : { waves: 4, copies: 1 };

  test(`${target.name}: a PUT takes at most ${most.waves} round trips and ${most.copies} copies, and parts one copy`, async (t) => {
    const { alice, proxy } = await serveThroughProxy(t, target, staged({ headers: { "x-amz-tagging": "a=b" } }));
    async function confirm(method) {
      delete proxy.faults.any;
      const { finish } = await stage(alice, method, { key: "users/alice/a.png" }, image());
      const counts = countWaves(proxy);
      assert.equal((await finish()).status, 200);
      return counts;
    }
    assert.equal((await confirm("PUT")).copies, most.copies);
    assert.equal((await confirm("MULTIPART")).copies, 1);
    // A busy machine can split a wave in two, but never joins two.
    await until(`at most ${most.waves} round trips`, async () => (await confirm("PUT")).waves <= most.waves, { timeout: 20_000 });
  });
}
