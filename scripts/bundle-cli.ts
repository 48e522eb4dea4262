// Builds dist/cli. Node takes about a millisecond to load each module, so a thousand small files would triple the start.
import { readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { build } from "esbuild";

/** These have hundreds of files each. Packages that parse network input are not bundled, so users can update them. */
const BUNDLED = ["kysely", "typebox"];
const OUT = "dist/cli";

function licenceOf(name: string): string {
  const file = readdirSync(`node_modules/${name}`).find((each) => /^licen[cs]e/i.test(each));
  return `${name}\n\n${readFileSync(`node_modules/${name}/${file}`, "utf8")}`;
}

const { dependencies } = JSON.parse(readFileSync("package.json", "utf8"));
rmSync(OUT, { recursive: true, force: true });
await build({
  entryPoints: ["src/cli/main.ts"],
  outdir: OUT,
  bundle: true,
  splitting: true,
  format: "esm",
  platform: "node",
  target: "node20",
  external: Object.keys(dependencies).filter((name) => !BUNDLED.includes(name)),
  logLevel: "warning",
});
writeFileSync(`${OUT}/THIRD-PARTY-LICENSES.txt`, BUNDLED.map(licenceOf).join("\n\n"));
