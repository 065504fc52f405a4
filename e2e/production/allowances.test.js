// Allowances in Redis, when Redis is slow or stalls and when callers leave.
import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import net from "node:net";
import { text } from "node:stream/consumers";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { OWN_FILES, assertProblem, mintToken, section, until } from "../support/index.js";
import { offline, serve } from "./fixture.js";
import { startRedis } from "./redis.js";
import { startTcpProxy } from "./tcp-proxy.js";

const rules = [{ ...OWN_FILES, upload_bytes_per_day: 1000 }];
const configFor = (redis_url) => offline({ rules }) + section("rate_limit", { redis_url });
const failures = (service) => service.metric("presignd_redis_failures_total");

async function newCaller() {
  const sub = randomUUID();
  const put = (content_length) => ({ method: "PUT", key: `users/${sub}/a`, content_length });
  return { sub, token: await mintToken({ sub }), put, batch: { requests: Array(1000).fill(put(1)) } };
}

/** Two replicas: `service` reaches Redis through `proxy`, and `other` directly. */
async function start(t) {
  const redis = await startRedis(t);
  const proxy = await startTcpProxy(Number(new URL(redis.url).port));
  t.after(proxy.stop);
  const { service } = await serve(t, configFor(redis.url.replace(/\d+$/, proxy.port)));
  const { service: other } = await serve(t, configFor(redis.url));
  return { proxy, service, other };
}

/** Repeats `round` until neither replica has given up on Redis during it, as on a busy machine it may. */
function withoutOutage(services, round) {
  const count = async () => String(await Promise.all(services.map(failures)));
  const attempt = async () => {
    const before = await count();
    const result = await round();
    return before === (await count()) && result;
  };
  return until("a round without a Redis failure", attempt, { interval: 1100 });
}

test("what was granted while Redis stalled still counts once it is back", async (t) => {
  const { proxy, service, other } = await start(t);
  const { token, put } = await newCaller();
  await other.as(token).presign(put(500));
  proxy.onRequest = () => new Promise(() => {});
  await service.as(token).presign(put(500));
  proxy.onRequest = () => {};

  const stranger = await newCaller();
  await until("Redis to be used again", async () => {
    await service.as(stranger.token).presign(stranger.put(0));
    return service.logged("Redis is back; the rate limit is shared again").length > 0;
  });
  const answers = await withoutOutage([service, other], async () => [
    await service.as(token).post("/presign", put(500)),
    await other.as(token).post("/presign", put(500)),
  ]);
  for (const answer of answers) assertProblem(answer, 429, "quota_exceeded");
});

test("a batch of 1,000 uploads is charged in a few round trips, and in order", async (t) => {
  const { proxy, service } = await start(t);
  const { results, roundTrips } = await withoutOutage([service], async () => {
    const { token, put, batch } = await newCaller();
    await service.as(token).presign(put(300));
    const before = proxy.roundTrips;
    const { results } = await service.as(token).ok("/presign/batch", batch);
    return { results, roundTrips: proxy.roundTrips - before };
  });
  assert.ok(roundTrips >= 1 && roundTrips <= 4, `${roundTrips} round trips`);
  const codes = results.map((result) => result.error?.code ?? "allow");
  assert.deepEqual(codes, [...Array(700).fill("allow"), ...Array(300).fill("quota_exceeded")]);
});

test("a batch whose caller hangs up is refunded on every replica, and recorded", async (t) => {
  const { proxy, service, other } = await start(t);
  const { sub, token, put } = await withoutOutage([service], async () => {
    const caller = await newCaller();
    await service.as(caller.token).presign(caller.put(0));
    // The caller gives up during the second of four round trips.
    const hangUp = new AbortController();
    let scripts = 0;
    proxy.onRequest = async (bytes) => {
      if (!bytes.includes("EVALSHA") || ++scripts > 3) return;
      if (scripts === 2) hangUp.abort();
      await sleep(50);
    };
    const request = { method: "POST", headers: { authorization: `Bearer ${caller.token}` }, body: JSON.stringify(caller.batch) };
    await assert.rejects(fetch(`${service.url}/presign/batch`, { ...request, signal: hangUp.signal }), { name: "AbortError" });
    await until("the batch to be recorded", () => service.audit().filter((line) => line.subject === caller.sub)[1]);
    proxy.onRequest = () => {};
    return caller;
  });
  const outcomes = service.audit().filter((line) => line.subject === sub);
  assert.deepEqual(outcomes.map((line) => line.outcome), ["allow", "cancelled"]);
  await until("the refund", async () => (await other.as(token).post("/presign", put(1000))).status === 200);
});

test("a client that closes its side with its request is answered, though Redis is slow", async (t) => {
  const { proxy, service } = await start(t);
  const { token, put } = await newCaller();
  proxy.onRequest = () => sleep(30);
  const body = JSON.stringify(put(1));
  const socket = net.connect({ port: service.port, host: "127.0.0.1", allowHalfOpen: true });
  socket.end(`POST /presign HTTP/1.1\r\nhost: a\r\nauthorization: Bearer ${token}\r\ncontent-length: ${body.length}\r\n\r\n${body}`);
  assert.match(await text(socket), /^HTTP\/1.1 200/);
});
