import { readFileSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { promisify } from "node:util";
import { buildSync } from "esbuild";
import { beforeAll, expect, inject, test } from "vitest";
import { tempDir } from "../support/storage.js";
import { projectWith, root, run, tools } from "./project.js";

/* Bundles an application with the settings that docs/embedding.md prints, and runs the bundle. */

/** It needs all that a bundle cannot hold: the native driver, the database's worker thread and the portal's files. */
const APPLICATION = `
  import { createHookwright } from "hookwright";
  import { createOutbox } from "hookwright/outbox";

  createHookwright({ dataDir: "data", port: 0, logLevel: "error" }).then(async (hookwright) => {
    await hookwright.api.tenants.put("acme");
    const { duplicate } = await hookwright.publish("acme", { type: "a", data: 1 });
    const portal = await fetch(\`\${await hookwright.listen()}/portal/\`);
    console.log(duplicate, portal.status, createOutbox().statement("acme", { type: "a", data: 1 }).values[0]);
    await hookwright.close();
  });`;
const PRINTED = "false 200 acme\n";

/** The manual's code block that begins with this text. */
function fromManual(start: string) {
  const blocks = readFileSync(join(root, "docs/embedding.md"), "utf8").split(/^```\w*\n/m);
  return blocks.find((block) => block.startsWith(start));
}

let project: string;
beforeAll(() => {
  project = projectWith("module", { hookwright: inject("tarballs").hookwright });
  writeFileSync(join(project, "app.js"), APPLICATION);
});

test.each([
  ["esm", "mjs"],
  ["cjs", "cjs"],
])("the manual's esbuild command gives a bundle that runs, as %s", (format, extension) => {
  const [, ...args] = fromManual("esbuild ")
    .trim()
    .replace("=esm", `=${format}`)
    .replace(".mjs", `.${extension}`)
    .split(" ");
  run(project, join(root, "node_modules/.bin/esbuild"), ...args, "--log-level=warning");
  expect(run(project, process.execPath, `dist/app.${extension}`)).toBe(PRINTED);
});

test("the manual's webpack configuration gives a bundle that runs", async () => {
  writeFileSync(join(project, "webpack.config.cjs"), fromManual("// webpack.config.cjs"));
  const config = createRequire(import.meta.url)(join(project, "webpack.config.cjs"));
  const webpack = promisify(createRequire(join(tools, "package.json"))("webpack"));
  const stats = await webpack({
    ...config,
    context: project,
    output: { ...config.output, path: join(project, "out") },
  });
  expect([...stats.compilation.errors, ...stats.compilation.warnings]).toEqual([]);
  expect(run(project, process.execPath, "out/app.cjs")).toBe(PRINTED);
});

test("the outbox helper, the client and the verify library bundle whole, and run with nothing installed", () => {
  const contents = `
    import { createClient } from "hookwright/client";
    import { createOutbox } from "hookwright/outbox";
    const { createVerifier } = require("hookwright/verify");
    console.log(createOutbox().statement("acme", { type: "a", data: 1 }).values[0], typeof createClient, typeof createVerifier);`;
  const outfile = join(tempDir(), "light.cjs");
  const { metafile } = buildSync({
    stdin: { contents, resolveDir: project },
    bundle: true,
    platform: "node",
    metafile: true,
    outfile,
  });
  const light = /^<stdin>$|node_modules\/hookwright\/dist\/(sdk\/|embed\/(outbox\/|events\.js))/;
  expect(Object.keys(metafile.inputs).filter((path) => !light.test(path))).toEqual([]);
  expect(run(tempDir(), process.execPath, outfile)).toBe("acme function function\n");
});
