import { join } from "node:path";
import puppeteer from "puppeteer-core";
import { freePort, scratchDir } from "../../support/index.js";
import { onPath } from "./path.js";

/** Headless Firefox, which sends all but 127.0.0.1 to a proxy that is not there. */
export async function startFirefox() {
  const deadPort = await freePort();
  const home = scratchDir();
  const browser = await puppeteer.launch({
    browser: "firefox",
    executablePath: onPath("firefox-esr", "firefox"),
    userDataDir: join(home, "profile"),
    env: { ...process.env, HOME: home },
    timeout: 120_000,
    extraPrefsFirefox: {
      "network.proxy.type": 1,
      "network.proxy.http": "127.0.0.1",
      "network.proxy.http_port": deadPort,
      "network.proxy.ssl": "127.0.0.1",
      "network.proxy.ssl_port": deadPort,
      "network.proxy.no_proxies_on": "127.0.0.1",
      "network.proxy.failover_direct": false,
      "network.proxy.allow_bypass": false,
      "network.dns.disabled": true,
      "network.captive-portal-service.enabled": false,
      "network.connectivity-service.enabled": false,
      "datareporting.healthreport.uploadEnabled": false,
      "toolkit.telemetry.enabled": false,
    },
  });
  const page = await browser.newPage();
  return {
    goto: (url) => page.goto(url, { timeout: 120_000 }),
    /** `host` selects the element whose shadow tree holds the input, if it is in one. */
    async choose(path, host) {
      const input = await page.$(host ? `${host} >>> input[type=file]` : "input");
      await input.uploadFile(path);
    },
    evaluate: (script, argument) => page.evaluate(script, argument),
    stop: () => browser.close(),
  };
}
