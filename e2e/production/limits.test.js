import assert from "node:assert/strict";
import { randomInt } from "node:crypto";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { assertProblem, mintToken, until } from "../support/index.js";
import { connect, postHead } from "./connection.js";
import { REQUEST, offline, serve, together } from "./fixture.js";

const KiB = 1024;
const MiB = 1024 * KiB;
/** The limit that the compose file and the Kubernetes manifest set. */
const MEMORY_CAP = 256 * MiB;

const body = JSON.stringify(REQUEST);
const outcome = ({ status, code }) => [status, code];

function peakMemory(pid) {
  return Number(/VmHWM:\s*(\d+) kB/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))[1]) * KiB;
}

/** Sends one more byte every 100 ms, which defeats a time-out that each byte would restart. */
function trickle(connection) {
  const timer = setInterval(() => connection.write("a"), 100);
  connection.socket.on("close", () => clearInterval(timer));
  return connection;
}

test("size limits are exact", async (t) => {
  const { service, alice } = await serve(t, offline());
  const post = async (path, headers, content = "") =>
    (await connect(t, service.port))
      .write(postHead(path, alice.token, headers) + content)
      .answered();

  for (const [path, json, limit] of [
    ["/presign", body, 64 * KiB],
    ["/presign/batch", JSON.stringify({ requests: [REQUEST] }), 4 * MiB],
  ]) {
    await t.test(`the body of ${path}`, async () => {
      assert.equal((await post(path, { "content-length": limit }, json.padEnd(limit))).status, 200);
      const declared = await post(path, { "content-length": limit + 1 });
      assert.deepEqual(outcome(declared), [413, "body_too_large"]);
      const chunk = `${(limit + 1).toString(16)}\r\n${json.padEnd(limit + 1)}`;
      const chunked = await post(path, { "transfer-encoding": "chunked" }, chunk);
      assert.deepEqual(outcome(chunked), [413, "body_too_large"]);
    });
  }

  await t.test("the token", async () => {
    const padded = (size) => mintToken({ sub: "alice", padding: "x".repeat(size) });
    const [fits, tooLong] = [await padded(12_100), await padded(12_200)];
    assert.ok(fits.length <= 16 * KiB && tooLong.length > 16 * KiB);
    await service.as(fits).presign(REQUEST);
    assertProblem(await service.as(tooLong).post("/presign", REQUEST), 401, "invalid_token");
  });

  await t.test("the request head", async () => {
    const headers = (size) => ({ "content-length": body.length, "x-padding": "x".repeat(size) });
    assert.equal((await post("/presign", headers(63 * KiB), body)).status, 200);
    assert.equal((await post("/presign", headers(64 * KiB))).status, 431);
  });
});

test("a bad token is refused before its body is read", async (t) => {
  const { service } = await serve(t, offline({ server: { body_timeout: "10m" } }));
  const head = postHead("/presign/batch", "forged", { "content-length": MiB });
  const connection = await (await connect(t, service.port)).write(head).answered();
  assert.deepEqual(outcome(connection), [401, "invalid_token"]);
});

test("a head or body that stops short gets a 408", async (t) => {
  const server = { header_timeout: "1s", body_timeout: "1s", idle_timeout: "10m" };
  const { service, alice } = await serve(t, offline({ server }));
  const head = postHead("/presign", alice.token, { "content-length": body.length });
  for (const start of [head.slice(0, 30), head + body.slice(0, 5)]) {
    const connection = await (await connect(t, service.port)).write(start).cutOff();
    assert.deepEqual(outcome(connection), [408, "request_timeout"]);
  }

  const reused = await (await connect(t, service.port)).write(head + body).answered();
  await reused.write(head.slice(0, 30)).cutOff();
  assert.match(reused.received, /^HTTP\/1\.1 200 [^]*HTTP\/1\.1 408 /);
});

test("an idle connection outlasts header_timeout, and is closed at idle_timeout", async (t) => {
  const { service, alice } = await serve(
    t,
    offline({ server: { header_timeout: "1s", idle_timeout: "3s" } }),
  );
  const connection = await connect(t, service.port);
  const sent = Date.now();
  connection.write(postHead("/presign", alice.token, { "content-length": body.length }) + body);
  await connection.cutOff();
  assert.ok(Date.now() - sent >= 2900, "closed early");
  assert.deepEqual(connection.received.match(/HTTP\/1\.1 \d+/g), ["HTTP/1.1 200"]);
});

test("past max_connections a newcomer is refused, and the others are served", async (t) => {
  const server = { max_connections: 8, header_timeout: "10m" };
  const { service, alice } = await serve(t, offline({ server }));
  const request = postHead("/presign", alice.token, { "content-length": body.length }) + body;
  const held = await together(8, () => connect(t, service.port));
  await until(
    "eight connections",
    async () => (await service.metric("presignd_connections")) === 8,
  );

  const extra = await (await connect(t, service.port)).write(request).cutOff();
  assert.deepEqual(outcome(extra), [503, "overloaded"]);
  assert.equal((await held[0].write(request).answered()).status, 200);

  held[1].socket.destroy();
  await until("a free place", async () => (await service.metric("presignd_connections")) < 8);
  await alice.presign(REQUEST);
});

test("slow and oversized requests are cut off while normal ones are served, under a memory cap", async (t) => {
  const server = {
    header_timeout: "5s",
    body_timeout: "5s",
    idle_timeout: "8s",
    max_connections: 1024,
  };
  // The kernel refuses the process any writable memory beyond the cap.
  const wrapper = ["prlimit", `--data=${MEMORY_CAP}`];
  // Thread stacks count too, so their number must not follow the machine's cores.
  const env = { TOKIO_WORKER_THREADS: "2" };
  const { service, alice } = await serve(t, offline({ server }), { wrapper, env });
  // Many callers, so that no limit on a single one does all the work.
  const tokens = await together(20, (n) => mintToken({ sub: `abuser-${n}` }));
  const head = (path, headers) => postHead(path, tokens[randomInt(tokens.length)], headers);
  const bulk = Buffer.alloc(4 * MiB - 10 * KiB, " ");
  const endless = () => head("/presign/batch", { "transfer-encoding": "chunked" });

  // How many, the answers they may get, and what they send: over 1 GiB in all.
  const kinds = [
    [100, [], (c) => c],
    [300, [408], (c) => trickle(c.write(`POST /presign HTTP/1.1\r\nx: ${"a".repeat(60 * KiB)}`))],
    [
      200,
      [408, 503],
      (c) =>
        trickle(
          c
            .write(head("/presign", { "content-length": 64 * KiB }))
            .write(bulk.subarray(0, 60 * KiB)),
        ),
    ],
    [
      200,
      [408, 503],
      (c) => trickle(c.write(head("/presign/batch", { "content-length": 4 * MiB })).write(bulk)),
    ],
    [50, [408, 413, 503], (c) => c.write(`${endless()}fffffff\r\n`).write(bulk).write(bulk)],
    [50, [413], (c) => c.write(head("/presign", { "content-length": 1e12 })).write(bulk)],
    [50, [431], (c) => c.write("GET /healthz HTTP/1.1\r\nx: ").write(bulk)],
  ];
  const abusers = [];
  let served = 0;
  for (const [count, statuses, abuse] of kinds) {
    await together(count, async () => {
      abusers.push({ statuses, connection: abuse(await connect(t, service.port)) });
    });
    await alice.presign(REQUEST);
  }
  await until("every such connection to be closed", async () => {
    await alice.presign(REQUEST);
    served += 1;
    return abusers.every(({ connection }) => connection.closed);
  });

  // A reset can overtake the answer to a client that is still sending.
  for (const { statuses, connection } of abusers) {
    assert.ok([undefined, ...statuses].includes(connection.status), connection.received);
  }
  const peak = peakMemory(service.pid);
  assert.ok(peak < MEMORY_CAP, `peak of ${peak} bytes`);
  await alice.ok("/presign/batch", {
    requests: Array(1000).fill({ ...REQUEST, key: REQUEST.key.padEnd(900, "x") }),
  });
  t.diagnostic(
    `${abusers.length} cut off, ${served} served meanwhile, peak ${Math.ceil(peak / MiB)} MiB`,
  );
});
