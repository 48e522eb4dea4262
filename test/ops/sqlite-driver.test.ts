import { spawnSync } from "node:child_process";
import { cpSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { runCli } from "../support/process.js";
import { tempDir } from "../support/storage.js";

const ROOT = fileURLToPath(new URL("../..", import.meta.url));

/** A copy of the built package whose better-sqlite3 has its JavaScript, but no binary. */
function installWithoutBinary() {
  const root = tempDir();
  cpSync(join(ROOT, "dist"), join(root, "dist"), { recursive: true, filter: (path) => !path.endsWith(".ts") });
  cpSync(join(ROOT, "package.json"), join(root, "package.json"));
  const driver = join(root, "node_modules/better-sqlite3");
  for (const part of ["lib", "package.json"]) {
    cpSync(join(ROOT, "node_modules/better-sqlite3", part), join(driver, part), { recursive: true });
  }
  for (const name of readdirSync(join(ROOT, "node_modules"))) {
    if (name !== "better-sqlite3") symlinkSync(join(ROOT, "node_modules", name), join(root, "node_modules", name));
  }
  return { root, driver, main: join(root, "dist/cli/main.js") };
}

test("a driver whose binary is missing or is not for this machine gives the command that mends it", async () => {
  const { driver, main } = installWithoutBinary();
  const advice = { code: 1, stderr: expect.stringMatching(/^hookwright: .*cannot load its binary.*npm rebuild.*\n$/) };
  expect(await runCli(["serve", "--port", "0"], { main })).toMatchObject(advice);
  mkdirSync(join(driver, "build/Release"), { recursive: true });
  writeFileSync(join(driver, "build/Release/better_sqlite3.node"), "built for another machine".repeat(100));
  expect(await runCli(["backup", "out.backup"], { main })).toMatchObject(advice);
});

// A Node.js with Node-API 10 can run version 13, so there is nothing to refuse.
if (Number(process.versions.napi) < 10) {
  test("version 13 is refused before its binary can crash this Node.js", async () => {
    const { root, driver, main } = installWithoutBinary();
    const manifest = join(driver, "package.json");
    writeFileSync(manifest, JSON.stringify({ ...JSON.parse(readFileSync(manifest, "utf8")), version: "13.2.0" }));
    const advice = expect.stringMatching(/better-sqlite3 13.2.0, needs Node.js 22.14.*npm install better-sqlite3@12/);
    expect(await runCli(["restore", "in.backup"], { main })).toMatchObject({ code: 1, stderr: advice });

    const embed = `const { createHookwright } = await import("hookwright"); await createHookwright({ dataDir: "data" });`;
    const embedded = spawnSync(process.execPath, ["--input-type=module", "-e", embed], { cwd: root, encoding: "utf8" });
    expect(embedded).toMatchObject({ status: 1, stderr: advice });
  });
}
