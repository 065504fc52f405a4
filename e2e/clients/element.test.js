// `<presignd-upload>` in an ordinary form, in each engine, against Ceph.
/* global document, location, window */
import assert from "node:assert/strict";
import { join } from "node:path";
import { after, before, describe, test } from "node:test";
import { decodeJwt } from "jose";
import { image } from "../stores/staged.js";
import { ceph, scratchDir, until } from "../support/index.js";
import { startChromium } from "./browsers/chromium.js";
import { startFirefox } from "./browsers/firefox.js";
import { startWebKit } from "./browsers/webkit.js";
import { STAGED_PREFIX, startFormSite } from "./form-site.js";

const ENGINES = { chromium: startChromium, firefox: startFirefox, webkit: startWebKit };
// Safari before 16.4 has neither form-associated elements nor constructed style sheets.
const AS_OLD_SAFARI = `
  delete HTMLElement.prototype.attachInternals;
  delete ShadowRoot.prototype.adoptedStyleSheets;
  const define = customElements.define.bind(customElements);
  customElements.define = (name, elementClass) => define(name, Object.assign(elementClass, { formAssociated: false }));`;
const SETUPS = { "as it is": "", "without ElementInternals": AS_OLD_SAFARI };

const photo = image(200_000);
const photoPath = join(scratchDir({ "закат 1.png": photo }), "закат 1.png");

let site;
before(async () => (site = await startFormSite()));
after(() => site?.stop());

for (const [engine, start] of Object.entries(ENGINES)) {
  describe(engine, () => {
    let browser;
    before(async () => (browser = await start()));
    after(() => browser?.stop());

    async function open(setup) {
      const form = `<form method="post" action="/save"><fieldset>
        <presignd-upload name="photos" url="${site.url}" token-url="/token" prefix="${STAGED_PREFIX}" multiple required></presignd-upload>
        </fieldset><button>Save</button></form>`;
      const script = `${setup}
        await import("/src/element.js");
        window.field = document.querySelector("presignd-upload");
        window.part = (name) => field.shadowRoot.querySelector("[part~=" + name + "]");`;
      const url = site.publish(form, script);
      await browser.goto(url);
      await until("the page", () => browser.evaluate((url) => location.href === url && "part" in window, url).catch(() => false));
    }
    const pick = () => browser.choose(photoPath, "presignd-upload");
    const statuses = () => browser.evaluate(() => window.field.items.map(({ status }) => status).join());
    const untilStatuses = (expected) => until(expected, async () => (await statuses()) === expected);
    const press = (name) => browser.evaluate((name) => window.part(name).click(), name);
    /** Tries to submit. Returns "sent" if the form's handlers saw it, or else the reason that the user is given. */
    const submit = () =>
      browser.evaluate(() => {
        let wasSent = false;
        document.forms[0].onsubmit = () => (wasSent = true);
        document.forms[0].requestSubmit();
        if (wasSent) return "sent";
        const browserShowsIt = "attachInternals" in window.field && !document.forms[0].noValidate;
        return browserShowsIt ? window.field.validationMessage : window.part("message").textContent;
      });

    for (const [variant, setup] of Object.entries(SETUPS)) {
      test(`${variant}, the form waits for a required file, and submits its receipt`, async () => {
        await open(setup);
        assert.equal(await submit(), "Add a file.");

        site.tap.fault = () => "stall";
        await pick();
        await until("the PUT", () => site.tap.requests.length > 0);
        assert.equal(await submit(), "Wait until the uploads have finished.");
        await browser.evaluate(() => (document.forms[0].noValidate = true));
        assert.equal(await submit(), "Wait until the uploads have finished.");

        await press("cancel");
        await untilStatuses("cancelled");
        site.tap.reset();
        await press("retry");
        await untilStatuses("done");
        await browser.evaluate(() => (document.forms[0].noValidate = false));
        assert.equal(await submit(), "sent");
        const submitted = await until("the submission", () => site.submissions[0]);
        assert.deepEqual([...submitted.keys()], ["photos"]);
        assert.ok(await site.holds(decodeJwt(submitted.get("photos")).key, photo));
      });

      test(`${variant}, it submits a handle with confirm="false", nothing when disabled, and empties on reset`, async () => {
        await open(setup);
        await browser.evaluate(() => window.field.setAttribute("confirm", "false"));
        await pick();
        await untilStatuses("done");
        const entries = () => browser.evaluate(() => new FormData(document.forms[0]).getAll("photos"));
        const [upload] = await entries();
        const key = await browser.evaluate(() => window.field.items[0].result.key);
        assert.equal(await ceph.read(site.bucket, key), null);
        await fetch(`${site.url}/confirm`, { method: "POST", headers: { authorization: `Bearer ${site.token}` }, body: JSON.stringify({ upload }) });
        assert.ok(await site.holds(key, photo));

        for (const selector of ["presignd-upload", "fieldset"]) {
          await browser.evaluate((selector) => (document.querySelector(selector).disabled = true), selector);
          assert.deepEqual(await entries(), []);
          assert.ok(await browser.evaluate(() => window.part("choose").disabled && window.part("remove").disabled), selector);
          await browser.evaluate((selector) => (document.querySelector(selector).disabled = false), selector);
          assert.deepEqual(await entries(), [upload]);
        }

        await browser.evaluate(() => document.forms[0].reset());
        await untilStatuses("");
        assert.deepEqual([await entries(), await submit()], [[], "Add a file."]);
      });
    }
  });
}
