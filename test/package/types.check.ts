import { copyFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, inject, test } from "vitest";
import { generatePrismaClient } from "./prisma-client.js";
import { projectWith, root, run, tool } from "./project.js";

const COMPILERS = { 5: tool("tsc"), 7: join(root, "node_modules/.bin/tsc") };
const tarballs = inject("tarballs");

function compile(project: string, version: number, file: string, options: object) {
  const compilerOptions = { strict: true, target: "es2022", ...options };
  writeFileSync(join(project, "tsconfig.json"), JSON.stringify({ compilerOptions, files: [file] }));
  return run(project, COMPILERS[version], "-p", ".");
}

test.each(Object.keys(tarballs))("every entry point of %s has the right types, however it is resolved", (name) => {
  expect(run(root, tool("attw"), "--no-definitely-typed", tarballs[name])).toContain("No problems found");
});

const USE_EVERY_ENTRY_POINT = `
  import { createHookwright, createOutbox, HookwrightError } from "hookwright";
  import * as client from "hookwright/client";
  import { createOutbox as createOutboxAlone, rawJson } from "hookwright/outbox";
  import { createVerifier } from "hookwright/verify";
  import * as sdkClient from "hookwright-sdk/client";
  import * as sdkVerify from "hookwright-sdk/verify";

  async function main(): Promise<void> {
    const hookwright = await createHookwright<{ a: number }>({ dataDir: "data", logLevel: "error" });
    // @ts-expect-error: the types are real, so this type's data is a number
    void (() => hookwright.publish("acme", { type: "a", data: "1" }));
    // @ts-expect-error: an event needs its type
    void (() => sdkClient.createClient({ url: "", token: "" }).events.publish("acme", { data: 1 }));
    const error: unknown = await hookwright.publish("nobody", { type: "a", data: rawJson("1") }).catch((e) => e);
    await hookwright.close();
    const options = { secret: "whsec_${"A".repeat(32)}" };
    const results = [await createVerifier(options).verify("{}", {}), await sdkVerify.createVerifier(options).verify("{}", {})];
    console.log(
      error instanceof HookwrightError && error instanceof client.HookwrightError && error.code,
      createOutbox === createOutboxAlone,
      ...results.map((result) => result.ok || result.reason),
    );
  }
  void main();`;

let commonJs: string;
beforeAll(() => {
  commonJs = projectWith("commonjs", tarballs);
  writeFileSync(join(commonJs, "use.ts"), USE_EVERY_ENTRY_POINT);
});

test.each([
  [5, "node10", "commonjs"],
  [5, "node16", "node16"],
  [5, "nodenext", "nodenext"],
  [5, "bundler", "preserve"],
  [7, "nodenext", "nodenext"],
])("a CommonJS project compiles with TypeScript %i and the resolution %s", (version, moduleResolution, module) => {
  // For a bundler, the compiler emits nothing to run.
  const noEmit = moduleResolution === "bundler";
  const options = { module, moduleResolution, noEmit, types: ["node"], lib: ["es2022"], skipLibCheck: false };
  expect(compile(commonJs, version, "use.ts", options)).toBe("");
  if (!noEmit) expect(run(commonJs, process.execPath, "use.js")).toBe("not_found true missing_header missing_header\n");
});

test("outbox.write takes each library's transaction by its real type, and refuses its root client", () => {
  const project = projectWith("module", { hookwright: tarballs.hookwright });
  generatePrismaClient(project, "postgresql");
  copyFileSync(new URL("library-types.ts", import.meta.url), join(project, "use.ts"));
  const options = { module: "nodenext", noEmit: true, skipLibCheck: true, types: ["node"] };
  expect(compile(project, 5, "use.ts", options)).toBe("");
  expect(compile(project, 7, "use.ts", { ...options, exactOptionalPropertyTypes: true })).toBe("");
});
