// Run from the repository's root, which the patterns are relative to.

import js from "@eslint/js";
import globals from "globals";

const MARKUP_SINKS = ["innerHTML", "outerHTML", "insertAdjacentHTML"];

export default [
  { ignores: ["**/node_modules/", "**/.venv/", "**/target/", "web/vendor/"] },
  js.configs.recommended,
  { rules: { eqeqeq: "error", "no-shadow": "error", "no-var": "error", "prefer-const": "error" } },
  {
    files: ["web/**/*.js"],
    languageOptions: { globals: { ...globals.browser, uPlot: "readonly" } },
    rules: {
      "no-restricted-properties": [
        "error",
        ...MARKUP_SINKS.map((property) => ({ property, message: "Text from the API must stay text: use fill()." })),
      ],
    },
  },
  // The browser checks hold functions that run in the page.
  { files: ["checks/**/*.js"], languageOptions: { globals: { ...globals.node, ...globals.browser } } },
];
