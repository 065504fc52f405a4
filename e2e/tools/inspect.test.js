import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { presignd } from "../support/index.js";
import { KEYS, signers } from "./signers.js";

const KEY = "some//strange dir/кот +100%.png";
const REQUEST = {
  endpoint: "http://localhost:9123",
  region: "us-east-1",
  method: "GET",
  key: KEY,
  ttl: 3600,
};

async function inspect(url, flags = [], env = KEYS) {
  const { code, stdout, stderr } = await presignd(["inspect", url, "--json", ...flags], { env });
  assert.notEqual(stdout, "", stderr);
  const report = JSON.parse(stdout);
  assert.equal(code, report.faults.length ? 1 : 0);
  return { ...report, causes: report.faults.map((fault) => fault.cause) };
}

/** `url` with `change` made to its path alone. */
function inPath(url, change) {
  const [, origin, path, query] = /^(\w+:\/\/[^/]+)([^?]*)(.*)$/.exec(url);
  return origin + change(path) + query;
}

const FAULTS = [
  ["host", (url) => url.replace("localhost:9123", "127.0.0.1:9123")],
  ["port", (url) => url.replace(":9123", ":8443")],
  ["port", (url) => url.replace(":9123", "")],
  ["double_encoded", (url) => inPath(url, (path) => path.replaceAll("%", "%25"))],
  ["double_encoded", (url) => encodeURI(url)],
  ["normalised", (url) => inPath(url, (path) => path.replaceAll("//", "/"))],
  ["plus_for_space", (url) => url.replaceAll("%20", "+")],
  ["escaped_ampersand", (url) => url.replaceAll("&", "&amp;")],
  ["added_parameter", (url) => `${url}&t=1766000000`],
  ["added_parameter", (url) => `${url}?v=2`],
  ["added_parameter", (url) => url.replace("?", "?response-content-type=text%2Fhtml&")],
  ["signature_mismatch", (url) => url.replace(".png", ".jpg")],
];

for (const [name, presign] of Object.entries(signers)) {
  describe(`a URL from ${name}`, () => {
    test("is taken apart, and verified if its key is at hand", async () => {
      const url = await presign(REQUEST);
      const report = await inspect(url);
      assert.deepEqual(
        [report.verdict, report.bucket, report.key, report.region, report.signed_headers],
        ["valid", "photos", KEY, "us-east-1", ["host"]],
      );
      assert.match(report.canonical_request, /^GET\n\/photos\/some\/\/strange%20dir\//);
      assert.equal((await inspect(url, [], {})).verdict, "unverified");
      const wrongSecret = { ...KEYS, AWS_SECRET_ACCESS_KEY: "another" };
      assert.deepEqual((await inspect(url, [], wrongSecret)).causes, ["signature_mismatch"]);
    });

    test("has each fault that is put into it named", async () => {
      const url = await presign(REQUEST);
      for (const [cause, spoil] of FAULTS) {
        assert.deepEqual((await inspect(spoil(url))).causes, [cause], String(spoil));
      }
      const { faults } = await inspect(url, ["--method", "PUT"]);
      assert.deepEqual(faults, [{ cause: "method", detail: "it was signed for GET, not PUT" }]);
      const proxied = url.replace("http://localhost:9123", "https://files.example.com");
      const known = ["--endpoint-url", REQUEST.endpoint];
      assert.deepEqual((await inspect(proxied, known)).causes, ["host"]);
    });

    test("has its expiry, region and lifetime judged", async () => {
      const url = await presign({ ...REQUEST, endpoint: "https://storage.yandexcloud.net" });
      const later = new Date(Date.now() + 7_200_000).toISOString();
      assert.deepEqual((await inspect(url, ["--at", later])).causes, ["region", "expired"]);
      // The SDK for JavaScript refuses to sign for so long, so the URL is changed instead.
      const long = (await presign(REQUEST)).replace("Expires=3600", "Expires=604801");
      assert.deepEqual((await inspect(long, [], {})).causes, ["lifetime"]);
    });
  });
}

test("an upload URL that is opened as a download is named as one", async () => {
  for (const name of ["boto3", "the SDK for JavaScript"]) {
    const url = await signers[name]({ ...REQUEST, method: "PUT" });
    assert.equal((await inspect(url, ["--method", "PUT"])).verdict, "valid");
    assert.deepEqual((await inspect(url)).causes, ["method"]);
  }
});
