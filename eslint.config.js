import js from "@eslint/js";
import globals from "globals";

export default [
  { ignores: ["target/"] },
  js.configs.recommended,
  {
    rules: {
      eqeqeq: "error",
      "no-var": "error",
      "prefer-const": "error",
      "no-restricted-properties": [
        "error",
        ...["innerHTML", "outerHTML", "insertAdjacentHTML"].map((property) => ({
          property,
          message: "Text from a patch must stay text: build elements instead.",
        })),
      ],
    },
  },
  { files: ["crates/network/panel/**/*.js"], languageOptions: { globals: globals.browser } },
  { files: ["crates/network/panel/listen/worklet.js"], languageOptions: { globals: globals.audioWorklet } },
  { files: ["examples/**/*.{js,mjs}"], languageOptions: { globals: globals.node } },
  // These run in Node, and send functions to the page.
  { files: ["tests/panel/*.js", "bench/*.mjs"], languageOptions: { globals: { ...globals.node, ...globals.browser } } },
];
