// Unchecked bytes never stand under a final key, and no confirmed file is lost.
import assert from "node:assert/strict";
import { test } from "node:test";
import { GetObjectTaggingCommand, PutObjectTaggingCommand } from "@aws-sdk/client-s3";
import { assertProblem, ceph, s3Error, seaweedfs, send, sendOk, startPresignd } from "../support/index.js";
import { serve } from "./fixture.js";
import { createBucket, image, isCopy, page, serveThroughProxy, stage, staged, storedVersions, targets, waiting } from "./staged.js";

for (const target of targets) {
  const { store, name: where } = target;

  // Every swap makes a version, which slows the stores down.
  const rounds = target.isVersioned ? 40 : 200;
  test(`${where}: a client swaps the staged bytes throughout ${rounds} confirmations`, async (t) => {
    const { bucket, alice } = await serve(t, store, { ...staged(), bucket: await createBucket(target) });
    const outcomes = { confirmed: 0, refused: 0 };
    async function round(n) {
      const key = `users/alice/${n}.png`;
      const { grant, finish } = await stage(alice, "PUT", { key }, image());
      let swapping = true;
      const swaps = (async () => {
        for (let turn = n; swapping; turn++) await send(grant, turn % 2 ? page() : image());
      })();
      const answers = await Promise.all([finish(), finish()]);
      const stored = await store.read(bucket, key);
      answers.push(await finish());
      swapping = false;
      await swaps;

      const last = await store.read(bucket, key);
      const etags = new Set(answers.filter(({ status }) => status === 200).map(({ body }) => body.etag));
      for (const bytes of [stored, last]) assert.ok(!bytes?.includes("<script>"), "a page was published");
      if (stored) assert.deepEqual(last, stored, "a confirmed file was replaced");
      assert.ok(etags.size <= 1 && (etags.size === 0 || last), "a receipt is for other bytes");
      outcomes[etags.size ? "confirmed" : "refused"] += 1;
      outcomes.refused += answers.filter(({ status }) => status === 422).length && etags.size;
    }
    for (let n = 0; n < rounds; n += 4) await Promise.all([0, 1, 2, 3].map((k) => round(n + k)));
    assert.ok(outcomes.confirmed > rounds / 10 && outcomes.refused > rounds / 10, JSON.stringify(outcomes));
    t.diagnostic(JSON.stringify(outcomes));
  });

  for (const method of ["PUT", "MULTIPART"]) {
    test(`${where}: a staged ${method} survives a fault at each call to the store`, async (t) => {
      const { bucket, alice, proxy, text } = await serveThroughProxy(t, target, staged({ headers: { "x-amz-tagging": "a=b" } }));
      const faults = {
        "the store refuses": () => s3Error(400, "Injected"),
        "the store acts, and reports an error": async (forward) => (await forward(), s3Error(400, "Injected")),
        "the service is killed": async (forward, doomed) => (await forward(), await doomed.stop(), null),
      };
      let steps = 0;
      for (const [name, fault] of Object.entries(faults)) {
        let doomed;
        t.after(() => doomed.stop());
        for (let step = 1, reached = true; reached; step++) {
          if (!doomed?.alive) doomed = await startPresignd(text);
          const [key, content] = [`users/alice/${steps++}.png`, image()];
          const { grant, finish } = await stage(alice, method, { key }, content);
          let calls = 0;
          proxy.faults.any = ({ forward }) => (++calls === step ? fault(forward, doomed) : forward());
          await finish(doomed.as(alice.token)).catch(() => {});
          reached = calls >= step;
          delete proxy.faults.any;

          const when = `${name} at call ${step}`;
          const between = await store.read(bucket, key);
          assert.ok(between === null || between.equals(content), when);
          // Every other time, the client has swapped the bytes before the repeat.
          const swapped = method === "PUT" && step % 2 === 0 && (await send(grant, page()));
          const { status, body } = await finish();
          const refused = swapped && !between && status === 422;
          assert.ok(status === 200 || refused, `${when}: ${JSON.stringify(body)}`);
          assert.deepEqual(await store.read(bucket, key), refused ? null : content, when);
        }
      }
      assert.ok(steps > 3 * 5, `${steps} steps`);
    });
  }
}

const key = "users/alice/a.png";

for (const target of targets.filter(({ isVersioned }) => !isVersioned)) {
  const { store, name } = target;

  test(`${name}: each copy is retried after a 503 SlowDown`, async (t) => {
    const { bucket, alice, proxy } = await serveThroughProxy(t, target);
    const content = image();
    const { finish } = await stage(alice, "PUT", { key }, content);
    let copies = 0;
    proxy.faults.put = (call) => (isCopy(call) && ++copies % 2 === 1 ? s3Error(503, "SlowDown") : call.forward());
    assert.equal((await finish()).status, 200);
    assert.deepEqual([await store.read(bucket, key), await waiting(store, bucket)], [content, []]);
  });

  test(`${name}: a store that takes one write a second to a key is waited for`, async (t) => {
    const { bucket, alice, proxy } = await serveThroughProxy(t, target);
    const written = new Map();
    proxy.faults.any = ({ method, url, forward }) => {
      const [path] = url.split("?");
      if (method === "GET" || method === "HEAD") return forward();
      if (Date.now() - written.get(path) < 1000) return s3Error(429, "TooManyRequests");
      written.set(path, Date.now());
      return forward();
    };
    for (const content of [image(), image()]) {
      const { grant, finish } = await stage(alice, "PUT", { key }, content);
      written.set(new URL(grant.url).pathname, Date.now());
      assert.equal((await finish()).status, 200);
      assert.deepEqual([await store.read(bucket, key), await waiting(store, bucket)], [content, []]);
    }
  });

  test(`${name}: credentials that may not read the final keys are named as the cause`, async (t) => {
    const { alice, proxy, service } = await serveThroughProxy(t, target);
    const isRead = ({ method, url }) => ["GET", "HEAD"].includes(method) && url.includes("/users/");
    proxy.faults.any = (call) => (isRead(call) ? s3Error(403, "AccessDenied") : call.forward());
    const { finish } = await stage(alice, "PUT", { key }, image());
    for (const answer of [await finish(), await finish()]) {
      assertProblem(answer, 502, "store_error");
      assert.match(answer.body.detail, /s3:GetObject/);
    }
    await service.until("the log to name the right", () => service.stderr.includes("s3:GetObject"));

    proxy.faults.any = () => s3Error(403, "InvalidAccessKeyId");
    assertProblem(await finish(), 502, "store_error");
    delete proxy.faults.any;
    assert.equal((await finish()).status, 200);
  });

  test(`${name}: a missing object may answer 403, as on AWS without the right to list`, async (t) => {
    const { bucket, alice, proxy } = await serveThroughProxy(t, target);
    proxy.faults.any = async ({ forward }) => {
      const answer = await forward();
      return answer.status === 404 ? s3Error(403, "AccessDenied") : answer;
    };
    const { finish } = await stage(alice, "PUT", { key }, image());
    assert.deepEqual([(await finish()).status, (await finish()).status, await waiting(store, bucket)], [200, 200, []]);
  });
}

test("where the credentials may not delete versions, the temporary objects are hidden instead", async (t) => {
  const { bucket, alice, proxy } = await serveThroughProxy(t, { store: ceph, isVersioned: true });
  proxy.faults.delete = ({ url, forward }) => (url.includes("versionId=") ? s3Error(403, "AccessDenied") : forward());
  assert.equal((await (await stage(alice, "PUT", { key }, image())).finish()).status, 200);
  assert.deepEqual([await waiting(ceph, bucket), (await storedVersions(ceph, bucket)).length], [[], 4]);
});

// SeaweedFS stands in for the two providers below, which do not run here.
const plainSeaweedfs = { store: seaweedfs, isVersioned: false };

test("as yandex: every temporary object is written to standard storage", async (t) => {
  const rule = staged({ headers: { "x-amz-storage-class": "GLACIER" } });
  const { alice, proxy } = await serveThroughProxy(t, plainSeaweedfs, { ...rule, storeSettings: { provider: "yandex" } });
  const classes = [];
  proxy.faults.any = ({ method, url, headers, forward }) => {
    const isWrite = method === "PUT" || url.includes("uploads=");
    if (isWrite) classes.push(`${url.includes("/incoming/") ? "temporary" : "final"} ${headers["x-amz-storage-class"]}`);
    return forward();
  };
  const put = await stage(alice, "PUT", { key }, image());
  assert.equal(new URL(put.grant.url).searchParams.get("x-amz-storage-class"), "STANDARD");
  assert.equal((await put.finish()).status, 200);
  assert.equal((await (await stage(alice, "MULTIPART", { key }, image())).finish()).status, 200);
  assert.deepEqual(classes, ["temporary STANDARD", "temporary STANDARD", "final GLACIER", "temporary STANDARD", "final GLACIER"]);
});

for (const provider of ["minio", "seaweedfs"]) {
  test(`as ${provider}: tags on the staged object do not reach the final one`, async (t) => {
    const { bucket, alice } = await serveThroughProxy(t, plainSeaweedfs, { storeSettings: { provider } });
    const grant = await alice.presign({ method: "PUT", key, content_type: "image/png", content_length: 200 });
    await sendOk(grant, image());
    const [Key] = await waiting(seaweedfs, bucket);
    await seaweedfs.s3.send(new PutObjectTaggingCommand({ Bucket: bucket, Key, Tagging: { TagSet: [{ Key: "evil", Value: "1" }] } }));
    await alice.ok("/confirm", { upload: grant.upload });
    const { TagSet = [] } = await seaweedfs.s3.send(new GetObjectTaggingCommand({ Bucket: bucket, Key: key }));
    assert.deepEqual(TagSet, []);
  });
}
