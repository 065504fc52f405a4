// examples/attachments, and the snippets of the guide that it stands beside.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { after, before, test } from "node:test";
import { fileURLToPath } from "node:url";
import { SignJWT, decodeJwt } from "jose";
import { RECEIPT_SECRET, image, page as disguised, stage } from "../stores/staged.js";
import { Api, Child, TOKEN_SECRET, accepts, assertProblem, ceph, freePort, section, startPresignd, storeSection, stores } from "../support/index.js";
import { launchChromium, newPage } from "./support/chromium.js";

const path = (name) => fileURLToPath(new URL(`../../${name}`, import.meta.url));
const read = (name) => readFileSync(path(name), "utf8");
const snippet = (language) => new RegExp(`\`\`\`${language}\n([^]*?)\`\`\``).exec(read("docs/guides/grants-and-receipts.md"))[1];

let browser;
before(async () => (browser = await launchChromium()));
after(() => browser?.close());

for (const store of [...stores, undefined]) {
  test(`on ${store?.provider ?? "the dev store"}, a file is shared with one user and not with another`, async (t) => {
    await store?.createBucket("attachments");
    const [appPort, port] = [await freePort(), await freePort()];
    const real = store && { ...store.env, S3_PROVIDER: store.provider, S3_ENDPOINT: store.endpoint };
    const example = new Child(path("examples/attachments/run"), [], { env: { ...real, APP_PORT: `${appPort}`, PRESIGND_LISTEN: `127.0.0.1:${port}` } });
    t.after(() => example.stop("SIGTERM"));
    await example.until("the example to listen", async () => (await accepts(appPort)) && accepts(port));
    assert.match(example.stdout, new RegExp(`Open the app at http://127.0.0.1:${appPort}`));
    assert.doesNotMatch(example.stdout, new RegExp(`:${port}`));

    const status = (page, text) => page.getByRole("status").getByText(text).waitFor();
    async function signIn(name) {
      const page = await newPage(t, browser, { baseURL: `http://127.0.0.1:${appPort}` });
      await page.goto("/");
      await page.getByLabel("Your name").fill(name);
      await page.getByRole("button", { name: "Sign in" }).click();
      await status(page, "Signed in");
      return page;
    }
    const [alice, content] = [await signIn("alice"), image()];
    await alice.setInputFiles("#picker", { name: "page.png", mimeType: "image/png", buffer: disguised() });
    await status(alice, "content_mismatch");
    const handedOver = alice.waitForRequest((request) => request.url().endsWith("/files") && request.method() === "POST");
    await alice.setInputFiles("#picker", { name: "plan.png", mimeType: "image/png", buffer: content });
    const { receipt } = (await handedOver).postDataJSON();
    await status(alice, "Attached");
    await alice.reload();
    await alice.getByLabel("Share with").fill("bob");
    await alice.getByRole("button", { name: "Share" }).click();
    await status(alice, "Shared with bob");

    const [bob, carol] = [await signIn("bob"), await signIn("carol")];
    const shown = bob.waitForResponse((response) => response.url().includes("plan.png"));
    await bob.getByRole("link", { name: "plan.png" }).click();
    assert.deepEqual(Buffer.from(await (await fetch((await shown).url())).arrayBuffer()), content);

    const claims = decodeJwt(receipt);
    const asCarol = (route, data = {}) => carol.request.post(route, { data });
    assert.equal(await carol.getByRole("link").count(), 0);
    assert.equal((await asCarol(`/files/${claims.jti}/token`)).status(), 404);
    const direct = new Api(`http://127.0.0.1:${port}`, (await (await asCarol("/upload-token")).json()).token);
    assertProblem(await direct.post("/presign", { method: "GET", key: claims.key }), 403, "prefix_not_allowed");
    const forged = await new SignJWT({ ...claims, sub: "carol", jti: "1" }).setProtectedHeader({ alg: "HS256" }).sign(Buffer.alloc(32));
    for (const text of [receipt, forged, direct.token]) {
      assert.equal((await asCarol("/files", { receipt: text })).status(), 403);
    }
  });
}

test("the guide's Python and rules are the example's, and its JavaScript does the same", async (t) => {
  assert.equal(snippet("python"), read("examples/attachments/files.py"));
  const rules = snippet("toml").slice(snippet("toml").indexOf("[issuers"));
  assert.ok(read("examples/attachments/presignd.toml").endsWith(rules));

  const env = { GRANT_SECRET: TOKEN_SECRET, RECEIPT_SECRET, UPLOAD_SECRET: "u".repeat(32) };
  Object.assign(process.env, env);
  const source = snippet("js").replace('"jose"', JSON.stringify(import.meta.resolve("jose")));
  const { tokenFor, checkReceipt } = await import(`data:text/javascript,${encodeURIComponent(source)}`);
  const text = snippet("toml").replace("[server]", '[server]\nlisten = "127.0.0.1:0"') + section("buckets.attachments", { name: await ceph.createBucket() }) + storeSection(ceph);
  const service = await startPresignd(text, { env });
  t.after(() => service.stop());

  const alice = service.as(await tokenFor("alice", [{ prefix: "attachments/alice/", methods: ["PUT", "MULTIPART"] }]));
  for (const method of ["PUT", "MULTIPART"]) {
    const { body } = await (await stage(alice, method, { filename: "a.png" }, image())).finish();
    assert.equal((await checkReceipt(body.receipt, "alice")).key, body.key);
    await assert.rejects(checkReceipt(body.receipt, "bob"));
  }
  await assert.rejects(checkReceipt(alice.token, "alice"));

  const numbered = service.as(await tokenFor(42, [{ prefix: "attachments/42/", methods: ["PUT"] }]));
  const { body } = await (await stage(numbered, "PUT", { filename: "a.png" }, image())).finish();
  assert.equal((await checkReceipt(body.receipt, 42)).key, body.key);
});
