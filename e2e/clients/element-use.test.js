// What it is like to use `<presignd-upload>`: by keyboard, by dropping and pasting, on a phone, and translated.
/* global DataTransfer, document, getComputedStyle, window */
import assert from "node:assert/strict";
import { after, before, test } from "node:test";
import axe from "axe-core";
import { launchChromium, newPage } from "../browser/support/chromium.js";
import { image, page as htmlBytes } from "../stores/staged.js";
import { ceph, until } from "../support/index.js";
import { PLAIN_PREFIX, STAGED_PREFIX, startFormSite } from "./form-site.js";

let site, browser;
before(async () => ([site, browser] = await Promise.all([startFormSite(), launchChromium()])));
after(() => Promise.all([site?.stop(), browser?.close()]));

// The tap can stall a file only if it does not arrive in one piece.
const png = (name, buffer = image(200_000)) => ({ name, mimeType: "image/png", buffer });
const button = (page, name) => page.getByRole("button", { name, exact: true });
const untilCount = (page, status, count) => page.locator(`[part~=${status}]`).nth(count - 1).waitFor();
const values = (page) => page.evaluate(() => new FormData(document.forms[0]).getAll("photos"));

async function open(t, attributes, { script = "", ...contextOptions } = {}) {
  const page = await newPage(t, browser, contextOptions);
  const form = `<form method="post" action="/save"><label for="photos">Photos</label>
    <presignd-upload id="photos" name="photos" ${attributes} url="${site.url}" token-url="/token" prefix="${STAGED_PREFIX}"></presignd-upload>
    <button>Save</button></form>`;
  const setup = `
    window.field = document.querySelector("presignd-upload");
    window.events = [];
    for (const type of ["uploaded", "failed", "removed"]) {
      document.addEventListener(type, ({ detail }) => events.push([type, detail.result?.key ?? detail.error?.code]));
    }
    ${script}
    await import("/src/element.js");`;
  await page.goto(site.publish(form, setup));
  await page.locator("[part~=choose]").waitFor();
  return page;
}

test("the keyboard picks and removes a file, keeps its focus, and a screen reader is told", async (t) => {
  const page = await open(t, "");
  const choose = page.getByRole("group", { name: "Photos" }).getByRole("button", { name: "Choose a file" });
  const choosing = page.waitForEvent("filechooser");
  await choose.focus();
  await page.keyboard.press("Enter");
  await (await choosing).setFiles(png("a.png"));
  await page.getByRole("status").getByText("a.png: Uploaded").waitFor();

  await page.keyboard.press("Tab");
  await page.keyboard.press("Space");
  await page.getByRole("status").getByText("a.png: Removed").waitFor();
  assert.ok(await choose.evaluate((element) => element.matches(":focus")));
  const [[, key], ...later] = await page.evaluate(() => window.events);
  assert.deepEqual([later, await values(page)], [[["removed", key]], []]);
});

test("the label opens the picker, a new file replaces the old one, and a rule without staging submits the key", async (t) => {
  const page = await open(t, `prefix="${PLAIN_PREFIX}"`);
  for (const name of ["a.png", "b.png"]) {
    const [chooser] = await Promise.all([page.waitForEvent("filechooser"), page.getByText("Photos").click()]);
    await chooser.setFiles(png(name));
    await page.locator("[part~=done]", { hasText: name }).waitFor();
  }
  assert.match((await values(page)).join(), /^plain\/alice\/[^,]*b\.png$/);
});

test("dropped files are checked against accept, and their names stay text", async (t) => {
  const page = await open(t, `prefix="${PLAIN_PREFIX}" multiple accept="image/*"`);
  const names = ["<img src=x onerror=alert(1)>.png", "<b>$& {name}.txt"];
  const dataTransfer = await page.evaluateHandle(([photo, note]) => {
    const transfer = new DataTransfer();
    transfer.items.add(new File(["x"], photo, { type: "image/png" }));
    transfer.items.add(new File(["x"], note, { type: "text/plain" }));
    return transfer;
  }, names);
  await page.dispatchEvent("[part~=dropzone]", "dragover", { dataTransfer });
  await page.dispatchEvent("[part~=dragging]", "drop", { dataTransfer });
  await untilCount(page, "done", 1);
  assert.deepEqual(await page.locator("[part=name]").allTextContents(), [names[0]]);
  assert.equal(await page.getByRole("alert").textContent(), `${names[1]} is not of an allowed type.`);
});

test("a pasted image is uploaded and previewed, but only while the element has the focus", async (t) => {
  const page = await open(t, "multiple", { permissions: ["clipboard-read", "clipboard-write"] });
  await page.evaluate(async () => {
    const blob = await new Promise((resolve) => document.createElement("canvas").toBlob(resolve));
    await navigator.clipboard.write([new window.ClipboardItem({ "image/png": blob })]);
  });
  await button(page, "Save").press("Control+V");
  await button(page, "Choose files").press("Control+V");
  await untilCount(page, "done", 1);
  assert.equal(await page.getByRole("listitem").count(), 1);
  await until("the preview", () => page.locator("img").evaluate((preview) => preview.naturalWidth === 300));
});

test("a failed file holds the form back until it is removed, and texts can be translated", async (t) => {
  // The properties are set before the element is defined, as a framework may do.
  const script = `field.texts = { remove: "Убрать", wrongType: "{name}: не тот тип" };
    field.uploadOptions = (file) => ({ key: "users/alice/own/" + file.name, prefix: undefined });`;
  const page = await open(t, 'multiple text-choose-many="Выбрать"', { script });
  await page.setInputFiles("input[type=file]", [png("good.png"), png("bad.png", htmlBytes())]);
  await page.locator("[part=status]", { hasText: "bad.png: не тот тип" }).waitFor();
  await untilCount(page, "done", 1);
  assert.deepEqual((await page.evaluate(() => window.events)).sort(), [["failed", "content_mismatch"], ["uploaded", "users/alice/own/good.png"]]);

  assert.equal(await page.evaluate(() => document.forms[0].checkValidity()), false);
  await page.evaluate(() => (document.forms[0].noValidate = true));
  await button(page, "Save").click();
  assert.equal(await page.getByRole("alert").textContent(), "Retry or remove the files that failed.");
  await button(page, "Убрать: bad.png").click();
  assert.equal(await page.locator("[part=message]").textContent(), "");
  assert.ok(await button(page, "Убрать: good.png").evaluate((element) => element.matches(":focus")));
  await button(page, "Выбрать").waitFor();
  await button(page, "Save").click();
  assert.equal((await until("the submission", () => site.submissions[0])).getAll("photos").length, 1);
});

test("a missing session shows on the file, and a retry works once the user has signed in", async (t) => {
  const page = await open(t, "");
  const cookies = await page.context().cookies();
  await page.context().clearCookies();
  await page.setInputFiles("input[type=file]", png("a.png"));
  await untilCount(page, "failed", 1);
  assert.equal(await page.locator("[part=status]").textContent(), "Upload failed: tokenUrl answered 401: sign in again");
  await page.context().addCookies(cookies);
  await button(page, "Retry: a.png").click();
  await untilCount(page, "done", 1);
});

test("moving the element keeps its upload, and taking it out of the page cancels it", async (t) => {
  const page = await open(t, "");
  site.tap.fault = () => "stall";
  await page.setInputFiles("input[type=file]", png("a.png"));
  const put = await until("the PUT", () => site.tap.requests[0]);
  await page.evaluate(() => document.forms[0].append(window.field));
  assert.equal(await page.evaluate(() => window.field.items[0]?.status), "uploading");
  await page.evaluate(() => window.field.remove());
  await until("the PUT to be cut", () => put.closed);
});

test("a large file's handle is confirmed later, and deleteFolder removes it with its neighbors", async (t) => {
  const page = await open(t, 'multiple confirm="false"', { script: `field.uploadOptions = ({ name }) => ({ key: "users/alice/trip/" + name, prefix: undefined });` });
  const large = image(9e6);
  await page.setInputFiles("input[type=file]", [png("large.png", large), png("small & 100%.png")]);
  await untilCount(page, "done", 2);
  assert.equal(await ceph.read(site.bucket, "users/alice/trip/large.png"), null);

  await page.evaluate(async (url) => {
    const { Presignd } = await import("/src/index.js");
    window.client = new Presignd({ url, tokenUrl: "/token" });
    for (const handle of window.field.values) await window.client.confirm(handle);
  }, site.url);
  assert.ok(await site.holds("users/alice/trip/large.png", large));
  assert.deepEqual(await page.evaluate(() => window.client.deleteFolder("users/alice/trip/")), { deleted: 2 });
  assert.equal(await ceph.read(site.bucket, "users/alice/trip/large.png"), null);
});

const SCREENS = { desktop: { viewport: { width: 900, height: 640 } }, phone: { viewport: { width: 320, height: 760 }, isMobile: true, hasTouch: true } };
for (const [screen, screenOptions] of Object.entries(SCREENS)) {
  for (const colorScheme of ["light", "dark"]) {
    test(`on a ${screen} in ${colorScheme}, axe finds nothing, nothing overflows, and buttons are 44 px`, async (t) => {
      const page = await open(t, "multiple required", { ...screenOptions, colorScheme });
      await page.evaluate(axe.source);
      // axe does not know that a page with `color-scheme: dark` has a dark canvas.
      await page.evaluate(() => (document.body.style.background = "Canvas"));
      const violations = () => page.evaluate(async () => (await window.axe.run()).violations.map(({ id, nodes }) => [id, nodes[0].html]));
      assert.deepEqual(await violations(), []);

      const picture = Buffer.concat([await page.screenshot(), Buffer.alloc(200_000)]);
      const files = [png("sunset.png", picture), png(`IMG_${"20260714".repeat(5)}.png`, htmlBytes())];
      await page.setInputFiles("input[type=file]", files);
      await Promise.all([untilCount(page, "done", 1), untilCount(page, "failed", 1)]);
      site.tap.fault = () => "stall";
      await page.setInputFiles("input[type=file]", [png("harbor.png", picture), png("beach.png")]);
      await button(page, "Cancel: beach.png").click();
      await untilCount(page, "cancelled", 1);
      await page.evaluate(() => (document.forms[0].noValidate = true));
      await button(page, "Save").click();
      if (process.env.SCREENSHOTS) await page.screenshot({ path: `${process.env.SCREENSHOTS}/element-${screen}-${colorScheme}.png` });

      assert.deepEqual(await violations(), []);
      assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), screenOptions.viewport.width);
      const sides = await page.locator("[part~=button]:visible").evaluateAll((all) => all.flatMap((one) => [one.offsetWidth, one.offsetHeight]));
      assert.equal(Math.min(...sides), 44);
    });
  }
}

test("a page styles the element through its parts and custom properties", async (t) => {
  const page = await open(t, "");
  const styles = await page.locator("[part~=choose]").evaluate((choose) => {
    document.styleSheets[0].insertRule("presignd-upload { --presignd-radius: 3px }");
    document.styleSheets[0].insertRule("presignd-upload::part(choose) { color: rgb(1, 2, 3) }");
    const { borderRadius, color } = getComputedStyle(choose);
    return [borderRadius, color];
  });
  assert.deepEqual(styles, ["3px", "rgb(1, 2, 3)"]);
});

test("without staging, a cancel after the last byte ends as done, since the file is published", async (t) => {
  const page = await open(t, `prefix="${PLAIN_PREFIX}"`);
  // This cancels while the store has the whole file and its answer is still on the way.
  await page.evaluate(() => {
    const { send } = window.XMLHttpRequest.prototype;
    window.XMLHttpRequest.prototype.send = function (body) {
      this.upload.addEventListener("load", () => window.field.shadowRoot.querySelector("[part~=cancel]").click());
      send.call(this, body);
    };
  });
  await page.setInputFiles("input[type=file]", png("late.png"));
  await page.waitForFunction(() => window.field.items.length > 0 && !window.field.busy);
  assert.match((await values(page)).join(), /late\.png$/);
});

test("confirm can be set as a property, as React 19 does it", async (t) => {
  const page = await open(t, "", { script: "field.confirm = false;" });
  await page.setInputFiles("input[type=file]", png("a.png"));
  await untilCount(page, "done", 1);
  assert.equal(await ceph.read(site.bucket, await page.evaluate(() => window.field.items[0].result.key)), null);
});

test("an empty text still holds the form back, and a formnovalidate button gets through", async (t) => {
  const page = await open(t, 'required text-required="" text-unresolved=""');
  const problem = () => page.evaluate(() => window.field.validationMessage);
  assert.equal(await problem(), "Add a file.");
  await page.setInputFiles("input[type=file]", png("bad.png", htmlBytes()));
  await untilCount(page, "failed", 1);
  assert.equal(await problem(), "Retry or remove the files that failed.");

  await button(page, "Save").evaluate((save) => (save.formNoValidate = true));
  await button(page, "Save").click();
  await until("the submission", () => site.submissions[0]);
});

test("aria-labelledby names the element", async (t) => {
  const page = await open(t, 'aria-labelledby="title"', { script: 'document.querySelector("h1").id = "title";' });
  assert.equal(await page.getByRole("group", { name: "Album" }).count(), 1);
});
