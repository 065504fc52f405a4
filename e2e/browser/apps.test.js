// What real pages do: cookies, recordings, range readers and tracing.
import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { OWN_FILES, ceph, sendOk, until } from "../support/index.js";
import { openSite, startSite } from "./support/site.js";
import { startTap } from "./support/tap.js";

test("a cookie uploads from a listed origin, and counts for nothing from another", async (t) => {
  const { page, bucket, service, alice } = await openSite(t, { server: { token_cookie: "access" } });
  await page.context().addCookies([{ name: "access", value: alice.token, url: service.url, httpOnly: true }]);
  const key = "users/alice/a.txt";
  const upload = () =>
    page.evaluate(
      async ({ url, key }) => {
        const { Presignd } = await import("/client/index.js");
        const client = new Presignd({ url, cookie: true, checksum: true, retries: 0 });
        return client.upload(new Blob([location.origin]), { key }).catch((error) => error.code);
      },
      { url: service.url, key },
    );
  assert.equal((await upload()).key, key);
  const stored = String(await ceph.read(bucket, key));

  // Another port is the same site, so the browser does attach the cookie.
  await page.goto(await startSite(t));
  assert.equal(typeof (await upload()), "string");
  // A forger needs no answer, and so no CORS. The tap shows that the cookie came along.
  const tap = await startTap(service.url);
  t.after(tap.stop);
  const body = JSON.stringify({ method: "DELETE", key });
  const forged = { method: "POST", mode: "no-cors", credentials: "include", body };
  await page.evaluate((call) => fetch(...call).then(() => {}), [`${tap.url}/presign`, forged]);
  assert.deepEqual([tap.requests[0].hasCookie, tap.requests[0].status], [true, 401]);
  await until("the refusal", () => service.audit().at(-1)?.outcome === "missing_token");
  assert.equal(service.audit().filter((line) => line.outcome === "allow").length, 1);
  assert.equal(String(await ceph.read(bucket, key)), stored);
});

test("a recording, and a photo of a type unknown to the browser, upload by the README's snippet", async (t) => {
  const rules = [{ ...OWN_FILES, content_types: ["image/*", "video/*"] }];
  const { page, bucket, service, alice } = await openSite(t, { rules });
  const readme = readFileSync(new URL("../../README.md", import.meta.url), "utf8");
  const snippet = /```js\n([^]*?)```/.exec(readme)[1].replace("https://files.example.com", service.url);
  await page.addScriptTag({ content: `async function upload(token, file) { ${snippet}; return [file.type, key, headers]; }` });
  await page.addScriptTag({ path: new URL("support/record.js", import.meta.url).pathname });
  const [recording, photo] = await page.evaluate(async (token) => {
    const recorded = await window.record("video/webm;codecs=vp8,opus");
    return [await window.upload(token, recorded), await window.upload(token, new File(["x"], "p.heic"))];
  }, alice.token);

  assert.deepEqual([recording[0], recording[2]["content-type"]], ["video/webm;codecs=vp8,opus", "video/webm"]);
  assert.equal((await ceph.read(bucket, recording[1])).toString("hex", 0, 4), "1a45dfa3");
  assert.deepEqual([photo[0], photo[2]["content-type"]], ["", "image/heic"]);
  assert.equal(String(await ceph.read(bucket, photo[1])), "x");
  await assert.rejects(page.evaluate(() => window.upload("bad", new File(["x"], "p.heic"))), /invalid_token/);
});

/** One page of text, and 20 MB that it does not need. */
function largePdf() {
  const stream = (text) => `<< /Length ${text.length} >>\nstream\n${text}\nendstream`;
  const objects = [
    "<< /Type /Catalog /Pages 2 0 R >>",
    "<< /Type /Pages /Kids [3 0 R] /Count 1 >>",
    "<< /Type /Page /Parent 2 0 R /MediaBox [0 0 300 100] /Contents 4 0 R /Resources << /Font << /F 5 0 R >> >> >>",
    stream("BT /F 12 Tf 10 50 Td (First page) Tj ET"),
    "<< /Type /Font /Subtype /Type1 /BaseFont /Helvetica >>",
    stream(randomBytes(10e6).toString("hex")),
  ];
  let [pdf, table] = ["%PDF-1.4\n", "xref\n0 7\n0000000000 65535 f \n"];
  objects.forEach((object, index) => {
    table += `${String(pdf.length).padStart(10, "0")} 00000 n \n`;
    pdf += `${index + 1} 0 obj\n${object}\nendobj\n`;
  });
  return `${pdf}${table}trailer\n<< /Size 7 /Root 1 0 R >>\nstartxref\n${pdf.length}\n%%EOF\n`;
}

test("pdf.js reads a small part of a 20 MB file", async (t) => {
  const { page, alice } = await openSite(t, {});
  const key = "users/alice/large.pdf";
  await sendOk(await alice.presign({ method: "PUT", key }), largePdf());
  const { url } = await alice.presign({ method: "GET", key, content_type: "application/pdf" });
  const { text, loaded } = await page.evaluate(async (url) => {
    const pdfjs = await import("/modules/pdfjs-dist/legacy/build/pdf.mjs");
    pdfjs.GlobalWorkerOptions.workerSrc = "/modules/pdfjs-dist/legacy/build/pdf.worker.mjs";
    const task = pdfjs.getDocument({ url, disableAutoFetch: true, disableStream: true });
    let loaded = 0;
    task.onProgress = (progress) => (loaded = Math.max(loaded, progress.loaded));
    const { items } = await (await (await task.promise).getPage(1)).getTextContent();
    return { text: items[0].str, loaded };
  }, url);
  assert.equal(text, "First page");
  assert.ok(loaded > 0 && loaded < 1e6, `${loaded} bytes`);
  t.diagnostic(`pdf.js loaded ${loaded} bytes`);
});

test("tracing headers pass, and a cached image can be fetched if it was shown with crossorigin", async (t) => {
  const tap = await startTap(ceph.endpoint);
  t.after(tap.stop);
  const rules = [{ ...OWN_FILES, cache_window: "20m" }];
  const { page, alice } = await openSite(t, { rules, storeSettings: { endpoint: tap.url } });
  const key = "users/alice/dot.svg";
  const put = await alice.presign({ method: "PUT", key, content_type: "image/svg+xml" });
  const { url } = await alice.presign({ method: "GET", key });
  const statuses = await page.evaluate(
    async ([put, url]) => {
      const tracing = { baggage: "a=b", "sentry-trace": "1", traceparent: "1", "x-datadog-trace-id": "1" };
      const body = new Blob(['<svg xmlns="http://www.w3.org/2000/svg" width="1" height="1"/>']);
      const stored = await fetch(put.url, { method: "PUT", headers: { ...put.headers, ...tracing }, body });
      await Object.assign(new Image(), { crossOrigin: "anonymous", src: url }).decode();
      return [stored.status, (await fetch(url)).status];
    },
    [put, url],
  );
  assert.deepEqual(statuses, [200, 200]);
});
