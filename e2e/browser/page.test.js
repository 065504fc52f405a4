import assert from "node:assert/strict";
import { readFile, writeFile } from "node:fs/promises";
import { after, before, test } from "node:test";
import { fileURLToPath } from "node:url";
import { image } from "../stores/staged.js";
import { ceph, config, presignd, scratchDir, startPresignd, until } from "../support/index.js";
import { MiB, randomFile } from "./support/app.js";
import { launchChromium, newPage } from "./support/chromium.js";
import { startDev } from "./support/dev.js";

let browser;
before(async () => (browser = await launchChromium()));
after(() => browser?.close());

/** The page of a new `presignd dev`. Anything that its CSP blocks fails the test. */
async function open(t, options, dev) {
  dev ??= await startDev();
  t.after(() => dev.stop("SIGTERM"));
  const page = await newPage(t, browser, options);
  await page.addInitScript(() =>
    document.addEventListener("securitypolicyviolation", (event) => {
      throw new Error(`the CSP's ${event.violatedDirective} blocked ${event.blockedURI}`);
    }),
  );
  await page.goto(dev.url);
  await page.getByText("No files yet.").waitFor();
  return page;
}

const PICKER = "#picker input[type=file]";
const button = (page, name) => page.getByRole("button", { name, exact: true });
const textFile = (name, text) => ({ name, mimeType: "text/plain", buffer: Buffer.from(text) });

async function download(page, name) {
  const [saved] = await Promise.all([page.waitForEvent("download"), button(page, `Download ${name}`).click()]);
  assert.equal(saved.suggestedFilename(), name);
  return readFile(await saved.path());
}

/** Starts a three-part upload whose last part gets no URL, and waits for the other two. */
async function stall(page, file) {
  await page.route("**/multipart/parts", (route) => route.request().postDataJSON().part_numbers[0] === 3 || route.continue());
  await page.setInputFiles(PICKER, file.path);
  await until("two parts", async () => (await page.locator("summary", { hasText: /part \d.*200$/ }).count()) === 2);
}

test("a dropped image is listed, previewed, downloaded and deleted", async (t) => {
  const page = await open(t);
  const bytes = await page.evaluate(async () => {
    const canvas = new OffscreenCanvas(64, 40);
    canvas.getContext("2d").fillRect(0, 0, 32, 20);
    const file = new File([await canvas.convertToBlob()], "закат 1.png", { type: "image/png" });
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(file);
    document.querySelector("#picker").shadowRoot.querySelector("[part=dropzone]").dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
    return [...new Uint8Array(await file.arrayBuffer())];
  });
  await page.locator("#files img").waitFor();

  await button(page, "Preview закат 1.png").click();
  const image = page.getByRole("dialog").getByRole("img");
  assert.equal(await image.evaluate((shown) => shown.decode().then(() => shown.naturalWidth)), 64);
  await button(page, "Close").click();

  assert.deepEqual([...(await download(page, "закат 1.png"))], bytes);
  const put = page.locator("details", { hasText: "PUT" });
  await put.locator("summary").click();
  assert.match(await put.locator("pre").innerText(), /X-Amz-Signature=[0-9a-f]{64}/);

  page.once("dialog", (dialog) => dialog.dismiss());
  await button(page, "Delete закат 1.png").click();
  assert.deepEqual([...(await download(page, "закат 1.png"))], bytes);
  page.once("dialog", (dialog) => dialog.accept());
  await button(page, "Delete закат 1.png").click();
  await page.getByText("No files yet.").waitFor();
});

test("markup in a name or a file stays text", async (t) => {
  const page = await open(t);
  const [name, markup] = ["<img src=x onerror=alert(1)> & co.txt", "<b>bold</b><img src=x>"];
  await page.setInputFiles(PICKER, textFile(name, markup));
  assert.equal(await page.locator("#files bdi").innerText(), name);
  await button(page, `Preview ${name}`).click();
  assert.equal(await page.locator("dialog pre").innerText(), markup);
  assert.equal(await page.locator("img").count(), 0);
});

test("after a reload the same file goes on where it stopped", async (t) => {
  const page = await open(t);
  const file = randomFile("film.bin", 20 * MiB);
  await stall(page, file);
  await page.reload();
  await page.unrouteAll();
  await page.getByText("No files yet.").waitFor();
  await page.setInputFiles(PICKER, file.path);
  assert.ok((await download(page, "film.bin")).equals(file.bytes));
  assert.deepEqual(await page.locator(".path", { hasText: /^part/ }).allInnerTexts(), ["part 3 of film.bin"]);
});

test("a cancelled upload is aborted", async (t) => {
  const page = await open(t);
  await stall(page, randomFile("film.bin", 20 * MiB));
  await button(page, "Cancel: film.bin").click();
  await page.locator("#picker [part~=cancelled]").waitFor();
  assert.match(await page.locator("summary").first().textContent(), /\/multipart\/abort204$/);
});

test("a failed upload says why and can be retried", async (t) => {
  const page = await open(t);
  await page.route("**/presign", (route) => route.continue({ postData: { method: "PUT", key: "" } }), { times: 1 });
  await page.setInputFiles(PICKER, textFile("notes.txt", "hello"));
  assert.match(await page.locator("#picker [part~=failed]").innerText(), /Upload failed: key is empty/);
  await button(page, "Retry: notes.txt").click();
  assert.equal(String(await download(page, "notes.txt")), "hello");
});

test("each denial is explained in the service's words", async (t) => {
  const page = await open(t);
  const denials = {
    "Another user's file": "403 prefix_not_allowed",
    "A week-long URL": "403 ttl_too_long",
    "A 6 GiB upload": "403 size_not_allowed",
    "A key with ../ in it": "400 invalid_key",
  };
  for (const [name, heading] of Object.entries(denials)) {
    const [answer] = await Promise.all([page.waitForResponse("**/presign"), button(page, name).click()]);
    const { status, code, detail } = await answer.json();
    assert.equal(`${status} ${code}`, heading);
    await page.locator("#denial .problem", { hasText: `${heading} ${detail}` }).waitFor();
  }
});

test("HTML named as a photo is refused once its bytes are seen", async (t) => {
  const page = await open(t);
  await button(page, "HTML named as a photo").click();
  await page.locator("#denial .problem", { hasText: "422 content_mismatch" }).waitFor();
});

test("a copied link opens the file without a token", async (t) => {
  const page = await open(t, { permissions: ["clipboard-read", "clipboard-write"] });
  await page.setInputFiles(PICKER, textFile("notes.txt", "hello"));
  await button(page, "Copy link notes.txt").click();
  await page.getByText("Copied a link").waitFor();
  const link = await page.evaluate(() => navigator.clipboard.readText());
  assert.match(link, /\/l\/v1\./);
  assert.equal(await (await fetch(link)).text(), "hello");
});

test("in an empty folder, init and dev --config give an upload under that file's rules, and edits reload", async (t) => {
  const cwd = scratchDir();
  assert.equal((await presignd(["init", "--bucket", "acme"], { cwd })).code, 0);
  const dev = await startDev(["--config", "presignd.toml", "--sub", "ann"], { cwd });
  const page = await open(t, {}, dev);
  assert.equal(await page.locator("#scope").innerText(), "acme/users/ann/");
  await page.setInputFiles(PICKER, textFile("notes.txt", "hello"));
  assert.equal(String(await download(page, "notes.txt")), "hello");
  assert.deepEqual(await page.locator("#files button").allInnerTexts(), ["Preview", "Download"]);

  const text = await readFile(`${cwd}/presignd.toml`, "utf8");
  await writeFile(`${cwd}/presignd.toml`, text.replace(', "LIST"', "").replace('"100MiB"', "4"));
  await dev.until("a reload", () => dev.stderr.includes("config reloaded"));
  await page.setInputFiles(PICKER, [textFile("long.txt", "hello"), textFile("short.txt", "hi")]);
  assert.match(await page.locator("#picker [part~=failed]").innerText(), /long\.txt[^]*content_length/);
  assert.equal(String(await download(page, "short.txt")), "hi");
  await page.getByText("The rules allow no LIST").waitFor();
});

test("under a rule with grants, the page uploads and downloads", async (t) => {
  const config = fileURLToPath(new URL("../../examples/attachments/presignd.toml", import.meta.url));
  const page = await open(t, {}, await startDev(["--config", config]));
  const file = { name: "plan.png", mimeType: "image/png", buffer: image() };
  await page.setInputFiles(PICKER, file);
  assert.deepEqual(await download(page, "plan.png"), file.buffer);
});

test("the keyboard alone uploads, previews and deletes", async (t) => {
  const page = await open(t);
  const focused = () => page.evaluate(() => document.activeElement.ariaLabel ?? document.activeElement.id);
  const press = async (...keys) => {
    for (const key of keys) await page.keyboard.press(key);
  };
  const [chooser] = await Promise.all([page.waitForEvent("filechooser"), press("Tab", "Space")]);
  await chooser.setFiles(textFile("notes.txt", "hello"));
  await button(page, "Preview notes.txt").waitFor();

  await press("Tab", "Tab", "Enter");
  assert.equal(await page.locator("dialog pre").innerText(), "hello");
  await press("Escape");
  assert.equal(await focused(), "Preview notes.txt");
  page.once("dialog", (dialog) => dialog.accept());
  await press("Tab", "Tab", "Tab", "Enter");
  await page.getByText("No files yet.").waitFor();
  assert.equal(await focused(), "refresh");
});

test("nothing spills sideways on a narrow phone", async (t) => {
  const page = await open(t, { viewport: { width: 320, height: 640 } });
  await page.setInputFiles(PICKER, textFile(`${"unbroken".repeat(20)}.txt`, "hello"));
  await page.locator("#files li").waitFor();
  await page.locator("summary", { hasText: "PUT" }).click();
  await button(page, "A key with ../ in it").click();
  await page.locator("#denial .problem").waitFor();
  assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 320);
  for (const control of await page.getByRole("button").all()) assert.ok((await control.boundingBox()).height >= 44);
});

test("presignd serve exposes neither the page nor its tokens", async (t) => {
  const service = await startPresignd(config({ store: ceph, bucket: "unused" }));
  t.after(() => service.stop());
  for (const path of ["/", "/page/main.js", "/src/index.js", "/dev/session"]) {
    assert.equal(await service.probe(path), 404, path);
  }
});
