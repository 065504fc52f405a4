// The project's Markdown pages, and the code blocks in them.
import assert from "node:assert/strict";
import { readFileSync, readdirSync } from "node:fs";
import { fileURLToPath } from "node:url";

export const projectPath = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));
export const readProjectFile = (path) => readFileSync(projectPath(path), "utf8");

const pagesIn = (folder, options) =>
  readdirSync(projectPath(folder), options)
    .filter((name) => name.endsWith(".md"))
    .map((name) => folder + name);

export const PAGES = [
  ...pagesIn("docs/", { recursive: true }),
  ...["", "client/", "e2e/", "examples/attachments/", "examples/gallery/"].flatMap((folder) => pagesIn(folder)),
];

export const CODE_BLOCK = /^( *)```(\w*)\n([^]*?)^ *```$/gm;

/** The code of each block in this language, without the indentation of a list around it. */
export function blocksIn(page, language) {
  return [...readProjectFile(page).matchAll(CODE_BLOCK)]
    .filter((match) => match[2] === language)
    .map(([, indent, , code]) => code.replaceAll(new RegExp(`^${indent}`, "gm"), ""));
}

/** The first block in this language that contains `text`. */
export function blockWith(page, language, text = "") {
  const block = blocksIn(page, language).find((code) => code.includes(text));
  assert.ok(block, `${page} has no ${language} block with "${text}"`);
  return block;
}
