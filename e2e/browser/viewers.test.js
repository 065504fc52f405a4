// Public files and links, as a viewer's browser meets them.
import assert from "node:assert/strict";
import { readFileSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { PutObjectCommand } from "@aws-sdk/client-s3";
import { publicPolicy, setPolicy } from "../production/cdn.js";
import { staged } from "../stores/staged.js";
import { LINK_SERVER, OWN_FILES, ceph, freePort, scratchDir, send, startFaultyStore, until } from "../support/index.js";
import { ffmpeg, testVideo } from "./support/ffmpeg.js";
import { openSite } from "./support/site.js";

/** A site whose links work, with the files of `dir` under Alice's folder. */
async function siteWith(t, dir, rule) {
  const listen = `127.0.0.1:${await freePort()}`;
  const server = { ...LINK_SERVER, listen, public_url: `http://${listen}` };
  const site = await openSite(t, { server, rules: [{ ...OWN_FILES, link_ttl: "30d", ...rule }] });
  for (const name of readdirSync(dir, { recursive: true }).filter((name) => name.includes("."))) {
    const ContentType = name.endsWith(".mpd") ? "application/xml" : undefined;
    await ceph.s3.send(new PutObjectCommand({ Bucket: site.bucket, Key: `users/alice/${name}`, Body: readFileSync(join(dir, name)), ContentType }));
  }
  return { ...site, link: async (target) => (await site.alice.ok("/links", target)).url };
}

test("a public avatar comes from the browser's cache on the second view", async (t) => {
  const dir = scratchDir();
  await ffmpeg(`${testVideo(1)} -frames:v 1 a.png`, dir);
  const proxy = await startFaultyStore(ceph);
  t.after(proxy.stop);
  const rule = { prefixes: ["avatars/{sub}/"], public: true, headers: { "cache-control": "public, max-age=31536000, immutable" } };
  const { page, origin, bucket, service, alice } = await openSite(t, { ...staged(rule), storeSettings: { endpoint: proxy.endpoint, internal_endpoint: ceph.endpoint } });
  await setPolicy(bucket, publicPolicy(bucket, "avatars/"));
  const { publicUrl } = await page.evaluate(async ({ url, token, bytes }) => {
    const { Presignd } = await import("/client/index.js");
    return new Presignd({ url, getToken: () => token }).upload(new File([new Uint8Array(bytes)], "мой кот.png", { type: "image/png" }));
  }, { url: service.url, token: alice.token, bytes: [...readFileSync(join(dir, "a.png"))] });
  assert.equal(new URL(publicUrl).search, "");

  for (const view of ["first", "second"]) {
    await page.goto(`${origin}/${view}`);
    const width = await page.evaluate(async (src) => {
      const image = Object.assign(new Image(), { src });
      await image.decode();
      return image.naturalWidth;
    }, publicUrl);
    assert.deepEqual([width, proxy.calls.filter((call) => call === "get").length], [320, 1], view);
  }
});

test("a video on a link seeks after default_ttl has passed", async (t) => {
  const dir = scratchDir();
  await ffmpeg(`${testVideo(60)} -vf noise=alls=60:allf=t -c:v libx264 -preset ultrafast -g 10 -movflags +faststart a.mp4`, dir);
  const { page, alice, link } = await siteWith(t, dir, { default_ttl: "3s" });
  await page.evaluate(async (src) => {
    window.player = Object.assign(document.createElement("video"), { preload: "metadata", src });
    window.playerEvent = (name) => new Promise((resolve, reject) => Object.assign(window.player, { [`on${name}`]: resolve, onerror: reject }));
    await window.playerEvent("loadedmetadata");
  }, `${await link({ key: "users/alice/a.mp4" })}/holiday.mp4`);
  const later = await alice.presign({ method: "HEAD", key: "users/alice/a.mp4" });
  await until("a URL of the default lifetime to expire", async () => (await send(later)).status === 403, { interval: 250 });

  const ranged = page.waitForResponse((answer) => answer.status() === 206 && !answer.headers()["content-range"].startsWith("bytes 0-"));
  const reached = await page.evaluate(async () => {
    window.player.currentTime = 55;
    await window.playerEvent("seeked");
    return window.player.currentTime;
  });
  assert.equal(reached, 55);
  await ranged;
});

test("dash.js plays an MPD, and ffmpeg an M3U, from a folder's link", async (t) => {
  const dir = scratchDir();
  const video = `${testVideo(3)} -c:v libx264 -preset ultrafast -g 10`;
  await ffmpeg(`${video} -f dash -seg_duration 1 a.mpd`, dir);
  await ffmpeg(`${video} -f hls -hls_time 1 -hls_playlist_type vod a.m3u`, dir);
  const { page, link } = await siteWith(t, dir);
  const folder = await link({ prefix: "users/alice/" });
  const height = await page.evaluate(async (src) => {
    const { MediaPlayer } = await import("/modules/dashjs/dist/modern/esm/dash.all.min.js");
    const video = Object.assign(document.body.appendChild(document.createElement("video")), { muted: true });
    const player = MediaPlayer().create();
    await new Promise((resolve, reject) => {
      player.on("playbackEnded", resolve);
      player.on("error", ({ error }) => reject(new Error(error.message)));
      player.initialize(video, src, true);
    });
    return video.videoHeight;
  }, `${folder}a.mpd`);
  assert.equal(height, 180);

  const frames = (source) => ffmpeg(`-http_persistent 0 -i ${source} -map 0:v -f framemd5 -`, dir);
  assert.equal(await frames(`${folder}a.m3u`), await frames("a.m3u"));
});

test("an MPD that holds a script is downloaded when it is opened, and never run", async (t) => {
  const script = '<MPD><script xmlns="http://www.w3.org/1999/xhtml">console.log("the script ran")</script></MPD>';
  const { page, link } = await siteWith(t, scratchDir({ "a.mpd": script, "large.mpd": script.padEnd((1 << 20) + 1) }));
  const messages = [];
  page.on("console", (message) => messages.push(message.text()));
  const folder = await link({ prefix: "users/alice/" });
  for (const url of [`${folder}a.mpd`, `${folder}large.mpd`, await link({ key: "users/alice/a.mpd", disposition: "inline" })]) {
    const download = page.waitForEvent("download", { timeout: 10_000 });
    await assert.rejects(page.goto(url), /Download is starting/);
    await download;
  }
  assert.deepEqual(messages.filter((text) => text === "the script ran"), []);
});
