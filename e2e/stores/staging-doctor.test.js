// What `doctor` finds about staged uploads on real buckets.
import assert from "node:assert/strict";
import { test } from "node:test";
import { PutBucketLifecycleConfigurationCommand } from "@aws-sdk/client-s3";
import { OWN_FILES, ceph, config, presignd, s3Error, scratchDir, seaweedfs, startFaultyStore } from "../support/index.js";
import { createBucket, staged, storedVersions, targets } from "./staged.js";

const headers = { "cache-control": "private, max-age=7", "x-amz-tagging": "kind=a" };

async function doctor(options) {
  const folder = scratchDir({ "presignd.toml": config({ ...staged({ headers }), ...options }) });
  const { findings } = JSON.parse((await presignd(["doctor", "--json", "--config", `${folder}/presignd.toml`])).stdout);
  return { faults: findings.filter(({ status }) => status !== "ok"), of: (name) => findings.find(({ check }) => check === name) };
}

const rulesIn = ({ detail }) => JSON.parse(detail.slice(detail.indexOf("{"))).Rules;
const setRules = (store, Bucket, Rules) => store.s3.send(new PutBucketLifecycleConfigurationCommand({ Bucket, LifecycleConfiguration: { Rules } }));

for (const target of targets) {
  const { store, name, isVersioned } = target;

  test(`${name}: doctor takes a file the whole way, and prints lifecycle rules that work`, async () => {
    const bucket = await createBucket(target);
    const first = await doctor({ store, bucket });
    assert.equal(first.of("staging").status, "ok");
    assert.match(first.of("copy conditions").detail, store === ceph ? /^not honoured/ : /^honoured/);
    const others = first.faults.filter(({ check }) => check !== "lifecycle").map(({ check, status }) => `${check} ${status}`);
    assert.deepEqual(others, store === ceph && isVersioned ? ["if-none-match fail"] : []);

    const rules = rulesIn(first.of("lifecycle"));
    assert.deepEqual([rules[0].Expiration.Days, "NoncurrentVersionExpiration" in rules[0]], [8, isVersioned]);
    const lifecycleWith = async (given) => (await setRules(store, bucket, given), (await doctor({ store, bucket })).of("lifecycle"));
    assert.match((await lifecycleWith([{ ...rules[0], Expiration: { Days: 2 } }, rules[1]])).detail, /after 2 days/);
    assert.match((await lifecycleWith(rules.slice(0, 1))).detail, /abandoned parts/);
    assert.equal((await lifecycleWith(rules)).status, "ok");
    assert.deepEqual(await storedVersions(store, bucket), []);
  });
}

test("ceph: doctor fails a config that counts on the conditions of a copy", async () => {
  const { of } = await doctor({ store: ceph, bucket: await ceph.createBucket(), ...staged(), storeSettings: { supports_copy_conditions: true } });
  assert.equal(of("copy conditions").status, "fail");
  assert.match(of("copy conditions").detail, /supports_copy_conditions = false/);
});

test("ceph with versions: doctor fails each rule that relies on If-None-Match, and only those", async () => {
  const bucket = await createBucket({ store: ceph, isVersioned: true });
  for (const [rules, status] of [
    [[{ ...OWN_FILES, methods: ["PUT"], overwrite: false }], "fail"],
    [staged({ methods: ["POST"] }).rules, "fail"],
    [[{ ...OWN_FILES, methods: ["PUT"] }], "warn"],
  ]) {
    const finding = (await doctor({ store: ceph, bucket, rules })).of("if-none-match");
    assert.equal(finding.status, status);
    assert.match(finding.detail, /keeps versions/);
  }
});

test("doctor asks for a rule that clears old versions, where the keys may not delete them", async (t) => {
  const proxy = await startFaultyStore(seaweedfs);
  t.after(proxy.stop);
  proxy.faults.delete = ({ url, forward }) => (url.includes("versionId=") ? s3Error(403, "AccessDenied") : forward());
  const bucket = await createBucket({ store: seaweedfs, isVersioned: true });
  await setRules(seaweedfs, bucket, [{ ID: "a", Status: "Enabled", Filter: { Prefix: "incoming/" }, Expiration: { Days: 8 } }]);
  const { of } = await doctor({ store: seaweedfs, bucket, storeSettings: { internal_endpoint: proxy.endpoint } });
  assert.equal(of("staging").status, "ok");
  assert.match(of("lifecycle").detail, /old versions.*s3:DeleteObjectVersion/);
  assert.ok(rulesIn(of("lifecycle"))[0].NoncurrentVersionExpiration);
});
