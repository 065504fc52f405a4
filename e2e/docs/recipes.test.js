// The guides' server code and configs, run as they are printed, on Ceph.
import assert from "node:assert/strict";
import { symlinkSync } from "node:fs";
import http from "node:http";
import { createRequire } from "node:module";
import { join } from "node:path";
import { test } from "node:test";
import { toNodeHandler } from "better-auth/node";
import { Presignd } from "../../client/src/index.js";
import { image } from "../stores/staged.js";
import { TOKEN_SECRET, UPLOAD_SECRET, assertProblem, ceph, listen, mintToken, run, scratchDir, section, startPresignd, storeSection } from "../support/index.js";
import { blockWith, projectPath } from "./pages.js";

const GALLERY_MODULES = "examples/gallery/node_modules";
const require = createRequire(projectPath(`${GALLERY_MODULES}/`));
const express = require("express");
const session = require("express-session");

const GUEST_SECRET = "e2e-guest-secret-0123456789abcdef0123";
Object.assign(process.env, { TOKEN_SECRET, UPLOAD_SECRET, GUEST_SECRET, BETTER_AUTH_SECRET: GUEST_SECRET, BETTER_AUTH_TELEMETRY: "0" });

const snippet = (guide, language) => blockWith(`docs/guides/${guide}.md`, language);
const photo = () => new File([image()], "a.png", { type: "image/png" });

function importSnippet(code, modules, otherFiles = {}) {
  const folder = scratchDir({ "package.json": '{ "type": "module" }', "snippet.js": code, ...otherFiles });
  symlinkSync(projectPath(modules), join(folder, "node_modules"));
  return import(join(folder, "snippet.js"));
}

/** Runs a guide's config on a free port and a new bucket. */
async function serveConfig(t, text) {
  const bucket = await ceph.createBucket();
  const server = '[server]\nlisten = "127.0.0.1:0"\n';
  const withPort = text.includes("[server]\n") ? text.replace("[server]\n", server) : server + text;
  const service = await startPresignd(withPort + storeSection(ceph) + section("buckets.uploads", { name: bucket }));
  t.after(() => service.stop());
  process.env.PRESIGND_URL = service.url;
  return { service, bucket };
}

async function serveApp(t, handler) {
  const { port, stop } = await listen(http.createServer(handler));
  t.after(stop);
  return `http://127.0.0.1:${port}`;
}

const appWithSessions = () => express().use(session({ secret: "test", resave: false, saveUninitialized: false }), express.urlencoded());

/** A `fetch` for paths under `origin` that keeps the cookie it is given, as a browser does. */
function visitor(origin) {
  let cookie = "";
  return async (path, options = {}) => {
    const response = await fetch(origin + path, { ...options, headers: { cookie, origin, ...options.headers } });
    cookie = response.headers.getSetCookie()[0]?.split(";")[0] ?? cookie;
    return response;
  };
}

const clientOf = (service, visit, path) => new Presignd({ url: service.url, getToken: async () => (await (await visit(path)).json()).token });

async function assertUploadsTo(client, bucket, folder) {
  const file = photo();
  const { key } = await client.upload(file);
  assert.ok(key.startsWith(folder), key);
  assert.deepEqual(await ceph.read(bucket, key), Buffer.from(await file.arrayBuffer()));
}

test("an Express session becomes a token", async (t) => {
  const { service, bucket } = await serveConfig(t, snippet("sessions", "toml"));
  const { tokenRoute } = await importSnippet(snippet("sessions", "js"), GALLERY_MODULES);
  const app = appWithSessions().use(tokenRoute);
  app.post("/sign-in", (request, response) => {
    request.session.userId = 7;
    response.end();
  });
  const visit = visitor(await serveApp(t, app));
  assert.equal((await visit("/presignd-token")).status, 401);
  await visit("/sign-in", { method: "POST" });
  await assertUploadsTo(clientOf(service, visit, "/presignd-token"), bucket, "users/7/");
});

test("a Django session becomes a token", async (t) => {
  const { service, bucket } = await serveConfig(t, snippet("sessions", "toml"));
  const django = await run("python3", [projectPath("e2e/docs/django_token.py"), scratchDir({ "views.py": snippet("sessions", "python") })]);
  assert.equal(django.code, 0, django.stderr);
  const { stranger, token } = JSON.parse(django.stdout);
  assert.equal(stranger, 401);
  await assertUploadsTo(new Presignd({ url: service.url, getToken: () => token }), bucket, "users/7/");
});

test("Better Auth's token uploads", async (t) => {
  const app = express();
  const origin = await serveApp(t, app);
  const onLoopback = (text) => text.replaceAll("https://app.example.com", origin);
  const database = `
    import { memoryAdapter } from "better-auth/adapters/memory";
    export const database = memoryAdapter({ user: [], session: [], account: [], verification: [], jwks: [] });`;
  const { auth } = await importSnippet(onLoopback(snippet("better-auth", "js")), "e2e/node_modules", { "database.js": database });
  app.use(toNodeHandler(auth));
  const { service, bucket } = await serveConfig(t, onLoopback(snippet("better-auth", "toml")));
  await service.ready();

  const visit = visitor(origin);
  assert.equal((await visit("/api/auth/token")).status, 401);
  const body = JSON.stringify({ name: "Alice", email: "alice@example.com", password: "a long enough password" });
  const signUp = await visit("/api/auth/sign-up/email", { method: "POST", headers: { "content-type": "application/json" }, body });
  const { user } = await signUp.json();
  await assertUploadsTo(clientOf(service, visit, "/api/auth/token"), bucket, `users/${user.id}/`);
});

test("a guest uploads within an allowance, reads nothing, and gets a new allowance with a new cookie", async (t) => {
  const { service, bucket } = await serveConfig(t, snippet("guests", "toml"));
  const { guests } = await importSnippet(snippet("guests", "js"), GALLERY_MODULES);
  const origin = await serveApp(t, appWithSessions().set("env", "test").use(guests));
  const submit = (visit, attachment) => visit("/contact", { method: "POST", body: new URLSearchParams({ attachment }) });

  const guest = visitor(origin);
  const client = clientOf(service, guest, "/guest-token");
  const { upload, key } = await client.upload(photo(), { confirm: false });
  assert.equal((await submit(visitor(origin), upload)).status, 403);
  assert.equal(await ceph.read(bucket, key), null);
  assert.deepEqual(await (await submit(guest, upload)).json(), { key });
  assert.ok(await ceph.read(bucket, key));
  await assert.rejects(client.url(key), { code: "method_not_allowed" });

  const large = { method: "PUT", filename: "a.png", content_type: "image/png", content_length: 10 * 1024 ** 2 };
  await client.presign(large);
  await client.presign(large);
  await assert.rejects(client.presign(large), { code: "quota_exceeded" });
  assert.ok((await clientOf(service, visitor(origin), "/guest-token").presign(large)).url);
});

test("the backend signs a page of other users' files, and a user cannot", async (t) => {
  const userRule = '[[buckets.uploads.rules]]\nprefixes = ["users/{sub}/"]\nmethods = ["PUT"]\n';
  const { service } = await serveConfig(t, snippet("shared-files", "toml") + userRule);
  const alice = service.as(await mintToken({ sub: "alice" }));
  const { key } = await new Presignd({ url: service.url, getToken: () => alice.token }).upload(new Blob(["hello"]), { filename: "a.txt" });
  const { urlsFor } = await importSnippet(snippet("shared-files", "js"), GALLERY_MODULES);

  const urls = await urlsFor([...Array(999).fill(key), "elsewhere/a.txt"]);
  assert.equal(await (await fetch(urls[998])).text(), "hello");
  assert.equal(urls[999], null);
  assert.deepEqual(await urlsFor([]), []);
  assertProblem(await alice.post("/presign", { method: "GET", key }), 403, "method_not_allowed");
});
