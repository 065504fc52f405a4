// Lasting links in real players. The page, the service and Ceph are on three origins.
import assert from "node:assert/strict";
import { readFileSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { PutObjectCommand } from "@aws-sdk/client-s3";
import { LINK_SERVER, OWN_FILES, ceph, freePort, presignd, scratchDir } from "../support/index.js";
import { ffmpeg, testVideo } from "./support/ffmpeg.js";
import { openSite } from "./support/site.js";

test("an image, a video and a two-rendition stream play from links", async (t) => {
  const dir = scratchDir();
  await ffmpeg(`${testVideo(1)} -frames:v 1 a.jpg`, dir);
  await ffmpeg(`${testVideo(60)} -vf noise=alls=60:allf=t -c:v libx264 -preset ultrafast -g 10 -movflags +faststart a.mp4`, dir);
  await ffmpeg(`${testVideo(4)} -map 0 -map 0 -s:v:0 160x90 -b:v:0 100k -b:v:1 400k -c:v libx264 -preset ultrafast -g 10 -f hls
    -hls_time 1 -hls_playlist_type vod -master_pl_name master.m3u8 -var_stream_map`, dir, "v:0 v:1", "show/%v/index.m3u8");

  const listen = `127.0.0.1:${await freePort()}`;
  const server = { ...LINK_SERVER, listen, public_url: `http://${listen}` };
  // With a window, the second image always meets what the first has left in the browser's cache.
  const rules = [{ ...OWN_FILES, link_ttl: "30d", max_ttl: "2h", cache_window: "1h" }];
  const { page, bucket, service, alice } = await openSite(t, { server, rules });
  for (const name of readdirSync(dir, { recursive: true }).filter((name) => name.includes("."))) {
    await ceph.s3.send(new PutObjectCommand({ Bucket: bucket, Key: `users/alice/${name}`, Body: readFileSync(join(dir, name)) }));
  }
  const links = await page.evaluate(async ({ url, token }) => {
    const { Presignd } = await import("/client/index.js");
    const client = new Presignd({ url, getToken: () => token });
    const targets = [{ key: "users/alice/a.jpg" }, { key: "users/alice/a.mp4" }, { prefix: "users/alice/show/" }];
    return Promise.all(targets.map(async (target) => (await client.link(target)).url));
  }, { url: service.url, token: alice.token });
  const [image, video, stream] = [links[0], links[1], `${links[2]}master.m3u8`];

  const width = (src, crossOrigin) => {
    return page.evaluate(async (settings) => {
      const shown = Object.assign(new Image(), settings);
      return shown.decode().then(() => shown.naturalWidth);
    }, { crossOrigin, src });
  };
  assert.deepEqual([await width(image, null), await width(image, "anonymous")], [320, 320]);

  const ranged = page.waitForResponse((answer) => answer.status() === 206 && !answer.headers()["content-range"].startsWith("bytes 0-"));
  const reached = await page.evaluate(async (src) => {
    const player = Object.assign(document.createElement("video"), { preload: "metadata", src });
    const event = (name) => new Promise((resolve, reject) => Object.assign(player, { [`on${name}`]: resolve, onerror: reject }));
    await event("loadedmetadata");
    player.currentTime = 55;
    await event("seeked");
    return player.currentTime;
  }, video);
  assert.equal(reached, 55);
  await ranged;
  const range = await page.evaluate(async (url) => (await fetch(url, { headers: { range: "bytes=-4" } })).headers.get("content-range"), video);
  assert.match(range, /^bytes \d+-\d+\/\d+$/);

  const heights = await page.evaluate(async (src) => {
    const { default: Hls } = await import("/modules/hls.js/dist/hls.mjs");
    const play = (level) =>
      new Promise((resolve, reject) => {
        const [hls, player] = [new Hls({ startLevel: level }), document.body.appendChild(document.createElement("video"))];
        hls.on(Hls.Events.ERROR, (_, { fatal, details }) => fatal && reject(new Error(details)));
        hls.on(Hls.Events.MANIFEST_PARSED, () => (hls.loadLevel = level));
        Object.assign(player, { muted: true, autoplay: true, onended: () => resolve(player.videoHeight) });
        hls.loadSource(src);
        hls.attachMedia(player);
      });
    return Promise.all([play(0), play(1)]);
  }, stream);
  assert.deepEqual(heights, [90, 180]);

  const frames = (source) => ffmpeg(`-http_persistent 0 -i ${source} -map 0:v -f framemd5 -`, dir);
  assert.equal(await frames(stream), await frames("show/master.m3u8"));

  assert.match((await presignd(["doctor", "--config", service.configFile])).stdout, /ok +cors for links/);
  for (const link of links) assert.ok(!(service.stdout + service.stderr).includes(link.split("/l/")[1].slice(0, 24)));
});
