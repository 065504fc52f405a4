// The tutorial, followed from top to bottom in a copy of the example. Only its ports and its store differ.
import assert from "node:assert/strict";
import { appendFileSync, cpSync } from "node:fs";
import { basename, join } from "node:path";
import { test } from "node:test";
import { launchChromium, newPage } from "../browser/support/chromium.js";
import { choose, drawPhoto } from "../browser/support/gallery.js";
import { accepts, ceph, freePort, scratchDir } from "../support/index.js";
import { blocksIn, projectPath } from "./pages.js";
import { openTerminal, pathWithPresignd } from "./shell.js";

const TUTORIAL = "docs/tutorial.md";

function copyOfRepository() {
  const root = scratchDir();
  const filter = (path) => !/^(node_modules|tutorial.*)$/.test(basename(path));
  for (const folder of ["client", "examples/gallery"]) cpSync(projectPath(folder), join(root, folder), { recursive: true, filter });
  return root;
}

const widthOf = (image) => image.evaluate((shown) => shown.decode().then(() => shown.naturalWidth));

test("the tutorial can be finished", async (t) => {
  const appPort = await freePort();
  const servicePort = await freePort();
  const commands = blocksIn(TUTORIAL, "sh").map((block) =>
    block
      .replace(":5173", `:${appPort}`)
      .replace(":8080", `:${servicePort}`)
      .replace(/presignd dev$/m, `presignd dev --listen 127.0.0.1:${servicePort}`)
      .replace("=yandex", "=ceph")
      .replace("https://storage.yandexcloud.net", ceph.endpoint)
      .replace("your-access-key-id", ceph.accessKeyId)
      .replace("your-secret-access-key", ceph.secretAccessKey),
  );
  assert.equal(commands.length, 7);
  const [demo, install, startDev, startApp, explain, addStore, startService] = commands;
  assert.ok(addStore.includes(`S3_ENDPOINT=${ceph.endpoint}\n`), "the tutorial must not reach a hosted store");
  const [firstConfig, backendRule, avatarRule] = blocksIn(TUTORIAL, "toml");

  const root = copyOfRepository();
  const folder = join(root, "examples/gallery");
  const env = { PATH: pathWithPresignd(), npm_config_prefer_offline: "true", npm_config_audit: "false" };
  const paste = (block, cwd = folder) => openTerminal(t, block, { cwd, env });
  const addToConfig = (text) => appendFileSync(join(folder, "tutorial.toml"), `${text}\n`);

  async function finish(block, cwd) {
    const terminal = paste(block, cwd);
    assert.equal(await terminal.exited, 0, terminal.stdout + terminal.stderr);
  }
  async function start(block, port) {
    const terminal = paste(block);
    await terminal.until(`port ${port}`, () => accepts(port));
    return terminal;
  }
  async function addRule(dev, rule) {
    const reloads = () => dev.stderr.split("reloaded").length;
    const before = reloads();
    addToConfig(rule);
    await dev.until("the reload", () => reloads() > before);
  }

  const browser = await launchChromium();
  const page = await newPage(t, browser);
  t.after(() => browser.close());
  const click = (name) => page.getByRole("button", { name, exact: true }).click();

  async function signInAndSavePhoto() {
    await page.goto(`http://127.0.0.1:${appPort}`);
    await page.getByLabel("Your name").fill("alice");
    await click("Sign in");
    await choose(page, "photos", [await drawPhoto(page, "cat.png")]);
    await click("Save photos");
  }
  async function saveAvatar() {
    await choose(page, "avatar", [await drawPhoto(page, "me.png", { width: 96, height: 96 })]);
    await click("Save avatar");
    assert.equal(await widthOf(page.getByRole("img", { name: "Your avatar" })), 96);
  }

  // Step 1.
  const demoTerminal = await start(demo, servicePort);
  await page.goto(`http://127.0.0.1:${servicePort}`);
  await page.getByText("No files yet.").waitFor();
  await page.setInputFiles("presignd-upload input[type=file]", await drawPhoto(page, "first.png"));
  await page.getByRole("button", { name: "Download first.png" }).waitFor();
  await page.goto("about:blank");
  await demoTerminal.interrupt();

  // Steps 2 and 3.
  await finish(install, root);
  addToConfig(firstConfig);
  const dev = await start(startDev, servicePort);
  const app = await start(startApp, appPort);
  await signInAndSavePhoto();
  await page.getByText("method GET is not allowed").waitFor();

  // Step 4.
  const explanation = paste(explain);
  assert.equal(await explanation.exited, 1);
  assert.match(explanation.stdout, /FAIL +methods.*\n +FAIL +prefixes/);
  await addRule(dev, backendRule);
  await page.reload();
  assert.equal(await widthOf(page.getByRole("img", { name: "cat.png" })), 480);

  // Step 5.
  await addRule(dev, avatarRule);
  await saveAvatar();

  // Step 6. The gallery's own tests use the bucket name `gallery`, so this takes the tutorial's way to another name.
  await page.goto("about:blank");
  await Promise.all([dev.interrupt(), app.interrupt()]);
  addToConfig(blocksIn(TUTORIAL, "text")[0].replace("the-name-you-chose", await ceph.createBucket()));
  await finish(addStore);
  const service = await start(startService, servicePort);
  assert.match(service.stdout, /no rule clears "incoming\/"/);
  await start(startApp, appPort);
  await signInAndSavePhoto();
  const photo = page.getByRole("img", { name: "cat.png" });
  assert.equal(await widthOf(photo), 480);
  assert.ok((await photo.getAttribute("src")).startsWith(ceph.endpoint));
  await saveAvatar();
});
