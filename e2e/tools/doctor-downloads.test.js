// What `doctor` finds about public files and CDNs, on Ceph and real nginx.
import assert from "node:assert/strict";
import { test } from "node:test";
import { PutObjectCommand } from "@aws-sdk/client-s3";
import { WITHOUT_SIGNING, publicPolicy, setPolicy, startCdnBucket } from "../production/cdn.js";
import { startCdn } from "../production/nginx.js";
import { storedVersions } from "../stores/staged.js";
import { OWN_FILES, ceph, config, presignd, scratchDir, section } from "../support/index.js";

const AVATARS = { name: "avatars", prefixes: ["avatars/{sub}/"], methods: ["PUT"], public: true, content_types: ["image/*"], content_length_range: [1, 1000] };
const THROUGH_CDN = [{ ...OWN_FILES, methods: ["GET", "PUT"], cdn: "media" }];

/** Resolves to the findings that are not `ok`, as `"check status"` and their details. */
async function doctor(bucket, rules, more = "", flags = []) {
  const before = await storedVersions(ceph, bucket);
  const folder = scratchDir({ "presignd.toml": config({ store: ceph, bucket, rules }) + more });
  const { stdout, stderr } = await presignd(["doctor", "--json", "--config", `${folder}/presignd.toml`, ...flags]);
  assert.notEqual(stdout, "", stderr);
  assert.doesNotMatch(stdout, /md5=|the-cdn-secret/);
  assert.deepEqual(await storedVersions(ceph, bucket), before);
  const faults = JSON.parse(stdout).findings.filter(({ check, status }) => status !== "ok" && check !== "lifecycle");
  return { faults: faults.map(({ check, status }) => `${check} ${status}`), details: faults.map(({ detail }) => detail) };
}

test("doctor prints the policy that makes a public rule's files public, and no others", async () => {
  const bucket = await ceph.createBucket();
  const rules = [{ ...AVATARS, staging: "incoming/" }, OWN_FILES];
  const before = await doctor(bucket, rules);
  assert.deepEqual(before.faults, ["public files fail"]);
  await setPolicy(bucket, before.details[0].slice(before.details[0].indexOf("{")));
  assert.deepEqual((await doctor(bucket, rules)).faults, []);

  await setPolicy(bucket, publicPolicy(bucket, ""));
  assert.deepEqual((await doctor(bucket, rules)).faults, ["private warn", "staged files fail", "private files fail"]);
});

test("doctor tries every prefix, and those of rules that only read", async () => {
  const bucket = await ceph.createBucket();
  const rules = [{ ...AVATARS, prefixes: ["avatars/{sub}/", "covers/{sub}/"] }, { name: "bills", prefixes: ["bills/{sub}/", "invoices/{sub}/"], methods: ["GET"] }];
  const policy = JSON.parse(publicPolicy(bucket, "avatars/"));
  policy.Statement.push(...JSON.parse(publicPolicy(bucket, "invoices/")).Statement);
  await setPolicy(bucket, JSON.stringify(policy));
  const { faults, details } = await doctor(bucket, rules);
  assert.deepEqual(faults, ["public files fail", "private files fail"]);
  assert.match(details[1], /invoices/);
});

test("an imposed ACL makes files public too, with or without staging", async () => {
  for (const staging of [undefined, "incoming/"]) {
    const rules = [{ ...AVATARS, staging, headers: { "x-amz-acl": "public-read" } }];
    assert.deepEqual((await doctor(await ceph.createBucket(), rules)).faults, []);
  }
});

test("doctor passes the example CDN, and warns once the bucket can be read around it", async (t) => {
  const { bucket, cdnSection } = await startCdnBucket(t);
  assert.deepEqual((await doctor(bucket, THROUGH_CDN, cdnSection())).faults, []);
  assert.deepEqual((await doctor(bucket, THROUGH_CDN, cdnSection({ signing: "secure_link", secret: "another-secret" }))).faults, ["cdn fail"]);
  await setPolicy(bucket, publicPolicy(bucket, ""));
  assert.ok((await doctor(bucket, THROUGH_CDN, cdnSection())).faults.includes("around the cdn warn"));
});

test("with --key, doctor tries a CDN on a file that is already there", async (t) => {
  const { bucket, cdnSection } = await startCdnBucket(t, WITHOUT_SIGNING);
  await ceph.s3.send(new PutObjectCommand({ Bucket: bucket, Key: "videos/a b.mp4", Body: Buffer.alloc(3 << 20, "x") }));
  const rules = [{ prefixes: ["videos/"], methods: ["GET"], cdn: "media" }];
  assert.deepEqual((await doctor(bucket, rules, cdnSection(), ["--key", "videos/a b.mp4"])).faults, ["cdn signatures fail"]);
});

for (const [fault, changes, pattern] of [
  ["serves unsigned URLs", WITHOUT_SIGNING, /without a signature/],
  ["takes any signature", { 'if ($secure_link = "")': 'if ($arg_md5 = "")' }, /altered/],
  ["redirects unsigned URLs", { "return 403;": "return 302 /elsewhere;" }, /could not be tried.*302/],
  ["serves expired URLs", { 'if ($secure_link = "0") { return 410; }': "" }, /expired/],
]) {
  test(`doctor fails a signing CDN that ${fault}`, async (t) => {
    const { bucket, cdnSection } = await startCdnBucket(t, changes);
    const { faults, details } = await doctor(bucket, THROUGH_CDN, cdnSection());
    assert.deepEqual(faults, ["cdn signatures fail"]);
    assert.match(details[0], pattern);
  });
}

test("doctor passes a public CDN over public files, and fails one that also serves staged or private files", async (t) => {
  const rules = [{ ...AVATARS, staging: "incoming/", cdn: "media" }, OWN_FILES];
  const bucket = await ceph.createBucket();
  await setPolicy(bucket, publicPolicy(bucket, "avatars/"));
  const { url } = await startCdn(t, ceph, bucket, WITHOUT_SIGNING);
  assert.deepEqual((await doctor(bucket, rules, section("cdns.media", { url }))).faults, []);

  const open = await startCdnBucket(t, WITHOUT_SIGNING);
  assert.deepEqual((await doctor(open.bucket, rules, open.cdnSection({}))).faults, ["staged files fail", "private files fail"]);
});
