import { readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { Child, accepts, freePort, scratchDir } from "../../support/index.js";
import { newPage } from "./chromium.js";

const RUN = fileURLToPath(new URL("../../../examples/gallery/run", import.meta.url));

/** Starts examples/gallery on `store`, or else on the dev store. The caller must `stop()` it. */
export async function startGallery(store) {
  const appPort = await freePort();
  const servicePort = await freePort();
  const auditLog = join(scratchDir(), "audit.log");
  const env = { APP_PORT: `${appPort}`, PRESIGND_LISTEN: `127.0.0.1:${servicePort}`, AUDIT_LOG: auditLog };
  if (store) Object.assign(env, store.env, { S3_PROVIDER: store.provider, S3_ENDPOINT: store.endpoint });
  const child = new Child(RUN, [], { env });
  const [, url] = await child.until("the gallery to listen", () => /Open the gallery at (\S+)\n/.exec(child.stdout));
  await child.until("presignd to listen", () => accepts(servicePort));
  return {
    url,
    serviceUrl: `http://127.0.0.1:${servicePort}`,
    stop: () => child.stop("SIGTERM"),
    auditLines: () => readFileSync(auditLog, "utf8").split("\n").filter((line) => /^{.*}$/.test(line)).map((line) => JSON.parse(line)),

    async signIn(t, browser, name, options) {
      const page = await newPage(t, browser, { baseURL: url, ...options });
      await page.goto("/");
      await page.getByLabel("Your name").fill(name);
      await page.getByRole("button", { name: "Sign in" }).click();
      await page.getByRole("button", { name: "Save photos" }).waitFor();
      return page;
    },
  };
}

/** A PNG that `page` draws, in the form that `setInputFiles` takes. */
export async function drawPhoto(page, name, { width = 1600, height = 1200, hue = 200 } = {}) {
  const base64 = await page.evaluate((size) => {
    const canvas = Object.assign(document.createElement("canvas"), { width: size.width, height: size.height });
    const context = canvas.getContext("2d");
    context.fillStyle = `hsl(${size.hue} 60% 70%)`;
    context.fillRect(0, 0, size.width, size.height);
    context.fillStyle = `hsl(${size.hue + 150} 80% 75%)`;
    context.arc(size.width * 0.6, size.height * 0.35, size.height * 0.15, 0, 7);
    context.fill();
    context.fillStyle = `hsl(${size.hue} 40% 30%)`;
    context.fillRect(0, size.height * 0.7, size.width, size.height);
    return canvas.toDataURL().split(",")[1];
  }, { width, height, hue });
  return { name, mimeType: "image/png", buffer: Buffer.from(base64, "base64") };
}

/** Chooses `files` in the control with this id, and waits until they have been sent. */
export async function choose(page, id, files) {
  await page.setInputFiles(`#${id} input[type=file]`, files);
  await page.waitForFunction(([id, count]) => document.getElementById(id).values.length === count, [id, files.length]);
}
