import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import { bucketName, ceph, presignd, run, scratchDir, sendOk } from "../support/index.js";
import { KEYS, V4_ONLY, awsPresign } from "./signers.js";

const ODD_KEY = "some//dir/a b+%?#&'\"$(touch pwned);@<кот😀.txt";

test("sign gives the signature of `aws s3 presign` for the same input and instant", async () => {
  const dir = scratchDir({
    config:
      `[default]\n${V4_ONLY}` +
      "[profile ya]\nregion = ru-central1\nendpoint_url = https://storage.yandexcloud.net\n" +
      `${V4_ONLY}  addressing_style = virtual\n` +
      `[profile inline]\naws_access_key_id = INLINE\naws_secret_access_key = in/line\n${V4_ONLY}`,
    credentials: "[ya]\naws_access_key_id = YCAJE\naws_secret_access_key = YC+secret\n",
  });
  const files = {
    AWS_CONFIG_FILE: join(dir, "config"),
    AWS_SHARED_CREDENTIALS_FILE: join(dir, "credentials"),
  };
  const local = ["--endpoint-url", "http://127.0.0.1:9000"];
  const cases = [
    [[], KEYS],
    [local, KEYS],
    [[...local, "--region", "ru-msk", "--expires-in", "604800"], KEYS],
    [local, { ...KEYS, AWS_SESSION_TOKEN: "a/b+c==", AWS_DEFAULT_REGION: "eu-west-1" }],
    [[], { ...KEYS, AWS_ENDPOINT_URL: "https://hb.bizmrg.com:443" }],
    [["--profile", "ya"], KEYS],
    [[], { AWS_PROFILE: "ya" }],
    [[...local, "--profile", "inline"], {}],
  ];
  for (const [flags, variables] of cases) {
    const [args, env] = [[`s3://photos/${ODD_KEY}`, ...flags], { ...files, ...variables }];
    const theirs = new URL(await awsPresign(args, env));
    const at = theirs.searchParams.get("X-Amz-Date");
    const { stdout, stderr } = await presignd(["sign", ...args, "--at", at], { env });
    const ours = new URL(stdout);
    for (const url of [ours, theirs]) url.searchParams.sort();
    assert.equal(ours.href, theirs.href, stderr);
  }
});

async function sign(uri, ...flags) {
  const args = ["sign", uri, "--endpoint-url", ceph.endpoint, ...flags];
  const { code, stdout, stderr } = await presignd(args, { env: ceph.env });
  assert.equal(code, 0, stderr);
  return stdout.trim();
}

test("its URLs work on Ceph", async () => {
  const bucket = bucketName();
  const go = async (method, path, content) => {
    const grant = await sign(`s3://${bucket}${path}`, "--method", method, "--json");
    return sendOk(JSON.parse(grant), content);
  };
  await go("CREATE_BUCKET", "");
  await go("PUT", `/${ODD_KEY}`, "hello");
  assert.equal((await sendOk({ url: await sign(`s3://${bucket}/${ODD_KEY}`) })).text, "hello");
  assert.equal((await go("HEAD", `/${ODD_KEY}`)).headers.get("content-length"), "5");
  assert.match((await go("LIST", "/some/")).text, /кот😀/);
  await go("DELETE", `/${ODD_KEY}`);
  assert.equal(await ceph.read(bucket, ODD_KEY), null);
});

test("its form works on Ceph when pasted into a shell, up to its size", async () => {
  const bucket = await ceph.createBucket();
  const file = "my \"file\";type=a,b '$HOME'.txt";
  const cwd = scratchDir({ [file]: "12345" });
  const paste = async (size) => {
    const flags = ["--post", "--max-size", size, "--file", file, "-H", "content-type: text/plain"];
    return run("sh", ["-c", await sign(`s3://${bucket}/${ODD_KEY}`, ...flags)], { cwd });
  };
  assert.match((await paste("4")).stdout, /EntityTooLarge/);
  assert.equal((await paste("5")).code, 0);
  assert.equal(String(await ceph.read(bucket, ODD_KEY)), "12345");
  assert.equal((await run("ls", [], { cwd })).stdout, `${file}\n`);
});
