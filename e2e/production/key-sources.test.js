// The container, instance and process sources, beside botocore's. Each is pointed at a mock on loopback.
import assert from "node:assert/strict";
import http from "node:http";
import { join } from "node:path";
import { describe, test } from "node:test";
import { fileURLToPath } from "node:url";
import { assertProblem, ceph, config, listen, mintToken, presignd, renewedKeys, run, scratchDir, send, startPresignd } from "../support/index.js";

const [SESSION_TOKEN, AGENT_TOKEN] = ["e2e/session+token==", "e2e-agent-token"];
const keys = (changes) => ({
  Version: 1,
  Code: "Success",
  AccessKeyId: ceph.accessKeyId,
  SecretAccessKey: ceph.secretAccessKey,
  Token: SESSION_TOKEN,
  Expiration: new Date(Date.now() + 3 * 3600_000).toISOString(),
  ...changes,
});
const COMPARED = ["authorization", "x-aws-ec2-metadata-token", "x-aws-ec2-metadata-token-ttl-seconds"];

/** Answers a request for keys with `answer`, or never if that is null. */
async function startAgent(t, answer) {
  const seen = [];
  const server = http.createServer(({ method, url, headers }, response) => {
    seen.push([method, url, ...COMPARED.map((name) => headers[name])]);
    if (url.endsWith("/api/token")) response.end(AGENT_TOKEN);
    else if (url.endsWith("/security-credentials/")) response.end("signer");
    else if (answer) response.end(url === "/process" ? answer.replace('"Token"', '"SessionToken"') : answer);
  });
  const { port, stop } = await listen(server);
  t.after(stop);
  return { url: `http://127.0.0.1:${port}`, seen };
}

const SOURCES = {
  container(url) {
    const file = join(scratchDir({ token: AGENT_TOKEN }), "token");
    return { method: "container-role", env: { AWS_CONTAINER_CREDENTIALS_FULL_URI: `${url}/v1/keys?a=b`, AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE: file } };
  },
  instance: (url) => ({ method: "iam-role", env: { AWS_EC2_METADATA_SERVICE_ENDPOINT: url, AWS_EC2_METADATA_DISABLED: "false" } }),
  process(url) {
    const credential_command = ["curl", "-sS", "-H", "authorization: $HOME; a b", `${url}/process`];
    const profile = `[default]\ncredential_process = ${credential_command.map((word) => `'${word}'`).join(" ")}\n`;
    return { method: "custom-process", settings: { credential_command }, env: { AWS_CONFIG_FILE: join(scratchDir({ profile }), "profile") } };
  },
};

async function serve(t, name, answer) {
  const agent = await startAgent(t, answer);
  const source = SOURCES[name](agent.url);
  const service = await startPresignd(config({ store: ceph, bucket: "keys", storeSettings: renewedKeys(name, source.settings) }), source);
  t.after(() => service.stop());
  return { ...source, agent, service, alice: service.as(await mintToken({ sub: "alice" })) };
}

const REQUEST = { method: "GET", key: "users/alice/a" };

for (const name of Object.keys(SOURCES)) {
  test(`${name}: the same requests as botocore's, and the same keys`, async (t) => {
    const { agent, service, alice, method, env } = await serve(t, name, JSON.stringify(keys()));
    await service.ready();
    const ours = agent.seen.splice(0);
    const { url } = await alice.presign(REQUEST);
    for (const command of [["check"], ["explain", "--claims", '{"sub":"alice"}', "--request", JSON.stringify(REQUEST)]]) {
      assert.equal((await presignd([...command, "--config", service.configFile], { env })).code, 0);
    }
    assert.deepEqual(agent.seen, [], "a command fetched keys");

    const theirs = await run("python3", [fileURLToPath(new URL("botocore_keys.py", import.meta.url)), method], { env });
    assert.equal(theirs.code, 0, theirs.stderr);
    assert.deepEqual(ours, agent.seen);
    const { access_key, secret_key, token } = JSON.parse(theirs.stdout);
    const plain = await startPresignd(config({ store: ceph, bucket: "keys", storeSettings: { access_key_id: access_key, secret_access_key: secret_key, session_token: token } }));
    t.after(() => plain.stop());
    // Within one second, the same keys give the same signature.
    const pair = () => Promise.all([alice, plain.as(alice.token)].map(async (caller) => (await caller.presign(REQUEST)).url));
    await service.until("one URL from both", async () => new Set(await pair()).size === 1);
    assert.equal(new URL(url).searchParams.get("X-Amz-Security-Token"), SESSION_TOKEN);
  });
}

test("a process's keys need no expiry and no session token", async (t) => {
  const { service, alice } = await serve(t, "process", JSON.stringify(keys({ Token: undefined, Expiration: undefined })));
  await service.ready();
  assert.equal((await send(await alice.presign(REQUEST))).code, "NoSuchBucket");
});

describe("a bad answer is an error that names its cause and shows no key", { concurrency: true }, () => {
  const answers = {
    "is not JSON": JSON.stringify(keys()).slice(0, -9),
    "is not a time": JSON.stringify(keys({ Expiration: ceph.secretAccessKey })),
    "character that no key has": JSON.stringify(keys({ Token: `${SESSION_TOKEN}\r\nx: y` })),
    "expired at 2020-01-01": JSON.stringify(keys({ Expiration: "2020-01-01T00:00:00Z" })),
    "longer than 65536 bytes": JSON.stringify(keys({ Padding: "x".repeat(1 << 20) })),
    "timed out": null,
  };
  for (const name of Object.keys(SOURCES)) {
    for (const [cause, answer] of Object.entries(answers)) {
      test(`${name}: ${cause}`, async (t) => {
        const { service, alice } = await serve(t, name, answer);
        // On a busy machine the first try can time out.
        await service.until(cause, () => service.logged("store keys cannot be renewed").some((line) => line.cause.includes(cause)));
        assertProblem(await alice.post("/presign", REQUEST), 503, "credentials_unavailable");
        assert.equal(await service.probe("/readyz"), 503);
        for (const secret of [ceph.secretAccessKey, SESSION_TOKEN, AGENT_TOKEN]) assert.ok(!service.stderr.includes(secret));
      });
    }
  }
});

test("instance: a token that never comes gets a hint about the hop limit", async (t) => {
  const { port, stop } = await listen(http.createServer(() => {}));
  t.after(stop);
  const text = config({ store: ceph, bucket: "keys", storeSettings: renewedKeys("instance") });
  const service = await startPresignd(text, SOURCES.instance(`http://127.0.0.1:${port}`));
  t.after(() => service.stop());
  await service.until("the hint", () => service.stderr.includes("HttpPutResponseHopLimit"));
});
