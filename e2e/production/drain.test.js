import assert from "node:assert/strict";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { accepts, presignd, until } from "../support/index.js";
import { connect, postHead } from "./connection.js";
import { REQUEST, offline, serve } from "./fixture.js";

const body = JSON.stringify(REQUEST);

test("SIGTERM: not ready, but serving through drain_delay", async (t) => {
  const { service, alice } = await serve(t, offline({ server: { drain_delay: "10m" } }));
  const health = async (...flags) =>
    (await presignd(["health", "--url", service.url, ...flags])).code;
  assert.equal(await health("--ready"), 0);

  service.signal("SIGTERM");
  await until("readiness to end", async () => (await service.probe("/readyz")) === 503);
  await alice.presign(REQUEST);
  assert.deepEqual([await health(), await health("--ready")], [0, 1]);
});

test("SIGTERM: a request in flight is answered and audited, and the exit is 0", async (t) => {
  const server = { drain_delay: "1s", body_timeout: "60s", idle_timeout: "1h" };
  const { service, alice } = await serve(t, offline({ server }));
  const head = (headers) =>
    postHead("/presign", alice.token, { "content-length": body.length, ...headers });
  const idle = await (await connect(t, service.port)).write(head() + body).answered();
  // The interim answer proves that the service has begun this request.
  const busy = (await connect(t, service.port)).write(head({ expect: "100-continue" }));
  await until("100 Continue", () => busy.status === 100);

  const signalled = Date.now();
  service.signal("SIGTERM");
  await until("the port to close", async () => !(await accepts(service.port)));
  assert.ok(Date.now() - signalled >= 1000, "closed before drain_delay was over");
  await idle.cutOff();

  await busy.write(body).cutOff();
  assert.match(busy.received, /HTTP\/1\.1 200 [^]*X-Amz-Signature/);
  assert.equal(await service.exited, 0);
  assert.deepEqual(
    service.audit().map((line) => line.outcome),
    ["allow", "allow"],
  );
  assert.equal((await presignd(["health", "--url", service.url])).code, 1);
});

test("SIGTERM: a stalled client does not keep the process alive", async (t) => {
  const server = { header_timeout: "2s", body_timeout: "2s" };
  const { service, alice } = await serve(t, offline({ server }));
  await connect(t, service.port);
  (await connect(t, service.port)).write("POST /presign HTTP/1.1\r\n");
  (await connect(t, service.port)).write(
    postHead("/presign", alice.token, { "content-length": 99 }),
  );
  await alice.presign(REQUEST);
  assert.equal(await service.stop("SIGTERM"), 0);
});

test("a signal that a launcher repeats counts once, and a later one ends the draining", async (t) => {
  const { service, alice } = await serve(t, offline({ server: { drain_delay: "10m" } }));
  service.signal("SIGINT");
  service.signal("SIGTERM");
  await sleep(1000);
  await alice.presign(REQUEST);
  assert.equal(await service.stop("SIGINT"), 0);
  assert.match(service.stderr, /a second signal/);
});
