import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { gzipSync } from "node:zlib";

const [WEB, UPLOT] = ["../../web", "../node_modules/uplot"].map((path) => fileURLToPath(new URL(path, import.meta.url)));

test("all of the dashboard is under 200 kB, each file compressed by itself", (t) => {
  const files = readdirSync(WEB, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
  const bytes = files.reduce((sum, file) => sum + gzipSync(readFileSync(join(file.parentPath, file.name))).length, 0);
  t.diagnostic(`${files.length} files, ${bytes} bytes`);
  assert.ok(bytes < 200_000);
});

test("uPlot is the registry's, unchanged", () => {
  for (const name of readdirSync(join(WEB, "vendor/uplot"))) {
    const original = join(UPLOT, name === "LICENSE" ? "" : "dist", name);
    assert.ok(readFileSync(join(WEB, "vendor/uplot", name)).equals(readFileSync(original)), name);
  }
});
