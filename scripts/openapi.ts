// Rewrites openapi.json and the client's types from the routes: npm run build:server && npx tsx scripts/openapi.ts
import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { createApp } from "../src/app.js";
import { resolveSettings } from "../src/config/load.js";
import { operationTypes, schemaTypes } from "./client-types.js";
import type { ApiDocument } from "./openapi-document.js";

export const ROOT = fileURLToPath(new URL("..", import.meta.url));

/** Builds the document from the whole app, so that no extension's routes are left out. The app never listens. */
async function describeApi(): Promise<ApiDocument> {
  const dataDir = mkdtempSync(join(tmpdir(), "hookwright-openapi-"));
  try {
    const app = await createApp({ settings: resolveSettings({ dataDir, logLevel: "silent" }) });
    return await app.api
      .inject("/openapi.json")
      .then((response) => response.json<ApiDocument>())
      .finally(app.close);
  } finally {
    rmSync(dataDir, { recursive: true, force: true });
  }
}

function formatted(path: string, input: string): [path: string, text: string] {
  const biome = createRequire(import.meta.url).resolve("@biomejs/biome/bin/biome");
  const command = [biome, "format", `--stdin-file-path=${path}`];
  return [path, execFileSync(process.execPath, command, { cwd: ROOT, input, encoding: "utf8" })];
}

/** What each generated file should hold, by its path from the root. */
export async function generatedFiles(): Promise<[path: string, text: string][]> {
  const document = await describeApi();
  return [
    ["openapi.json", `${JSON.stringify(document, null, 2)}\n`],
    formatted("src/sdk/client/schemas.generated.ts", await schemaTypes(document)),
    formatted("src/sdk/client/operations.generated.ts", operationTypes(document)),
  ];
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  for (const [path, text] of await generatedFiles()) writeFileSync(join(ROOT, path), text);
}
