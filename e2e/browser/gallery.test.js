// examples/gallery, as its users use it.
import assert from "node:assert/strict";
import { after, before, test } from "node:test";
import { ListObjectsV2Command } from "@aws-sdk/client-s3";
import { page as disguised } from "../stores/staged.js";
import { Api, assertProblem, ceph, sendOk, until } from "../support/index.js";
import { launchChromium } from "./support/chromium.js";
import { choose, drawPhoto, startGallery } from "./support/gallery.js";

let browser;
let gallery;
before(async () => {
  browser = await launchChromium();
  await ceph.createBucket("gallery");
  gallery = await startGallery(ceph);
});
after(() => Promise.all([browser?.close(), gallery?.stop()]));

const click = (page, name) => page.getByRole("button", { name, exact: true }).click();
const bytesAt = async (url) => Buffer.from(await (await fetch(url)).arrayBuffer());
const widthOf = (image) => image.evaluate((shown) => shown.decode().then(() => shown.naturalWidth));
const photosOf = async (page, query = "") => (await page.request.get(`/api/photos${query}`)).json();
const apiOf = async (page) => new Api(gallery.serviceUrl, (await (await page.request.get("/api/token")).json()).token);

async function storedKeys() {
  const { Contents = [] } = await ceph.s3.send(new ListObjectsV2Command({ Bucket: "gallery" }));
  return Contents.map(({ Key }) => Key);
}

/** A function that gives the keys which the bucket has gained since now. */
async function watchBucket() {
  const before = await storedKeys();
  return async () => (await storedKeys()).filter((key) => !before.includes(key));
}

async function savePhotoAndAvatar(page) {
  const photo = await drawPhoto(page, "<b>закат & co.png");
  await choose(page, "photos", [photo]);
  await click(page, "Save photos");
  assert.equal(await widthOf(page.getByRole("img", { name: photo.name })), 480);
  assert.deepEqual(await bytesAt(await page.getByRole("link", { name: photo.name }).getAttribute("href")), photo.buffer);

  await choose(page, "avatar", [await drawPhoto(page, "me.png", { width: 96, height: 96 })]);
  await click(page, "Save avatar");
  assert.equal(await widthOf(page.getByRole("img", { name: "Your avatar" })), 96);
  return photo;
}

test("with no store of its own, it saves a photo and an avatar, and keeps them through a reload", async (t) => {
  const onDev = await startGallery();
  t.after(() => onDev.stop());
  const page = await onDev.signIn(t, browser, "alice");
  const photo = await savePhotoAndAvatar(page);
  await page.reload();
  assert.equal(await widthOf(page.getByRole("img", { name: photo.name })), 480);
});

test("a photo is private until it is shared, and deleting it leaves nothing", async (t) => {
  const newKeys = await watchBucket();
  const alice = await gallery.signIn(t, browser, "alice");
  const { name } = await savePhotoAndAvatar(alice);
  const [{ id, url }] = (await photosOf(alice)).photos;
  assert.equal((await fetch(url.split("?")[0])).status, 403);

  const bob = await gallery.signIn(t, browser, "bob");
  await bob.getByText("There are no photos yet.").waitFor();
  const key = (await newKeys()).find((key) => key.endsWith(name));
  assertProblem(await (await apiOf(bob)).post("/presign", { method: "GET", key }), 403, "method_not_allowed");

  alice.once("dialog", (dialog) => dialog.accept("bob"));
  await click(alice, `Share ${name}`);
  await alice.getByText(`Shared ${name} with bob.`).waitFor();
  await bob.reload();
  assert.equal(await widthOf(bob.getByRole("img", { name })), 480);
  assert.equal((await bob.request.delete(`/api/photos/${id}`)).status(), 404);
  assert.equal((await bob.request.post(`/api/photos/${id}/shares`, { data: { name: "bob" } })).status(), 404);

  alice.once("dialog", (dialog) => dialog.accept());
  await click(alice, `Delete ${name}`);
  await alice.getByText("There are no photos yet.").waitFor();
  assert.deepEqual((await photosOf(bob)).photos, []);
  assert.deepEqual((await newKeys()).map((key) => key.split("/")[0]), ["avatars"]);
});

test("an avatar has a public address, and a new one replaces the old file", async (t) => {
  const newKeys = await watchBucket();
  const page = await gallery.signIn(t, browser, "carol");
  for (const name of ["old.png", "new.png"]) {
    const file = await drawPhoto(page, name, { width: 64, height: 64 });
    await choose(page, "avatar", [file]);
    await click(page, "Save avatar");
    assert.deepEqual(await bytesAt(await page.locator(`header img[src$="/${name}"]`).getAttribute("src")), file.buffer);
  }
  assert.deepEqual((await newKeys()).map((key) => key.split("/").at(-1)), ["new.png"]);
});

test("an abandoned form, a disguised page and another user's handle publish nothing", async (t) => {
  const newKeys = await watchBucket();
  const dave = await gallery.signIn(t, browser, "dave");
  await choose(dave, "photos", [{ name: "page.png", mimeType: "image/png", buffer: disguised() }]);
  await click(dave, "Save photos");
  await dave.locator("form > [role=alert]").waitFor();
  assert.deepEqual(await newKeys(), []);

  await dave.reload();
  await choose(dave, "photos", [await drawPhoto(dave, "a.png")]);
  const [photo] = await dave.locator("#photos").evaluate((control) => control.values);
  await dave.close();
  const erin = await gallery.signIn(t, browser, "erin");
  assert.equal((await erin.request.post("/api/photos", { data: { photo } })).status(), 403);
  assert.deepEqual((await newKeys()).map((key) => key.split("/")[0]), ["incoming"]);
});

test("a refused photo is named, and does not keep the others from being saved", async (t) => {
  const fred = await gallery.signIn(t, browser, "fred");
  const fake = { name: "fake.png", mimeType: "image/png", buffer: disguised() };
  await choose(fred, "photos", [await drawPhoto(fred, "1.png"), fake, await drawPhoto(fred, "3.png")]);
  await click(fred, "Save photos");
  assert.match(await fred.locator("form > [role=alert]").textContent(), /^fake\.png was not saved/);

  await click(fred, "Remove: fake.png");
  await click(fred, "Save photos");
  await fred.locator("#photos [part~=item]").first().waitFor({ state: "detached" });
  assert.deepEqual((await photosOf(fred)).photos.map(({ name }) => name), ["3.png", "1.png"]);
});

test("a page of 200 photos is signed in one batch, and the rest are on the next", async (t) => {
  const page = await gallery.signIn(t, browser, "frank", { viewport: { width: 320, height: 640 } });
  const { buffer } = await drawPhoto(page, "", { width: 8, height: 8 });
  const frank = await apiOf(page);
  const requests = Array.from({ length: 203 }, (_, index) => ({ method: "PUT", prefix: "photos/", filename: `${index}.png`, content_type: "image/png", content_length: buffer.length }));
  const { results } = (await frank.post("/presign/batch", { requests })).body;
  const saveNext = async () => {
    for (let upload = results.pop(); upload; upload = results.pop()) {
      await sendOk(upload, buffer);
      assert.ok((await page.request.post("/api/photos", { data: { photo: upload.upload } })).ok());
    }
  };
  await Promise.all(Array.from({ length: 6 }, saveNext));

  const signedBefore = gallery.auditLines().filter(({ method }) => method === "GET").length;
  assert.equal((await photosOf(page)).photos.length, 200);
  const signed = () => gallery.auditLines().filter(({ method }) => method === "GET").slice(signedBefore);
  await until("the audit lines", () => new Set(signed().map(({ key }) => key)).size === 200);
  assert.equal(new Set(signed().map((line) => line.request_id)).size, 1);

  await page.reload();
  assert.equal(await widthOf(page.locator(".photos img").first()), 8);
  assert.equal(await page.locator(".photos li").count(), 200);
  await click(page, "Show older photos");
  await page.locator(".photos li").nth(202).waitFor();
  assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 320);
});
