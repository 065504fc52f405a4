// Every link within the project leads to a file, and to a heading if it names one.
import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { test } from "node:test";
import { CODE_BLOCK, PAGES, projectPath, readProjectFile } from "./pages.js";

const proseOf = (page) => readProjectFile(page).replaceAll(CODE_BLOCK, "");

/** The anchors that GitHub makes of a page's headings. */
function anchorsOf(page) {
  const headings = [...proseOf(page).matchAll(/^#+ (.*)$/gm)].map(([, heading]) => heading);
  return headings.map((heading) => heading.toLowerCase().replaceAll(/[^\w\- ]/g, "").replaceAll(" ", "-"));
}

function linksIn(page) {
  const targets = [...proseOf(page).matchAll(/\]\(([^)]+)\)/g)].map(([, target]) => target);
  return targets
    .filter((target) => !target.startsWith("http"))
    .map((target) => {
      const [path, anchor] = target.split("#");
      return { from: page, target, file: path ? join(dirname(page), path) : page, anchor };
    });
}

test("every link resolves", () => {
  const links = PAGES.flatMap(linksIn);
  assert.ok(links.length > 100);
  const resolves = ({ file, anchor }) => existsSync(projectPath(file)) && (!anchor || anchorsOf(file).includes(anchor));
  assert.deepEqual(links.filter((link) => !resolves(link)).map(({ from, target }) => `${from}: ${target}`), []);
});

test("the README's index has every page", () => {
  const listed = linksIn("README.md").map(({ file }) => file);
  assert.deepEqual(PAGES.filter((page) => page.startsWith("docs/") && !listed.includes(page)), []);
});
