import config from "../e2e/eslint.config.js";

const BROWSER_GLOBALS = ["confirm", "createImageBitmap", "document", "location", "OffscreenCanvas", "prompt"];

export default [
  ...config,
  {
    files: ["**/*.{js,jsx}"],
    languageOptions: {
      globals: Object.fromEntries(BROWSER_GLOBALS.map((name) => [name, "readonly"])),
      parserOptions: { ecmaFeatures: { jsx: true } },
    },
  },
];
