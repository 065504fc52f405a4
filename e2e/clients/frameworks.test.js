// The element inside React and Vue, and the React hook, in Chromium against Ceph.
/* global window */
import assert from "node:assert/strict";
import { createRequire } from "node:module";
import { join } from "node:path";
import { after, before, test } from "node:test";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { decodeJwt } from "jose";
import { CLIENT_DIR } from "../browser/support/app.js";
import { launchChromium, newPage } from "../browser/support/chromium.js";
import { image } from "../stores/staged.js";
import { scratchDir, until } from "../support/index.js";
import { STAGED_PREFIX, startFormSite } from "./form-site.js";

const HERE = fileURLToPath(new URL(".", import.meta.url));
const REACTS = { 18: { react: "react18", "react-dom": "react-dom18" }, 19: { react: "react", "react-dom": "react-dom" } };
// The tap can stall a file only if it does not arrive in one piece.
const photo = { name: "a.png", mimeType: "image/png", buffer: image(200_000) };

let site, browser;
before(async () => ([site, browser] = await Promise.all([startFormSite(), launchChromium()])));
after(() => Promise.all([site?.stop(), browser?.close()]));

/** Bundles a development build, in which React's strict mode takes effect. */
async function bundle(contents, alias, platform = "browser") {
  const { outputFiles } = await build({
    stdin: { contents, loader: "jsx", resolveDir: HERE },
    absWorkingDir: HERE,
    alias: { ...alias, client: join(CLIENT_DIR, "src") },
    define: {
      ORIGIN: JSON.stringify(site.origin),
      SERVICE: JSON.stringify(site.url),
      PREFIX: JSON.stringify(STAGED_PREFIX),
      "process.env.NODE_ENV": '"development"',
    },
    jsx: "automatic",
    bundle: true,
    platform,
    write: false,
    logLevel: "error",
  });
  return outputFiles[0].text;
}

/** Opens a page on which a framework's warning fails the test. */
async function open(t, script, html = "") {
  const page = await newPage(t, browser);
  const warnings = [];
  page.on("console", (message) => ["warning", "error"].includes(message.type()) && warnings.push(message.text()));
  t.after(() => assert.deepEqual(warnings, []));
  await page.goto(site.publish(`<div id="root">${html}</div>`, script));
  return page;
}

/** Renders `App` in Node, and hydrates it in the browser under strict mode. */
async function openReact(t, alias, app) {
  const server = await bundle(`${app}; import { renderToString } from "react-dom/server"; export const html = renderToString(<App />);`, alias, "node");
  const { html } = createRequire(import.meta.url)(join(scratchDir({ "server.cjs": server }), "server.cjs"));
  const script = `${app}
    import { StrictMode } from "react";
    import { hydrateRoot } from "react-dom/client";
    window.root = hydrateRoot(document.getElementById("root"), <StrictMode><App /></StrictMode>);`;
  const page = await open(t, await bundle(script, alias), html);
  await page.waitForFunction(() => window.isHydrated);
  return page;
}

async function uploadAndSave(page) {
  await page.setInputFiles("input[type=file]", [photo, photo]);
  await page.locator("[part~=done]").nth(1).waitFor();
  await page.getByRole("button", { name: "Save" }).click();
  const receipts = await until("the submission", () => page.evaluate(() => window.saved));
  assert.equal(receipts.length, 2);
  for (const receipt of receipts) assert.ok(await site.holds(decodeJwt(receipt).key, photo.buffer));
}

const ELEMENT_APP = `
  import { useEffect, useState } from "react";
  import "client/element.js";
  function App() {
    const [isHydrated, setHydrated] = useState(false);
    useEffect(() => setHydrated(true), []);
    useEffect(() => void (window.isHydrated = isHydrated), [isHydrated]);
    const save = (event) => {
      event.preventDefault();
      window.saved = new FormData(event.target).getAll("photos");
    };
    return (
      <form onSubmit={save}>
        <presignd-upload name="photos" url={SERVICE} token-url="/token" prefix={isHydrated ? PREFIX : "other/"} multiple disabled={!isHydrated} />
        <button>Save</button>
      </form>
    );
  }`;

const HOOK_APP = `
  import { useEffect, useRef, useState } from "react";
  import { Presignd } from "client/index.js";
  import { useUploads } from "client/react.js";
  const client = new Presignd({ url: SERVICE, tokenUrl: ORIGIN + "/token" });
  function App() {
    const [folder, setFolder] = useState("first/");
    const [keys, setKeys] = useState([]);
    const uploads = useUploads(client, { key: "plain/alice/" + folder + "a", onUploaded: ({ result }) => setKeys([...keys, result.key]) });
    const hasAdded = useRef(false);
    useEffect(() => {
      if (!hasAdded.current) uploads.add([new File(["early"], "early.txt")]);
      hasAdded.current = true;
      setFolder("second/");
      window.isHydrated = true;
    }, []);
    return (
      <>
        <input type="file" onChange={(event) => uploads.add(event.target.files)} />
        <output>{uploads.items.map(({ status }) => status).join()} {uploads.busy ? "busy" : keys.join()}</output>
        <button onClick={() => uploads.cancel(uploads.items[1].id)}>Cancel</button>
        <button onClick={() => uploads.retry(uploads.items[1].id)}>Retry</button>
      </>
    );
  }`;

for (const [major, alias] of Object.entries(REACTS)) {
  test(`in React ${major}, the element is rendered on a server, hydrated, and submits`, async (t) => {
    await uploadAndSave(await openReact(t, alias, ELEMENT_APP));
  });

  test(`in React ${major}, the hook survives strict mode, uses the latest options, and cancels on unmount`, async (t) => {
    const page = await openReact(t, alias, HOOK_APP);
    const shown = (text) => page.getByText(text, { exact: true }).waitFor();
    await shown("done plain/alice/first/a");

    site.tap.fault = () => "stall";
    await page.setInputFiles("input", photo);
    await shown("done,uploading busy");
    await page.getByText("Cancel").click();
    await shown("done,cancelled plain/alice/first/a");
    site.tap.reset();
    await page.getByText("Retry").click();
    await shown("done,done plain/alice/first/a,plain/alice/second/a");
    assert.ok(await site.holds("plain/alice/second/a", photo.buffer));

    site.tap.reset();
    site.tap.fault = () => "stall";
    await page.setInputFiles("input", { ...photo, name: "b.png" });
    const put = await until("the PUT", () => site.tap.requests[0]);
    await page.evaluate(() => window.root.unmount());
    await until("the PUT to be cut", () => put.closed);
  });
}

test("in React 19, the element takes a client and handlers, and empties after a form action", async (t) => {
  const script = `
    import { createRoot } from "react-dom/client";
    import "client/element.js";
    import { Presignd } from "client/index.js";
    const client = new Presignd({ url: SERVICE, tokenUrl: "/token" });
    window.events = [];
    const record = ({ type }) => window.events.push(type);
    createRoot(document.getElementById("root")).render(
      <form action={(data) => (window.saved = data.getAll("photos"))}>
        <presignd-upload name="photos" client={client} prefix={PREFIX} multiple required onuploaded={record} onremoved={record} />
        <button>Save</button>
      </form>,
    );`;
  const page = await open(t, await bundle(script, REACTS[19]));
  await uploadAndSave(page);
  await page.locator("li").first().waitFor({ state: "detached" });
  assert.deepEqual(await page.evaluate(() => window.events), ["uploaded", "uploaded"]);
});

test("in Vue, the element takes a client and handlers, and submits", async (t) => {
  const template = `
    <form @submit.prevent="save">
      <presignd-upload name="photos" :client="client" :prefix="prefix" :disabled="false" multiple @uploaded="count++" />
      <button>Save {{ count }}</button>
    </form>`;
  const script = `
    import { createApp } from "vue/dist/vue.esm-bundler.js";
    import "client/element.js";
    import { Presignd } from "client/index.js";
    Object.assign(window, { __VUE_OPTIONS_API__: true, __VUE_PROD_DEVTOOLS__: false, __VUE_PROD_HYDRATION_MISMATCH_DETAILS__: false });
    const client = new Presignd({ url: SERVICE, tokenUrl: "/token" });
    const app = createApp({
      template: ${JSON.stringify(template)},
      setup: () => ({ client, prefix: PREFIX }),
      data: () => ({ count: 0 }),
      methods: { save: (event) => (window.saved = new FormData(event.target).getAll("photos")) },
    });
    app.config.compilerOptions.isCustomElement = (tag) => tag === "presignd-upload";
    app.mount("#root");`;
  const page = await open(t, await bundle(script, {}));
  await uploadAndSave(page);
  assert.equal(await page.locator("form > button").textContent(), "Save 2");
});
