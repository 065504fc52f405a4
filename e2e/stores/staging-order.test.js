// Two uploads to one key, and two confirmations of one upload, in each order that has lost a file.
import assert from "node:assert/strict";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { DeleteObjectCommand, PutObjectCommand } from "@aws-sdk/client-s3";
import { assertProblem, s3Error, seaweedfs, until } from "../support/index.js";
import { MiB } from "./fixture.js";
import { holdCall, image, isCopy, isFinalCopy, page, serveThroughProxy, stage, staged, targets, waiting } from "./staged.js";

const key = "users/alice/a.png";

/** Stages two uploads to `key`, the older one first. */
async function stageTwo(t, target, olderMethod = "PUT", olderSize = 200) {
  const served = await serveThroughProxy(t, target, staged({ content_length_range: [0, "100MiB"] }));
  const older = await stage(served.alice, olderMethod, { key }, image(olderSize));
  const content = image();
  const newer = await stage(served.alice, "PUT", { key }, content);
  const confirmNewer = async () => assert.equal((await newer.finish()).status, 200);
  async function assertNewerStays() {
    assert.ok((await target.store.read(served.bucket, key)).equals(content), "the key does not hold the newer file");
    assert.deepEqual(await waiting(target.store, served.bucket), []);
  }
  return { ...served, older, newer, confirmNewer, assertNewerStays };
}

for (const target of targets) {
  const { store, name } = target;

  for (const method of ["PUT", "POST", "MULTIPART"]) {
    test(`${name}: an older ${method} that is confirmed last does not replace the newer file`, async (t) => {
      const { older, confirmNewer, assertNewerStays } = await stageTwo(t, target, method);
      await confirmNewer();
      assertProblem(await older.finish(), 404, "upload_not_found");
      await assertNewerStays();
    });
  }

  test(`${name}: a last copy whose answer was a 504 is not repeated over a newer file`, async (t) => {
    const { proxy, older, confirmNewer, assertNewerStays } = await stageTwo(t, target);
    const held = holdCall(proxy, isFinalCopy, async ({ forward }) => {
      await forward();
      await confirmNewer();
      return s3Error(504, "GatewayTimeout");
    });
    const answer = older.finish();
    await held.reached();
    held.release();
    assertProblem(await answer, 404, "upload_not_found");
    await assertNewerStays();
  });

  for (const [step, fails] of [["first copy", isCopy], ["last copy", isFinalCopy], ["clean-up", ({ method }) => method === "DELETE"]]) {
    test(`${name}: an older upload whose ${step} failed is not repeated over a newer file`, async (t) => {
      const { proxy, older, confirmNewer, assertNewerStays } = await stageTwo(t, target);
      proxy.faults.any = (call) => (fails(call) ? s3Error(403, "AccessDenied") : call.forward());
      assertProblem(await older.finish(), 502, "store_error");
      delete proxy.faults.any;
      await confirmNewer();
      assertProblem(await older.finish(), 404, "upload_not_found");
      await assertNewerStays();
    });
  }

  for (const [step, matches] of [["first", isCopy], ["last", isFinalCopy]]) {
    test(`${name}: the newer upload succeeds if the older one lands before its ${step} copy`, async (t) => {
      const { proxy, older, newer, assertNewerStays } = await stageTwo(t, target);
      const held = holdCall(proxy, matches);
      const answer = newer.finish();
      await held.reached();
      assert.equal((await older.finish()).status, 200);
      held.release();
      assert.equal((await answer).status, 200);
      await assertNewerStays();
    });
  }

  test(`${name}: a duplicate that is slow at any of its writes does not bring back a deleted file`, async (t) => {
    const { bucket, alice, proxy, replica } = await serveThroughProxy(t, target);
    const other = await replica();
    for (let write = 1; write <= (store === seaweedfs ? 1 : 3); write++) {
      const { finish } = await stage(alice, "PUT", { key }, image());
      let writes = 0;
      const held = holdCall(proxy, ({ method }) => method === "PUT" && ++writes === write);
      const slow = finish();
      await held.reached();
      assert.equal((await finish(other)).status, 200);
      await store.s3.send(new DeleteObjectCommand({ Bucket: bucket, Key: key }));
      held.release();
      assertProblem(await slow, 409, "upload_incomplete");
      assert.deepEqual([await store.read(bucket, key), await waiting(store, bucket)], [null, []], `write ${write}`);
    }
  });

  test(`${name}: repeats on one replica share one confirmation, and its refusal`, async (t) => {
    const { alice, proxy, service } = await serveThroughProxy(t, target);
    for (const [content, status, copiesOnCeph] of [[image(), 200, 2], [page(), 422, 0]]) {
      const { finish } = await stage(alice, "PUT", { key }, content);
      let copies = 0;
      const held = holdCall(proxy, ({ method }) => method === "GET");
      proxy.faults.put = (call) => {
        if (isCopy(call)) copies += 1;
        return call.forward();
      };
      const answers = Array.from({ length: 5 }, () => finish());
      await held.reached();
      await until("all repeats to arrive", async () => (await service.metric("presignd_connections")) >= 5);
      // An open connection does not show that its request has been read.
      await sleep(500);
      held.release();
      assert.deepEqual((await Promise.all(answers)).map((answer) => answer.status), Array(5).fill(status));
      assert.equal(copies, Math.min(copiesOnCeph, store === seaweedfs ? 1 : 2));
    }
  });

  test(`${name}: a file without a stamp is replaced, unless it arrives during the confirmation`, async (t) => {
    const { bucket, alice, proxy } = await serveThroughProxy(t, target);
    const putDirectly = (Body) => store.s3.send(new PutObjectCommand({ Bucket: bucket, Key: key, Body }));
    const first = await stage(alice, "PUT", { key }, image());
    await putDirectly("before");
    assert.equal((await first.finish()).status, 200);

    const second = await stage(alice, "PUT", { key }, image());
    const held = holdCall(proxy, isCopy);
    const answer = second.finish();
    await held.reached();
    await putDirectly("during");
    held.release();
    assertProblem(await answer, 404, "upload_not_found");
    assert.equal(String(await store.read(bucket, key)), "during");
  });
}

// Only a store that honours conditions can stop a copy that is under way.
for (const target of targets.filter(({ store }) => store === seaweedfs)) {
  test(`${target.name}: a last copy that is delayed does not replace a newer file`, async (t) => {
    const { proxy, older, confirmNewer, assertNewerStays } = await stageTwo(t, target);
    const held = holdCall(proxy, isFinalCopy);
    const answer = older.finish();
    await held.reached();
    await confirmNewer();
    held.release();
    assertProblem(await answer, 404, "upload_not_found");
    await assertNewerStays();
  });

  test(`${target.name}: a newer file that is confirmed while 64 MiB are being copied stays`, async (t) => {
    const { proxy, older, confirmNewer, assertNewerStays } = await stageTwo(t, target, "PUT", 64 * MiB);
    const held = holdCall(proxy, isFinalCopy);
    const answer = older.finish();
    await held.reached();
    held.release();
    await confirmNewer();
    // Which copy lands first is up to the store.
    assert.ok([200, 404].includes((await answer).status));
    await assertNewerStays();
  });
}
