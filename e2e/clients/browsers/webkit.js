import assert from "node:assert/strict";
import { Child, accepts, freePort, scratchDir } from "../../support/index.js";

/** WebKitGTK on a virtual screen, which sends all but 127.0.0.1 to a proxy that is not there. */
export async function startWebKit() {
  const screen = new Child("Xvfb", ["-displayfd", "1", "-nolisten", "tcp"]);
  const [display] = await screen.until("a screen", () => /^\d+(?=\n)/.exec(screen.stdout));
  const [port, deadPort] = [await freePort(), await freePort()];
  const env = { DISPLAY: `:${display}`, HOME: scratchDir(), NO_AT_BRIDGE: "1", GTK_A11Y: "none", WEBKIT_DISABLE_COMPOSITING_MODE: "1" };
  const driver = new Child("WebKitWebDriver", ["--host=127.0.0.1", `--port=${port}`], { env });
  await driver.until("WebKitWebDriver to listen", () => accepts(port));

  async function command(method, path, body) {
    const response = await fetch(`http://127.0.0.1:${port}/session${path}`, { method, body: JSON.stringify(body) });
    const { value } = await response.json();
    assert.ok(response.ok, `${path}: ${JSON.stringify(value)}\n${driver.stderr}`);
    return value;
  }
  const dead = `127.0.0.1:${deadPort}`;
  const alwaysMatch = {
    proxy: { proxyType: "manual", httpProxy: dead, sslProxy: dead, noProxy: ["127.0.0.1"] },
    timeouts: { script: 120_000 },
  };
  const { sessionId } = await command("POST", "", { capabilities: { alwaysMatch } });
  const post = (path, body) => command("POST", `/${sessionId}${path}`, body);

  return {
    goto: (url) => post("/url", { url }),
    /** `host` selects the element whose shadow tree holds the input, if it is in one. */
    async choose(path, host) {
      const script = 'return (arguments[0] ? document.querySelector(arguments[0]).shadowRoot : document).querySelector("input")';
      const [element] = Object.values(await post("/execute/sync", { script, args: [host ?? null] }));
      await post(`/element/${element}/value`, { text: path });
    },
    evaluate: (script, argument) => post("/execute/sync", { script: `return (${script})(arguments[0])`, args: [argument ?? null] }),
    async stop() {
      await command("DELETE", `/${sessionId}`);
      await driver.stop("SIGTERM");
      await screen.stop("SIGTERM");
    },
  };
}
