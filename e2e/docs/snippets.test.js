// The docs' configs pass `check`, and their excerpts are the code that they claim to be.
import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import { presignd, scratchDir } from "../support/index.js";
import { PAGES, blocksIn, readProjectFile } from "./pages.js";

// A page shows only the tables that it is about. These stand in for the others, and add no setting to those shown.
const STAND_INS = [
  [/^\[issuers\./m, '[issuers.app]\nissuer = "https://id.example.com/"\naudience = "presignd"'],
  [/^\[stores\./m, '[stores.main]\nprovider = "yandex"\naccess_key_id = { env = "ID" }\nsecret_access_key = { env = "SECRET" }'],
  [/^\[+buckets\./m, '[[buckets.uploads.rules]]\nprefixes = ["users/{sub}/"]\nmethods = ["GET"]'],
];

function completed(block) {
  const missing = STAND_INS.filter(([table]) => !table.test(block)).map(([, text]) => text);
  return [block, ...missing].join("\n\n");
}

function configsIn(page) {
  const blocks = blocksIn(page, "toml");
  // The tutorial's reader appends each block to those before it.
  if (page === "docs/tutorial.md") return blocks.map((_, index) => blocks.slice(0, index + 1).join("\n"));
  return blocks.map(completed);
}

for (const page of PAGES.filter((page) => configsIn(page).length > 0)) {
  test(`the configs in ${page} pass check`, async () => {
    for (const text of configsIn(page)) {
      const file = join(scratchDir({ "presignd.toml": text }), "presignd.toml");
      const { code, stdout, stderr } = await presignd(["check", "--no-secrets", "--config", file]);
      assert.equal(code, 0, `${text}\n${stdout}${stderr}`);
    }
  });
}

test("the tutorial's config is the example's", () => {
  assert.equal(configsIn("docs/tutorial.md").at(-1), readProjectFile("examples/gallery/presignd.toml"));
});

test("each excerpt of an example is in the file that its first line names", () => {
  const withoutIndentation = (code) => code.replaceAll(/^ +/gm, "");
  const blocks = PAGES.flatMap((page) => [...blocksIn(page, "js"), ...blocksIn(page, "jsx")]);
  const excerpts = blocks.map((code) => /^\/\/ (examples\/\S+)\n([^]*)/.exec(code)).filter(Boolean);
  assert.ok(excerpts.length > 10);
  for (const [, file, code] of excerpts) {
    assert.ok(withoutIndentation(readProjectFile(file)).includes(withoutIndentation(code)), `${file} lacks:\n${code}`);
  }
});
