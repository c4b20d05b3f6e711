// Writes web/types.d.ts from the built daemon's OpenAPI document. With --check, fails if that would change it.

import { readFile, writeFile } from "node:fs/promises";
import openapiTS, { astToString } from "openapi-typescript";
import { demo } from "./dashboard/packgate.js";

const FILE = new URL("../web/types.d.ts", import.meta.url);
const HEADER = "// Generated from the OpenAPI document by `node checks/types.js`.\n\n";

async function fetchDocument() {
  const endings = [];
  try {
    const { url } = await demo({ after: (end) => endings.push(end) }, "--packs", "1", "--past-days", "0");
    return await (await fetch(`${url}api/v1/openapi.json`)).json();
  } finally {
    await Promise.all(endings.map((end) => end()));
  }
}

/** The document lets a field be null or absent. The page takes both for "not known", so one type serves. */
function requireNullable(schema) {
  const isNullable = (field) => [field.type].flat().includes("null") || field.oneOf?.some(isNullable);
  const nullable = Object.entries(schema.properties ?? {}).filter(([, field]) => isNullable(field));
  if (nullable.length) schema.required = [...(schema.required ?? []), ...nullable.map(([name]) => name)];
  schema.allOf?.forEach(requireNullable);
}

const { openapi, info, components: { schemas } } = await fetchDocument();
Object.values(schemas).forEach(requireNullable);
const options = { rootTypes: true, rootTypesNoSchemaPrefix: true, emptyObjectsUnknown: true };
const types = HEADER + astToString(await openapiTS({ openapi, info, components: { schemas } }, options), { formatOptions: { removeComments: true } });

if (!process.argv.includes("--check")) {
  await writeFile(FILE, types);
} else if (types !== (await readFile(FILE, "utf8"))) {
  console.error("web/types.d.ts is not what the API gives: run `cargo build && node checks/types.js`");
  process.exitCode = 1;
}
