// Redis servers that are not the plain kind: with a private CA, in a cluster, and a Sentinel.
import assert from "node:assert/strict";
import { test } from "node:test";
import { Child, accepts, ceph, config, freePort, presignd, run, scratchDir, section, until } from "../support/index.js";
import { issueCertificate } from "./certificates.js";
import { REQUEST, offline, serve } from "./fixture.js";

/** Starts Redis with the config that `settings` makes of its port, and resolves to that port. */
async function startServer(t, settings, { files, flags = [] } = {}) {
  const port = await freePort();
  const cwd = scratchDir({ ...files, "redis.conf": `bind 127.0.0.1\n${settings(port).join("\n")}\n` });
  const server = new Child("redis-server", ["./redis.conf", ...flags], { cwd });
  t.after(() => server.stop());
  await server.until("Redis", () => accepts(port));
  return port;
}

async function startNode(t, firstSlot, lastSlot) {
  const busPort = await freePort();
  const port = await startServer(t, (port) => [`port ${port}`, "cluster-enabled yes", `cluster-port ${busPort}`]);
  const command = async (...words) => (await run("redis-cli", ["-h", "127.0.0.1", "-p", ...[port, ...words].map(String)])).stdout;
  await command("cluster", "addslotsrange", firstSlot, lastSlot);
  const isUp = () => until("the cluster", async () => (await command("cluster", "info")).includes("cluster_state:ok"));
  return { port, busPort, command, isUp };
}

/** What `doctor` finds about Redis, as `"status: detail"`. */
async function doctor(settings, files) {
  const text = config({ store: ceph, bucket: await ceph.createBucket(), rules: [{ prefixes: ["a/"], methods: ["GET"] }] });
  const folder = scratchDir({ ...files, "presignd.toml": text + section("rate_limit", settings) });
  const { stdout, stderr } = await presignd(["doctor", "--json", "--config", `${folder}/presignd.toml`]);
  assert.notEqual(stdout, "", stderr);
  const { status, detail } = JSON.parse(stdout).findings.find(({ check }) => check === "redis");
  return `${status}: ${detail}`;
}

test("a Redis with a private CA needs ca_file, and then shares the count", async (t) => {
  const { ca, tls } = await issueCertificate();
  const settings = (port) => ["port 0", `tls-port ${port}`, "tls-cert-file cert.pem", "tls-key-file key.pem", "tls-auth-clients no"];
  const port = await startServer(t, settings, { files: { "cert.pem": tls.cert, "key.pem": tls.key } });
  const limit = { per_minute: 1, redis_url: `rediss://127.0.0.1:${port}` };
  assert.match(await doctor(limit), /^fail: .*rate_limit\.ca_file/);
  assert.match(await doctor({ redis_url: `redis://127.0.0.1:${port}` }), /^fail: .*rediss:/);

  const files = { "ca.pem": ca };
  assert.match(await doctor({ ...limit, ca_file: "ca.pem" }, files), /^ok/);
  assert.match(await doctor({ ...limit, ca_file: String(ca) }), /^ok/);
  const statuses = [];
  for (let replica = 0; replica < 2; replica++) {
    const { alice } = await serve(t, offline() + section("rate_limit", { ...limit, ca_file: "ca.pem" }), { files });
    statuses.push((await alice.post("/presign", REQUEST)).status);
  }
  assert.deepEqual(statuses, [200, 429]);
});

test("doctor names a Sentinel, and a port with no server", async (t) => {
  const port = await startServer(t, (port) => [`port ${port}`], { flags: ["--sentinel"] });
  assert.match(await doctor({ redis_url: `redis://127.0.0.1:${port}` }), /^fail: .*Sentinel.*own address(?! -)/);
  assert.match(await doctor({ redis_url: `redis://127.0.0.1:${await freePort()}` }), /^fail: .*refused/);
});

test("a cluster works with one shard, and is named as the cause with two", async (t) => {
  const [alone, first, second] = await Promise.all([startNode(t, 0, 16383), startNode(t, 0, 8000), startNode(t, 8001, 16383)]);
  await first.command("cluster", "meet", "127.0.0.1", second.port, second.busPort);
  await Promise.all([alone.isUp(), first.isUp()]);
  assert.match(await doctor({ redis_url: `redis://127.0.0.1:${alone.port}` }), /^ok/);

  const limit = { per_minute: 100, redis_url: `redis://127.0.0.1:${first.port}` };
  assert.match(await doctor(limit), /^fail: .*cluster/);
  // This user may not ask what kind of server it is.
  await first.command("acl", "setuser", "limited", "on", ">a-password", "~presignd:*", "+evalsha", "+script|load", "+time", "+get", "+set");
  assert.match(await doctor({ redis_url: `redis://limited:a-password@127.0.0.1:${first.port}` }), /^fail: .*cluster/);
  const { service, alice } = await serve(t, offline() + section("rate_limit", limit));
  await alice.presign(REQUEST);
  await service.until("the cause in the log", () => service.stderr.includes("only with one shard"));
});

test("a cluster with one shard shares the allowances of a batch under several rules", async (t) => {
  const node = await startNode(t, 0, 16383);
  await node.isUp();
  const rule = (folder) => ({ prefixes: [folder], methods: ["PUT"], content_length_range: [1, 100], upload_bytes_per_day: 100 });
  const text = config({ store: ceph, bucket: "photos", rules: [rule("a/"), rule("b/")] }) + section("rate_limit", { redis_url: `redis://127.0.0.1:${node.port}` });
  const sizes = { "a/1": 60, "b/1": 10, "a/2": 60, "b/2": 60 };
  const requests = Object.entries(sizes).map(([key, content_length]) => ({ method: "PUT", key, content_length }));

  const outcomes = [];
  for (let replica = 0; replica < 2; replica++) {
    const { alice } = await serve(t, text);
    const { body } = await alice.post("/presign/batch", { requests });
    outcomes.push(body.results.map((result) => "url" in result));
  }
  assert.deepEqual(outcomes, [[true, true, false, true], [false, true, false, false]]);
});
