import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import {
  GetBucketCorsCommand,
  ListMultipartUploadsCommand,
  ListObjectVersionsCommand,
  PutBucketCorsCommand,
  PutBucketVersioningCommand,
} from "@aws-sdk/client-s3";
import {
  OWN_FILES,
  bucketName,
  ceph,
  config,
  presignd,
  s3Error,
  scratchDir,
  startFaultyStore,
  stores,
} from "../support/index.js";

const ORIGIN = "https://app.example.com";
const RANGE_HEADERS = ["Accept-Ranges", "Content-Length", "Content-Range"];
const RULES = [{ ...OWN_FILES, content_length_range: [1, "10MiB"] }];

function command(args, settings) {
  const dir = scratchDir({ "presignd.toml": config({ store: ceph, rules: RULES, ...settings }) });
  return presignd([...args, "--config", join(dir, "presignd.toml")]);
}

/** Resolves to the details of the checks that failed, by check. */
async function doctor(settings) {
  const { code, stdout, stderr } = await command(["doctor", "--json"], settings);
  assert.notEqual(stdout, "", stderr);
  assert.doesNotMatch(stdout + stderr, new RegExp(`${ceph.secretAccessKey}|[0-9a-f]{64}`));
  const { findings } = JSON.parse(stdout);
  const failed = findings.filter((finding) => finding.status === "fail");
  assert.equal(code, failed.length ? 1 : 0);
  return { findings, failed: Object.fromEntries(failed.map((it) => [it.check, it.detail])) };
}

async function assertEmpty(store, Bucket) {
  const objects = await store.s3.send(new ListObjectVersionsCommand({ Bucket }));
  const uploads = await store.s3.send(new ListMultipartUploadsCommand({ Bucket }));
  const left = [objects.Versions, objects.DeleteMarkers, uploads.Uploads].flatMap((it) => it ?? []);
  // SeaweedFS lists the folders that it made for a key.
  assert.deepEqual(left.filter(({ Key }) => !Key.endsWith("/")), []);
}

for (const store of stores) {
  for (const addressing of ["path", "virtual"]) {
    test(`doctor passes a sound config on ${store.provider}, ${addressing} style`, async () => {
      const bucket = await store.createBucket();
      const { findings } = await doctor({ store, bucket, storeSettings: { addressing } });
      assert.deepEqual(findings.filter((finding) => finding.status !== "ok"), []);
      const checks = findings.map((finding) => finding.check);
      for (const check of ["clock", "round trip", "signed length", "form range", "if-none-match"]) {
        assert.ok(checks.includes(check), check);
      }
      await assertEmpty(store, bucket);
    });
  }
}

test("doctor leaves no version behind in a bucket that keeps them", async () => {
  const bucket = await ceph.createBucket();
  const VersioningConfiguration = { Status: "Enabled" };
  await ceph.s3.send(new PutBucketVersioningCommand({ Bucket: bucket, VersioningConfiguration }));
  assert.deepEqual((await doctor({ bucket })).failed, {});
  await assertEmpty(ceph, bucket);
});

test("doctor catches wrong keys, a missing bucket and a missing key set", async () => {
  const bucket = await ceph.createBucket();
  const wrong = async (storeSettings) => (await doctor({ bucket, storeSettings })).failed;
  assert.match((await wrong({ secret_access_key: "wrong" })).keys, /secret_access_key is wrong/);
  assert.match((await wrong({ access_key_id: "wrong" })).keys, /access_key_id/);
  assert.match((await doctor({ bucket: bucketName() })).failed.bucket, /does not exist/);
  const noKeySet = { jwks_url: `${ceph.endpoint}/${bucket}/keys` };
  assert.match((await doctor({ bucket, issuer: noKeySet })).failed.keys, /jwks_url/);
});

test("doctor catches protections that do not hold on Ceph 16", async () => {
  const bucket = await ceph.createBucket();
  const unguarded = (await doctor({ bucket, storeSettings: { guard_headers: false } })).failed;
  assert.deepEqual(Object.keys(unguarded), ["copy by added header", "public by added header"]);
  for (const detail of Object.values(unguarded)) assert.match(detail, /guard_headers = true/);

  const generic = (await doctor({ bucket, storeSettings: { provider: "generic" } })).failed;
  assert.deepEqual(Object.keys(generic), ["public by added header"]);

  const rules = [{ ...RULES[0], methods: ["PUT", "MULTIPART"], overwrite: false }];
  const affirmed = await doctor({ bucket, rules, storeSettings: { supports_if_none_match: true } });
  assert.deepEqual(Object.keys(affirmed.failed), ["multipart if-none-match"]);
  await assertEmpty(ceph, bucket);
});

for (const store of stores) {
  test(`cors --apply mends CORS on ${store.provider} and keeps the other rules`, async () => {
    const bucket = await store.createBucket();
    const settings = { store, bucket, server: { cors_origins: [ORIGIN] } };
    if (store === ceph) assert.match((await doctor(settings)).failed.cors, /cors uploads --apply/);

    const theirs = [
      { AllowedOrigins: ["https://admin.example"], AllowedMethods: ["DELETE"], MaxAgeSeconds: 5 },
      { AllowedOrigins: ["*"], AllowedMethods: ["GET"], ExposeHeaders: ["x-theirs"] },
    ];
    const CORSConfiguration = { CORSRules: theirs };
    await store.s3.send(new PutBucketCorsCommand({ Bucket: bucket, CORSConfiguration }));
    const rules = async () =>
      (await store.s3.send(new GetBucketCorsCommand({ Bucket: bucket }))).CORSRules;
    const before = await rules();
    assert.deepEqual(Object.keys((await doctor(settings)).failed), ["cors"]);

    for (let round = 0; round < 2; round++) {
      const applied = await command(["cors", "uploads", "--apply"], settings);
      assert.equal(applied.code, 0, applied.stderr);
      const [ours, ...others] = await rules();
      assert.deepEqual(others, before);
      assert.deepEqual([ours.AllowedOrigins, ours.ExposeHeaders], [[ORIGIN], [...RANGE_HEADERS, "x-theirs"]]);
    }
    const staging = { ...settings, server: { cors_origins: ["https://staging.example.com"] } };
    assert.equal((await command(["cors", "uploads", "--apply"], staging)).code, 0);
    for (const each of [settings, staging]) assert.deepEqual((await doctor(each)).failed, {});
  });
}

for (const store of stores) {
  test(`doctor fails an endpoint that names its bucket on ${store.provider}, and leaves nothing`, async () => {
    const bucket = await store.createBucket();
    const inPath = `${store.endpoint}/${bucket}`;
    for (const storeSettings of [
      { endpoint: inPath },
      { endpoint: store.virtualEndpoint.replace("//", `//${bucket}.`) },
      { endpoint: inPath, internal_endpoint: store.endpoint },
      { internal_endpoint: inPath },
    ]) {
      const { failed } = await doctor({ store, bucket, storeSettings });
      assert.match(failed["exact key"], /addressing = "bucket"/, JSON.stringify(storeSettings));
      await assertEmpty(store, bucket);
    }
  });

  test(`cors --apply writes a wildcard origin that ${store.provider} honours`, async () => {
    const server = { cors_origins: ["https://pr-*--app.pages.example"] };
    const settings = { store, bucket: await store.createBucket(), server };
    const covered = { ...settings, server: { cors_origins: ["https://pr-1--app.pages.example"] } };
    const readOnly = { ...covered, rules: [{ ...RULES[0], methods: ["GET"] }] };
    for (const each of [readOnly, settings]) {
      assert.equal((await command(["cors", "uploads", "--apply"], each)).code, 0);
    }
    assert.deepEqual((await doctor(covered)).failed, {});
    const { findings } = await doctor(settings);
    const statuses = findings.filter(({ check }) => check.startsWith("cors")).map(({ status }) => status);
    assert.deepEqual(statuses, ["ok", "ok"]);
  });
}

test("doctor names the right that it lacks on a bucket that keeps versions", async (t) => {
  const proxy = await startFaultyStore(ceph);
  t.after(proxy.stop);
  const deny = (part) => ({ url, forward }) => (url.includes(part) ? s3Error(403, "AccessDenied") : forward());
  Object.assign(proxy.faults, { delete: deny("versionId"), get: deny("list-type") });
  const bucket = await ceph.createBucket();
  const VersioningConfiguration = { Status: "Enabled" };
  await ceph.s3.send(new PutBucketVersioningCommand({ Bucket: bucket, VersioningConfiguration }));

  const { findings, failed } = await doctor({ bucket, storeSettings: { endpoint: proxy.endpoint } });
  assert.deepEqual(failed, {});
  const warnings = findings.filter(({ status }) => status === "warn").map(({ detail }) => detail);
  assert.match(warnings.join(), /s3:ListBucket.*s3:DeleteObjectVersion/);
});

test("cors --apply says how CORS is set where a bucket takes no such rules", async (t) => {
  const proxy = await startFaultyStore(ceph);
  t.after(proxy.stop);
  proxy.faults.cors = ({ body }) =>
    body.length ? s3Error(501, "NotImplemented") : s3Error(404, "NoSuchCORSConfiguration");
  for (const [provider, advice] of [
    ["minio", /MINIO_API_CORS_ALLOW_ORIGIN=https:\/\/app/],
    ["generic", /MINIO_API_CORS_ALLOW_ORIGIN/],
    ["gcs", /gcloud storage buckets update gs:\/\/photos[^]*"responseHeader"/],
  ]) {
    const storeSettings = { provider, endpoint: proxy.endpoint };
    const settings = { bucket: "photos", storeSettings, server: { cors_origins: [ORIGIN] } };
    const { code, stderr } = await command(["cors", "uploads", "--apply"], settings);
    assert.equal(code, 1);
    assert.match(stderr, advice);
  }
});

test("the advice for GCS and MinIO includes the rule that links need", async (t) => {
  const proxy = await startFaultyStore(ceph);
  t.after(proxy.stop);
  proxy.faults.cors = () => s3Error(501, "NotImplemented");
  const server = { cors_origins: [ORIGIN], public_url: "https://files.example.com", link_secrets: ["l".repeat(32)] };
  const rules = [{ name: "shared", prefixes: ["users/{sub}/"], methods: ["GET"], link_ttl: "1d" }];
  for (const [provider, advice] of [
    ["gcs", /"origin":\["https:\/\/app[^]*"origin":\["\*"\]/],
    ["minio", /MINIO_API_CORS_ALLOW_ORIGIN=\*/],
  ]) {
    const storeSettings = { provider, endpoint: proxy.endpoint };
    const { stderr } = await command(["cors", "uploads", "--apply"], { bucket: "photos", storeSettings, server, rules });
    assert.match(stderr, advice);
  }
});

test("doctor fails a custom domain that leads to another bucket", async () => {
  const endpoint = ceph.virtualEndpoint.replace("//", `//${await ceph.createBucket()}.`);
  const { failed } = await doctor({ bucket: "photos", storeSettings: { addressing: "bucket", endpoint } });
  assert.match(failed["exact key"], /leads to bucket "e2e-/);
});
