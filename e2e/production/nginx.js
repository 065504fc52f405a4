import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { userInfo } from "node:os";
import { Child, accepts, freePort, scratchDir } from "../support/index.js";

export const projectFile = (path) =>
  readFileSync(new URL(`../../${path}`, import.meta.url), "utf8");

/** `text` with each key of `replacements`, which must occur in it, replaced by its value. */
export function readdress(text, replacements) {
  return Object.entries(replacements).reduce((result, [from, to]) => {
    assert.ok(result.includes(from), `"${from}" is no longer in the file`);
    return result.replaceAll(from, to);
  }, text);
}

// What the nginx image's own nginx.conf would supply, with every path in the scratch directory.
const MAIN_CONFIG = `
daemon off;
user ${userInfo().username};
worker_processes 2;
pid nginx.pid;
events { worker_connections 1024; }
http {
  access_log off;
  ${["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((use) => `${use}_temp_path ${use};`).join("\n")}
  include site.conf;
}`;

/** nginx on a site's config, which listens on port 8080. Resolves to its URL and its error log. */
export async function startNginxOn(t, config, replacements) {
  const port = await freePort();
  const site = readdress(config, { "listen 8080": `listen 127.0.0.1:${port}`, ...replacements });
  const dir = scratchDir({ "nginx.conf": MAIN_CONFIG, "site.conf": site });
  const nginx = new Child("nginx", ["-p", dir, "-c", "nginx.conf", "-e", `${dir}/error.log`]);
  // Not SIGKILL, which would leave the workers behind.
  t.after(() => nginx.stop("SIGTERM"));
  await nginx.until("nginx", () => accepts(port));
  return { url: `http://127.0.0.1:${port}`, errorLog: `${dir}/error.log` };
}

/** The compose file's load balancer, with only its addresses changed. */
export function startNginx(t, [first, second]) {
  return startNginxOn(t, projectFile("deploy/compose/nginx.conf"), {
    "presignd-1:8080": `127.0.0.1:${first}`,
    "presignd-2:8080": `127.0.0.1:${second}`,
  });
}

/** The example CDN in front of `bucket`. `changes` are further replacements in its config. */
export function startCdn(t, store, bucket, changes = {}) {
  return startNginxOn(t, projectFile("deploy/cdn/nginx.conf"), {
    "/var/cache/nginx/media": "cache",
    "/var/log/nginx/media.log": "media.log",
    "/var/log/nginx/media-error.log": "media-error.log",
    "store.internal:7480": new URL(store.endpoint).host,
    "acme-uploads": bucket,
    ...changes,
  });
}
