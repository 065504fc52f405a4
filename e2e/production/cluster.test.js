// nginx on the compose file's config, two replicas, Redis, an OpenID provider and Ceph.
import assert from "node:assert/strict";
import { test } from "node:test";
import { PutObjectCommand } from "@aws-sdk/client-s3";
import { ceph, config, section, sendOk, until } from "../support/index.js";
import { startCluster } from "./cluster.js";
import { accessKeyOf } from "./fixture.js";
import { startIdentityProvider } from "./identity-provider.js";
import { Load } from "./load.js";
import { startRedis } from "./redis.js";
import { KEY_FROM_FILES, keyFiles, mountVolume } from "./volume.js";

const REQUESTS = Number(process.env.E2E_REQUESTS ?? 100_000);
const ALLOWED = 'presignd_decisions_total{outcome="allow"}';
const KEY_AGE = 'presignd_key_set_age_seconds{issuer="app"}';

async function startEverything(t) {
  const provider = await startIdentityProvider(t);
  const redis = await startRedis(t);
  const bucket = await ceph.createBucket();
  const text =
    config({
      store: ceph,
      bucket,
      server: { listen: { env: "LISTEN" }, drain_delay: "1s" },
      issuer: { issuer: provider.issuer, refresh_interval: "1s" },
      storeSettings: KEY_FROM_FILES,
    }) + section("rate_limit", { per_minute: 1_000_000, burst: 1_000_000, redis_url: redis.url });
  const volume = mountVolume({ "presignd.toml": text, ...keyFiles(ceph) });
  const cluster = await startCluster(t, volume.dir);

  const callers = [];
  for (const subject of ["alice", "bob", "carol"]) {
    const key = `users/${subject}/file`;
    await ceph.s3.send(new PutObjectCommand({ Bucket: bucket, Key: key, Body: "content" }));
    callers.push({ subject, key, token: await provider.token(subject) });
  }
  return { provider, redis, text, volume, cluster, load: new Load(t, cluster.url, callers) };
}

/** Waits until `series` has grown by `amount` on each replica. */
function grows(replicas, series, amount = 1) {
  return Promise.all(
    replicas.map(async (replica) => {
      const target = (await replica.metric(series)) + amount;
      await until(`${series} to grow`, async () => (await replica.metric(series)) >= target);
    }),
  );
}

function assertAudited(load, replicas) {
  const audited = new Set();
  for (const line of replicas.flatMap((replica) => replica.audit())) {
    const id = Number(line.request_id.replace("load-", ""));
    const { subject, key } = load.callers[id % load.callers.length];
    if (line.outcome === "allow" && line.subject === subject && line.key === key) audited.add(id);
  }
  assert.deepEqual(
    load.granted.filter((id) => !audited.has(id)).slice(0, 10),
    [],
    "not in the audit log",
  );
}

test(`${REQUESTS} requests see no failure through restarts, rotations and outages`, async (t) => {
  const { provider, redis, text, volume, cluster, load } = await startEverything(t);
  const { replicas } = cluster;
  const bothLog = (message, change) =>
    replicas[0].logs(message, () => replicas[1].logs(message, change));

  async function restart(n) {
    assert.equal(await replicas[n].stop("SIGTERM"), 0);
    await (await cluster.start(n)).ready();
  }

  // Each disturbance is followed by a share of the load, while its effect lasts.
  const disturbances = [
    () => grows(replicas, ALLOWED, 100),
    async function rollingRestart() {
      await restart(0);
      await restart(1);
      await grows(replicas, ALLOWED, 100);
    },
    () => bothLog("config reloaded", () => volume.update(keyFiles(ceph.nextKey))),
    () => bothLog("reload failed", () => volume.update({ "presignd.toml": `${text}[broken` })),
    () => bothLog("config reloaded", () => volume.update({ "presignd.toml": text })),
    async function providerDown() {
      await provider.stop();
      await grows(replicas, KEY_AGE, 3);
    },
    async function restartWithoutKeys() {
      assert.equal(await replicas[0].stop("SIGTERM"), 0);
      assert.equal(await (await cluster.start(0)).probe("/readyz"), 503);
      await load.more(500);
      await provider.start();
      await replicas[0].ready();
    },
    async function redisFrozen() {
      const noticed = grows(replicas, "presignd_redis_failures_total");
      await load.more(100);
      redis.signal("SIGSTOP");
      await noticed;
    },
    () => redis.stop(),
    async function redisBack() {
      await redis.start();
      await until("counts in Redis again", () => redis.keyCount());
    },
  ];
  for (const disturb of disturbances) {
    await disturb();
    await load.more(REQUESTS / disturbances.length);
  }
  await load.stop();
  assert.deepEqual(load.failures, []);
  assert.ok(load.granted.length >= REQUESTS);

  for (const replica of replicas) assert.equal(await replica.stop("SIGTERM"), 0);
  assertAudited(load, cluster.all);

  const urls = [...load.urls];
  assert.deepEqual(
    [...new Set(urls.map(accessKeyOf))],
    [ceph.accessKeyId, ceph.nextKey.accessKeyId],
  );
  for (const url of urls) assert.equal((await sendOk({ url, method: "GET" })).text, "content");
  t.diagnostic(`${load.granted.length} grants, all audited; all ${urls.length} distinct URLs work`);
});

test("a killed replica fails no request", async (t) => {
  const { cluster, load } = await startEverything(t);
  for (const n of [0, 1, 0, 1]) {
    await grows(cluster.replicas, ALLOWED, 200);
    assert.equal(await cluster.replicas[n].stop("SIGKILL"), "SIGKILL");
    await load.more(500);
    await (await cluster.start(n)).ready();
  }
  await load.stop();
  assert.deepEqual(load.failures, []);
});
