import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { assertProblem, ceph, mintToken, sendOk, until } from "../support/index.js";
import { issueCertificate } from "./certificates.js";
import { REQUEST, offline, serve, together } from "./fixture.js";
import { signingKey, startIdentityProvider } from "./identity-provider.js";

const trusting = (provider, settings, options) =>
  offline({ issuer: { issuer: provider.issuer, ...settings }, ...options });

const ask = (service, token) => service.as(token).post("/presign", REQUEST);

/** A token that the service cannot have seen, and so cannot answer from a cache. */
const freshToken = (provider, key = provider.key) =>
  mintToken({ iss: provider.issuer, sub: "alice", jti: randomUUID() }, key);

async function readyService(t, provider, settings, options) {
  const { service } = await serve(t, trusting(provider, settings), options);
  await service.ready();
  return service;
}

/** Waits until a fetch that began after this call has ended, which the next one's start shows. */
async function refreshed(provider) {
  const before = provider.fetches;
  await until("two more fetches", () => provider.fetches >= before + 2);
}

const answers = (service, token, status) =>
  until(`a ${status}`, async () => (await ask(service, token)).status === status);

test("a discovered provider's token uploads a file, before and after its key rotates", async (t) => {
  const provider = await startIdentityProvider(t);
  const bucket = await ceph.createBucket();
  const { service } = await serve(t, trusting(provider, {}, { bucket }));
  await service.ready();

  async function upload(token, key) {
    await sendOk(await service.as(token).presign({ method: "PUT", key }), key);
    assert.equal(String(await ceph.read(bucket, key)), key);
  }
  const old = await provider.token();
  await upload(old, "users/alice/before");

  provider.publish(await signingKey("ES256"), provider.key);
  const rotated = await provider.token();
  await answers(service, rotated, 200);
  await upload(rotated, "users/alice/after");
  await upload(old, "users/alice/overlap");
});

for (const alg of ["PS256", "ES256", "ES384", "EdDSA"]) {
  test(`jwks_url: a token signed with ${alg} is accepted, and a forgery is not`, async (t) => {
    const provider = await startIdentityProvider(t);
    const key = await signingKey(alg);
    provider.publish(provider.key, key);
    const service = await readyService(t, provider, { jwks_url: `${provider.issuer}/jwks` });
    assert.equal((await ask(service, await freshToken(provider, key))).status, 200);
    const forged = await freshToken(provider, { ...(await signingKey(alg)), kid: key.kid });
    assertProblem(await ask(service, forged), 401, "invalid_token");
  });
}

test("an unknown kid causes one shared fetch, and no more for ten seconds", async (t) => {
  const provider = await startIdentityProvider(t);
  const service = await readyService(t, provider, { refresh_interval: "1h" });
  provider.publish(await signingKey(), provider.key);
  const tokens = await together(30, () => freshToken(provider));
  const before = provider.fetches;

  let release;
  provider.fault = (_, answerNormally) => (release = answerNormally);
  const polls = [];
  await until("a fetch", () => release || void polls.push(ask(service, tokens[0])), {
    interval: 200,
  });
  const fetchedAt = Date.now();
  const waiting = together(tokens.length, (n) => ask(service, tokens[n]));
  // Lets them queue behind the fetch. Any that come later must pass just the same.
  await sleep(300);
  provider.fault = null;
  release();
  assert.deepEqual(
    (await waiting).map(({ status }) => status),
    tokens.map(() => 200),
  );
  await Promise.all(polls);
  assert.equal(provider.fetches, before + 1);

  for (let n = 0; n < 50; n++) {
    const stranger = await freshToken(provider, { ...provider.key, kid: `unknown-${n}` });
    assertProblem(await ask(service, stranger), 401, "invalid_token");
  }
  const intervals = Math.floor((Date.now() - fetchedAt + 1000) / 10_000);
  assert.ok(provider.fetches <= before + 1 + intervals, `${provider.fetches - before} fetches`);
});

test("a withdrawn key stops working at the next refresh, even for a token seen before", async (t) => {
  const provider = await startIdentityProvider(t);
  const service = await readyService(t, provider, { refresh_interval: "1s" });
  const token = await provider.token();
  assert.equal((await ask(service, token)).status, 200);

  provider.publish(await signingKey());
  await refreshed(provider);
  assertProblem(await ask(service, token), 401, "invalid_token");
  assert.equal((await ask(service, await provider.token())).status, 200);
});

test("with no keys yet the service starts, is not ready, and recovers by itself", async (t) => {
  const provider = await startIdentityProvider(t);
  const token = await provider.token();
  await provider.stop();
  const { service } = await serve(t, trusting(provider));
  assert.equal(await service.probe("/healthz"), 200);
  assert.equal(await service.probe("/readyz"), 503);
  assertProblem(await ask(service, token), 503, "keys_unavailable");

  await provider.start();
  await service.ready();
  assert.equal((await ask(service, token)).status, 200);
});

test("the last good keys serve through an outage and a reload", async (t) => {
  const provider = await startIdentityProvider(t);
  const settings = { refresh_interval: "1s" };
  const service = await readyService(t, provider, settings);
  await provider.stop();
  const age = () => service.metric('presignd_key_set_age_seconds{issuer="app"}');
  await until("refreshes to be missed", async () => (await age()) >= 3);

  const changed = trusting(provider, settings, { server: { default_bucket: "uploads" } });
  await service.logs("config reloaded", () => service.write("presignd.toml", changed));
  assert.equal(await service.probe("/readyz"), 200);
  assert.equal((await ask(service, await freshToken(provider))).status, 200);
  assert.ok((await age()) >= 3, "a reload must not make old keys young");
});

test("keys older than max_key_age are not used", async (t) => {
  const provider = await startIdentityProvider(t);
  const service = await readyService(t, provider, { refresh_interval: "1s", max_key_age: "4s" });
  const token = await provider.token();
  await answers(service, token, 200);

  await provider.stop();
  await answers(service, token, 503);
  assertProblem(await ask(service, token), 503, "keys_unavailable");
  assert.equal(await service.probe("/readyz"), 503);

  await provider.start();
  await answers(service, token, 200);
});

// Where a bad answer holds a key set, it is one that would withdraw the working key if believed.
const BAD_ANSWERS = {
  "over 1 MiB": (response, keys) => {
    response.write(`{"keys":${JSON.stringify(keys)},"padding":"`);
    response.end(`${"x".repeat(1 << 20)}"}`);
  },
  "never finished": (response, keys) => {
    response.write(JSON.stringify({ keys }));
    const drip = setInterval(() => response.write(" "), 200);
    response.on("close", () => clearInterval(drip));
  },
  "a 500": (response, keys) => response.writeHead(500).end(JSON.stringify({ keys })),
  "not JSON": (response) => response.end("<html>Maintenance</html>"),
};

for (const [name, answer] of Object.entries(BAD_ANSWERS)) {
  test(`a key set that is ${name} is dropped, and the last good one kept`, async (t) => {
    const provider = await startIdentityProvider(t);
    const service = await readyService(t, provider, { refresh_interval: "1s" });
    const other = await signingKey("ES256");
    provider.fault = (response) => answer(response, [other.publicJwk]);
    await refreshed(provider);
    assert.equal((await ask(service, await freshToken(provider))).status, 200);
    assert.notEqual((await ask(service, await freshToken(provider, other))).status, 200);
  });
}

test("unusable keys in a set are skipped, and never trusted", async (t) => {
  const provider = await startIdentityProvider(t);
  const encryption = await signingKey();
  const shared = { alg: "HS256", kid: "shared", privateKey: Buffer.alloc(32, "k") };
  const keys = [
    { ...encryption.publicJwk, use: "enc" },
    { kty: "oct", kid: shared.kid, alg: shared.alg, k: shared.privateKey.toString("base64url") },
    { kty: "future", kid: "future" },
    { kty: "RSA", kid: "broken", n: "!", e: 3 },
    provider.key.publicJwk,
  ];
  provider.fault = (response) => response.end(JSON.stringify({ keys }));
  const service = await readyService(t, provider);

  assert.equal((await ask(service, await provider.token())).status, 200);
  for (const key of [encryption, shared]) {
    assertProblem(await ask(service, await freshToken(provider, key)), 401, "invalid_token");
  }
});

test("HTTPS: the provider's certificate", async (t) => {
  const { ca, tls } = await issueCertificate();
  const provider = await startIdentityProvider(t, { tls });
  const token = await freshToken(provider);
  const settings = { ca_file: "ca.pem" };

  async function assertDistrusted(t, target, text, files) {
    const { service } = await serve(t, text, { files });
    assertProblem(await ask(service, await freshToken(target)), 503, "keys_unavailable");
    await service.until("the cause to be logged", () => /certificate/i.test(service.stderr));
    assert.equal(await service.probe("/readyz"), 503);
  }

  await t.test("is trusted through ca_file", async (t) => {
    const service = await readyService(t, provider, settings, { files: { "ca.pem": ca } });
    assert.equal((await ask(service, token)).status, 200);
  });

  await t.test("is trusted through the system's roots", async (t) => {
    const options = { files: { "roots.pem": ca }, env: { SSL_CERT_FILE: "roots.pem" } };
    assert.equal((await ask(await readyService(t, provider, {}, options), token)).status, 200);
  });

  await t.test("is refused from an unknown authority", (t) =>
    assertDistrusted(t, provider, trusting(provider)),
  );

  await t.test("is refused when it is for another name", async (t) => {
    const other = await issueCertificate("DNS:id.example.com");
    const impostor = await startIdentityProvider(t, { tls: other.tls });
    await assertDistrusted(t, impostor, trusting(impostor, settings), { "ca.pem": other.ca });
  });
});
