import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { generatedFiles, ROOT } from "../../scripts/openapi.js";
import { routesOf } from "../../scripts/openapi-document.js";
import { createClient } from "../../src/sdk/client/index.js";

test("openapi.json and the client's types are what the routes generate", async () => {
  for (const [path, text] of await generatedFiles()) {
    const same = readFileSync(join(ROOT, path), "utf8") === text;
    expect(same, `${path} is stale. Run: npx tsx scripts/openapi.ts`).toBe(true);
  }
});

test("each operation is called by exactly one method of the client", async () => {
  const called: string[] = [];
  const client = createClient({
    url: "http://127.0.0.1:1",
    async fetch(url, init) {
      called.push(`${init?.method} ${new URL(String(url)).pathname}`);
      return new Response(null, { status: 404 });
    },
  });
  const methods = Object.values(client).flatMap((each) => (typeof each === "function" ? each : Object.values(each)));
  for (const method of methods) await method("x", "x", "x").catch(() => {});

  const routes = routesOf(JSON.parse(readFileSync(join(ROOT, "openapi.json"), "utf8")));
  expect(called.sort()).toEqual(routes.map(({ method, path }) => `${method} ${path.replace(/\{\w+\}/g, "x")}`).sort());
});
