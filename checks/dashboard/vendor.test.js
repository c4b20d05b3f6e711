import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { test } from "node:test";

test("uPlot is the registry's, unchanged", () => {
  const vendored = new URL("../../web/vendor/uplot/", import.meta.url);
  for (const name of readdirSync(vendored)) {
    const original = new URL(`../node_modules/uplot/${name === "LICENSE" ? "" : "dist/"}${name}`, import.meta.url);
    assert.ok(readFileSync(new URL(name, vendored)).equals(readFileSync(original)), name);
  }
});
