// An app with upload forms: its pages, its session and token route, presignd and Ceph.
import assert from "node:assert/strict";
import { readFile } from "node:fs/promises";
import http from "node:http";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { CLIENT_DIR } from "../browser/support/app.js";
import { RECEIPT_SECRET, STAGED } from "../stores/staged.js";
import { OWN_FILES, listen, mintToken, presignd } from "../support/index.js";
import { startSite } from "./site.js";

export const STAGED_PREFIX = "users/alice/";
export const PLAIN_PREFIX = "plain/alice/";
const RULES = [STAGED, { ...OWN_FILES, name: "plain", prefixes: ["plain/{sub}/"] }];

const STYLE = `
  :root { color-scheme: light dark; font: 16px/1.4 system-ui, sans-serif }
  main { max-width: 36rem; margin: 1rem auto }
  form > button { min-height: 44px; margin-top: 1rem }`;

export async function startFormSite() {
  const files = new Map([["/style.css", STYLE]]);
  const submissions = [];

  async function respond(request, response) {
    const { url, headers } = request;
    const send = (type, body, more) => response.writeHead(200, { "content-type": `${type}; charset=utf-8`, ...more }).end(body);
    if (url === "/token") {
      if (headers.cookie !== "session=alice") return response.writeHead(401).end();
      return send("application/json", JSON.stringify({ token: await mintToken({ sub: "alice" }) }));
    }
    if (url === "/save") {
      submissions.push(new URLSearchParams(await text(request)));
      // A 204 leaves the browser on the form.
      return response.writeHead(204).end();
    }
    if (url.startsWith("/src/")) return send("text/javascript", await readFile(join(CLIENT_DIR, url)));
    if (!files.has(url)) return response.writeHead(404).end();
    if (url.endsWith(".js")) return send("text/javascript", files.get(url));
    if (url.endsWith(".css")) return send("text/css", files.get(url));
    // The element must be styled on a page that allows no inline style.
    return send("text/html", files.get(url), { "set-cookie": "session=alice; HttpOnly", "content-security-policy": "style-src 'self'" });
  }

  const app = await listen(http.createServer(respond));
  const origin = `http://127.0.0.1:${app.port}`;
  const site = await startSite(RULES, { cors_origins: [origin], receipt_secret: RECEIPT_SECRET });
  const cors = await presignd(["cors", "uploads", "--apply", "--config", site.configFile]);
  assert.equal(cors.code, 0, cors.stderr);

  return {
    ...site,
    origin,
    submissions,
    /** Publishes a page and its module, and returns the page's address. It also forgets earlier requests. */
    publish(body, script) {
      const path = `/page-${files.size}`;
      files.set(`${path}.js`, script);
      files.set(path, `<!doctype html><html lang="en"><title>Album</title><link rel="icon" href="data:,">
        <meta name="viewport" content="width=device-width"><link rel="stylesheet" href="/style.css">
        <main><h1>Album</h1>${body}</main><script type="module" src="${path}.js"></script>`);
      site.tap.reset();
      submissions.length = 0;
      return origin + path;
    },
    stop: () => Promise.all([app.stop(), site.stop()]),
  };
}
