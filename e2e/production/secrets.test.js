import assert from "node:assert/strict";
import { test } from "node:test";
import {
  TOKEN_SECRET,
  UPLOAD_SECRET,
  ceph,
  config,
  mintToken,
  s3Error,
  section,
  sendOk,
  startFaultyStore,
  until,
} from "../support/index.js";
import { REQUEST, serve } from "./fixture.js";
import { REDIS_PASSWORD, startRedis } from "./redis.js";

const SESSION_TOKEN = "e2e-session-token-0123456789";

test("no secret, token or signature reaches a log, metric or error at trace level", async (t) => {
  const [redis, proxy, bucket] = [
    await startRedis(t),
    await startFaultyStore(ceph),
    await ceph.createBucket(),
  ];
  t.after(proxy.stop);
  const configWith = (settings) =>
    config({
      store: ceph,
      bucket,
      storeSettings: { internal_endpoint: proxy.endpoint, ...settings },
    }) + section("rate_limit", { per_minute: 6000, burst: 1000, redis_url: redis.url });
  const { service, alice } = await serve(t, configWith(), { env: { PRESIGND_LOG: "trace" } });

  const secrets = new Set([
    TOKEN_SECRET,
    UPLOAD_SECRET,
    REDIS_PASSWORD,
    SESSION_TOKEN,
    ceph.secretAccessKey,
  ]);
  const noteToken = (token) => secrets.add(token.split(".").at(-1));
  const noteUrl = (url) => secrets.add(/X-Amz-Signature=(\w+)/.exec(url)[1]);
  const errors = [];
  async function fails(caller, path, request) {
    const { status, headers, body } = await caller.post(path, request);
    assert.ok(status >= 400, `${path} answered ${status}`);
    errors.push(JSON.stringify([[...headers], body]));
  }

  // Grants of each kind.
  noteToken(alice.token);
  noteUrl((await alice.presign(REQUEST)).url);
  noteUrl(
    (await alice.ok("/presign/batch", { requests: [{ ...REQUEST, method: "PUT" }] })).results[0]
      .url,
  );
  secrets.add((await alice.presign({ ...REQUEST, method: "POST" })).fields["x-amz-signature"]);
  const { upload } = await alice.ok("/multipart", { key: REQUEST.key, content_length: 1 });
  secrets.add(upload.slice(-24));
  const { parts } = await alice.ok("/multipart/parts", { upload, part_numbers: [1] });
  noteUrl(parts[0].url);
  await sendOk(parts[0], "x");
  await alice.ok("/multipart/status", { upload });

  // Bad tokens, and good ones in the wrong place.
  for (const token of [
    await mintToken({ sub: "alice", exp: 1 }),
    await mintToken({ sub: "alice", aud: "other" }),
    await mintToken({ sub: "alice", iss: "other" }),
    await mintToken({ sub: "alice" }, { alg: "HS256", privateKey: Buffer.alloc(32) }),
    `not.json.${alice.token.split(".")[2]}`,
  ]) {
    noteToken(token);
    await fails(service.as(token), "/presign", REQUEST);
  }
  await fails(service.as(), `/presign?access_token=${alice.token}`, REQUEST);
  await fails(alice, `/unknown?access_token=${alice.token}`, REQUEST);
  await fails(alice, "/presign", { ...REQUEST, token: alice.token });
  await fails(service.as(await mintToken({ sub: "bob" })), "/multipart/status", { upload });

  // Store errors: a real store quotes the request, and an HTTP client quotes the URL.
  await service.logs("config reloaded", () =>
    service.write("presignd.toml", configWith({ session_token: SESSION_TOKEN })),
  );
  const quoting = (url) => ({
    status: 403,
    body: s3Error(403, "SignatureDoesNotMatch").body.replace(
      "</Error>",
      `<CanonicalRequest>${url.replaceAll("&", "&amp;")}</CanonicalRequest></Error>`,
    ),
  });
  for (const fault of [
    quoting,
    (url) => ({ status: 502, body: `<html>Bad gateway: ${url}` }),
    () => null,
  ]) {
    proxy.faults.list = ({ url }) => noteUrl(url) && fault(url);
    await fails(alice, "/multipart/complete", { upload });
  }
  await proxy.stop();
  await fails(alice, "/multipart/abort", { upload });

  // Redis down, and config mistakes on the lines that hold secrets.
  await redis.stop();
  await until("a Redis failure", async () => {
    await alice.presign(REQUEST);
    return service.metric("presignd_redis_failures_total");
  });
  for (const mistake of [
    (text) => text.replace(`${ceph.secretAccessKey}"`, ceph.secretAccessKey),
    (text) => text.replace("secret_access_key", "secret_acess_key"),
    (text) => text.replace(`["${UPLOAD_SECRET}"]`, `{ value = "${UPLOAD_SECRET}" }`),
    (text) => text.replace(`"${TOKEN_SECRET}"`, `["${TOKEN_SECRET}"]`),
    (text) => text.replace("redis://", "reddis://"),
  ]) {
    await service.logs("reload failed", () =>
      service.write("presignd.toml", mistake(configWith())),
    );
  }

  const metrics = await service.metrics();
  assert.equal(await service.stop("SIGTERM"), 0);
  assert.match(service.stderr, /"level":"(DEBUG|TRACE)"/i, "the verbose levels were not on");
  const outputs = {
    log: service.stderr,
    audit: service.stdout,
    metrics,
    errors: errors.join("\n"),
  };
  for (const [name, output] of Object.entries(outputs)) {
    assert.ok(output.length > 0, name);
    const leaks = output
      .split("\n")
      .filter(
        (line) =>
          /X-Amz-Signature=\w/i.test(line) || [...secrets].some((text) => line.includes(text)),
      );
    assert.deepEqual(leaks, [], `leaked in the ${name}`);
  }
});
