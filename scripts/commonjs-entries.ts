// Gives each entry point a CommonJS twin in dist. The twin only requires the ES module, so a process that both imports
// and requires the package has one copy of it. The twin's types are a full copy, because TypeScript refuses a CommonJS
// declaration that imports an ES module's.
import { readFileSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";

/** A relative path in `from "./a.js"` or `import("./a.js")`. */
const RELATIVE_IMPORT = /(?<=(?:from |import\()")(\.\.?\/[^"]+)\.js(?=")/g;

const copied = new Set<string>();

/** Copies `module`.d.ts to `module`.d.cts, and does the same for all that it imports. */
function copyDeclarations(module: string): void {
  if (copied.has(module)) return;
  copied.add(module);
  const text = readFileSync(`${module}.d.ts`, "utf8");
  writeFileSync(`${module}.d.cts`, text.replace(RELATIVE_IMPORT, "$1.cjs"));
  for (const [, path = ""] of text.matchAll(RELATIVE_IMPORT)) copyDeclarations(join(dirname(module), path));
}

const entries: Record<string, string | { default: string }> = JSON.parse(readFileSync("package.json", "utf8")).exports;
for (const entry of Object.values(entries)) {
  if (typeof entry === "string") continue;
  const module = join(entry.default).replace(/\.js$/, "");
  writeFileSync(`${module}.cjs`, `module.exports = require("./${basename(module)}.js");\n`);
  copyDeclarations(module);
}
