import { launchChromium } from "../../browser/support/chromium.js";

export async function startChromium() {
  const browser = await launchChromium();
  const page = await browser.newPage();
  page.setDefaultTimeout(120_000);
  return {
    goto: (url) => page.goto(url),
    // Playwright's selectors look into shadow trees by themselves.
    choose: (path) => page.setInputFiles("input[type=file]", path),
    evaluate: (script, argument) => page.evaluate(script, argument),
    stop: () => browser.close(),
  };
}
