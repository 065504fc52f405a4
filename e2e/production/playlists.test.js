// Many viewers of one playlist.
import assert from "node:assert/strict";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { LINK_SERVER, OWN_FILES, ceph, config, sendOk, startFaultyStore } from "../support/index.js";
import { serve, together } from "./fixture.js";

for (const size of [20_000, 40_000, 1 << 20]) {
  test(`1,000 viewers of a playlist of ${size} bytes, 200 at a time, are all served`, async (t) => {
    const proxy = await startFaultyStore(ceph);
    t.after(proxy.stop);
    // A store some way off, so that the viewers really wait together.
    proxy.faults.get = async ({ forward }) => (await sleep(20), forward());
    const settings = { rules: [{ ...OWN_FILES, link_ttl: "1d" }], server: LINK_SERVER, storeSettings: { internal_endpoint: proxy.endpoint } };
    const { service, alice } = await serve(t, config({ store: ceph, bucket: await ceph.createBucket(), ...settings }));
    await sendOk(await alice.presign({ method: "PUT", key: "users/alice/show/a.m3u8" }), "#".repeat(size));
    const { pathname } = new URL((await alice.ok("/links", { prefix: "users/alice/show/" })).url);

    const seen = new Map();
    await together(200, async () => {
      for (let turn = 0; turn < 5; turn++) {
        const answer = await fetch(`${service.url}${pathname}a.m3u8`, { redirect: "manual" });
        const outcome = `${answer.status} ${(await answer.arrayBuffer()).byteLength}`;
        seen.set(outcome, (seen.get(outcome) ?? 0) + 1);
      }
    });
    assert.deepEqual([...seen], [[`200 ${size}`, 1000]]);
    assert.ok(proxy.calls.length < 1000, `${proxy.calls.length} calls to the store`);
  });
}

test("viewers of many playlists of one maker wait their turn, and are all served", async (t) => {
  const proxy = await startFaultyStore(ceph);
  t.after(proxy.stop);
  proxy.faults.get = async ({ forward }) => (await sleep(100), forward());
  const settings = { rules: [{ ...OWN_FILES, link_ttl: "1d" }], server: LINK_SERVER, storeSettings: { internal_endpoint: proxy.endpoint } };
  const { service, alice } = await serve(t, config({ store: ceph, bucket: await ceph.createBucket(), ...settings }));
  const names = Array.from({ length: 30 }, (_, index) => `${index}.m3u8`);
  for (const name of names) await sendOk(await alice.presign({ method: "PUT", key: `users/alice/show/${name}` }), "#".repeat(900_000));
  const { pathname } = new URL((await alice.ok("/links", { prefix: "users/alice/show/" })).url);

  const sizeOf = async (name) => (await (await fetch(`${service.url}${pathname}${name}`)).arrayBuffer()).byteLength;
  assert.deepEqual(await Promise.all(names.map(sizeOf)), names.map(() => 900_000));
});
