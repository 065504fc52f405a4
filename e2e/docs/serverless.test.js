// The serverless guide's config, given only through variables, behind a gateway like those platforms'.
import assert from "node:assert/strict";
import { test } from "node:test";
import { launchChromium, newPage } from "../browser/support/chromium.js";
import { startSite } from "../browser/support/site.js";
import { readdress, startNginxOn } from "../production/nginx.js";
import { Api, Child, TOKEN_SECRET, accepts, assertProblem, ceph, freePort, mintToken, presignd, scratchDir, setting } from "../support/index.js";
import { blockWith } from "./pages.js";

const gatewayTo = (port) => `
  server {
    listen 8080;
    location / {
      proxy_pass http://127.0.0.1:${port};
      proxy_set_header Authorization "";
      proxy_set_header Cookie "";
    }
  }`;

test("with only variables, and without Authorization or Cookie, the client uploads to Ceph", async (t) => {
  const origin = await startSite(t);
  const bucket = await ceph.createBucket();
  const port = await freePort();
  const text = readdress(blockWith("docs/guides/serverless.md", "toml"), { "https://app.example.com": origin, "buckets.uploads": `buckets.${bucket}` });
  // A bare port would listen beyond loopback. `cargo test` covers that form.
  const env = { ...ceph.env, S3_PROVIDER: "ceph", S3_ENDPOINT: ceph.endpoint, TOKEN_SECRET, PORT: `127.0.0.1:${port}`, PRESIGND_CONFIG_TEXT: text };
  const options = { env, cwd: scratchDir() };
  for (const command of [["cors", bucket, "--apply"], ["doctor"]]) {
    const { code, stdout, stderr } = await presignd(command, options);
    assert.equal(code, 0, stdout + stderr);
  }
  const service = new Child(setting("PRESIGND_BIN"), ["serve"], options);
  t.after(() => service.stop());
  await service.until("presignd to listen", () => accepts(port));
  const { url } = await startNginxOn(t, gatewayTo(port), {});

  const token = await mintToken({ sub: "alice" });
  assertProblem(await new Api(url, token).post("/presign", { method: "GET", key: "users/alice/a" }), 401, "missing_token");

  const browser = await launchChromium();
  const page = await newPage(t, browser);
  t.after(() => browser.close());
  await page.goto(origin);
  const { key } = await page.evaluate(async ({ url, token }) => {
    const { Presignd } = await import("/client/index.js");
    const client = new Presignd({ url, getToken: () => token, tokenHeader: "X-Presignd-Token" });
    return client.upload(new File(["hello"], "a.txt"));
  }, { url, token });
  assert.equal(String(await ceph.read(bucket, key)), "hello");
  await service.until("the audit line", () => service.stdout.includes(key));
});
