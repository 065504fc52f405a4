// The configs in the deployment files, run without containers: only addresses and keys differ.
import assert from "node:assert/strict";
import { test } from "node:test";
import { parse, parseAllDocuments } from "yaml";
import {
  Api,
  assertProblem,
  mintToken,
  presignd,
  scratchDir,
  seaweedfs,
  sendOk,
} from "../support/index.js";
import { startCluster } from "./cluster.js";
import { projectFile, readdress } from "./nginx.js";
import { startRedis } from "./redis.js";
import { mountVolume } from "./volume.js";

test("the compose config serves the documented round trip through nginx", async (t) => {
  const withDefaults = projectFile("docker-compose.yml").replace(/\$\{\w+:-([^}]*)\}/g, "$1");
  const { environment } = parse(withDefaults, { merge: true }).services["presignd-1"];
  const redis = await startRedis(t);
  const env = {
    ...environment,
    ...seaweedfs.env,
    REDIS_URL: redis.url,
    STORE_ENDPOINT: seaweedfs.endpoint,
  };
  const dir = scratchDir({
    "presignd.toml": readdress(projectFile("deploy/compose/presignd.toml"), {
      '"0.0.0.0:8080"': '{ env = "LISTEN" }',
      "0.0.0.0:9090": "127.0.0.1:0",
      "http://seaweedfs:8333": seaweedfs.endpoint,
    }),
  });
  await seaweedfs.createBucket("uploads");
  const cluster = await startCluster(t, dir, env);

  async function exec(...args) {
    const [{ configFile, port }] = cluster.replicas;
    const options = { env: { ...env, PRESIGND_CONFIG: configFile, LISTEN: `127.0.0.1:${port}` } };
    const { code, stdout, stderr } = await presignd(args, options);
    assert.equal(code, 0, stdout + stderr);
    return stdout.trim();
  }
  await exec("check");
  await exec("health");
  const alice = new Api(cluster.url, await exec("token", "--sub", "alice"));

  const key = "users/alice/hello.txt";
  await sendOk(await alice.presign({ method: "PUT", key, content_length: 5 }), "hello");
  assert.equal((await sendOk(await alice.presign({ method: "GET", key }))).text, "hello");

  await t.test("and nginx leaves the size limits to the service", async () => {
    const claims = { iss: "presignd-compose", sub: "alice", groups: "g".repeat(12_000) };
    const token = await mintToken(claims, {
      alg: "HS256",
      privateKey: Buffer.from(env.TOKEN_SECRET),
    });
    const requests = Array(900).fill({
      method: "GET",
      key: key.padEnd(1000, "x"),
      download_as: "n".repeat(200),
    });
    const { results } = await new Api(cluster.url, token).ok("/presign/batch", { requests });
    assert.equal(results.filter((result) => result.url).length, requests.length);
    assertProblem(await alice.post("/presign", { key: "x".repeat(70_000) }), 413, "body_too_large");
  });
});

test("the Kubernetes config is valid with the files that its pod mounts", async () => {
  const objects = parseAllDocuments(projectFile("deploy/kubernetes/presignd.yaml")).map((item) =>
    item.toJS(),
  );
  const ofKind = (kind) => objects.find((object) => object.kind === kind);
  const { sources } = ofKind("Deployment").spec.template.spec.volumes[0].projected;
  const secrets = sources.flatMap((source) => source.secret?.items ?? []);
  const { dir } = mountVolume({
    ...ofKind("ConfigMap").data,
    ...Object.fromEntries(secrets.map(({ key, path }) => [path, key.padEnd(40, "0")])),
  });
  const { code, stdout, stderr } = await presignd(["check", "--config", `${dir}/presignd.toml`]);
  assert.equal(code, 0, stdout + stderr);
});
