// Packs the verify library and the client alone, as hookwright-sdk, into the given directory: npm run pack:sdk
import { execFileSync } from "node:child_process";
import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";

const root = fileURLToPath(new URL("..", import.meta.url));
const { version, license } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
const entry = (name: string): object => ({
  require: { types: `./${name}/index.d.cts`, default: `./${name}/index.cjs` },
  types: `./${name}/index.d.ts`,
  default: `./${name}/index.js`,
});
const manifest = {
  name: "hookwright-sdk",
  version,
  description: "Verify Hookwright's webhooks and call its API, with no dependencies",
  license,
  type: "module",
  sideEffects: false,
  // For TypeScript's `moduleResolution: node10`, which does not read `exports`.
  typesVersions: { "*": { verify: ["./verify/index.d.cts"], client: ["./client/index.d.cts"] } },
  exports: { "./verify": entry("verify"), "./client": entry("client"), "./package.json": "./package.json" },
};

const directory = mkdtempSync(join(tmpdir(), "hookwright-sdk-"));
try {
  cpSync(join(root, "dist/sdk"), directory, { recursive: true });
  cpSync(join(root, "src/sdk/README.md"), join(directory, "README.md"));
  cpSync(join(root, "LICENSE"), join(directory, "LICENSE"));
  writeFileSync(join(directory, "package.json"), `${JSON.stringify(manifest, null, 2)}\n`);
  const destination = resolve(process.argv[2] ?? ".");
  execFileSync("npm", ["pack", "--loglevel=warn", "--pack-destination", destination], {
    cwd: directory,
    stdio: "inherit",
  });
} finally {
  rmSync(directory, { recursive: true, force: true });
}
