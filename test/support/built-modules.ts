import { readdirSync, statSync } from "node:fs";
import { dirname, join, resolve, sep } from "node:path";
import { fileURLToPath } from "node:url";
import type { Plugin } from "vitest/config";

const SOURCE = fileURLToPath(new URL("../../src", import.meta.url));
const BUILD = fileURLToPath(new URL("../../dist", import.meta.url));

/** The command is bundled, so its modules have no files of their own in dist/. */
const hasBuiltFile = (file: string): boolean => /(?<!\.test|\.d)\.ts$/.test(file) && !file.startsWith(`cli${sep}`);
const changedAt = (path: string): number => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

/** Maps each module's path in src/, as imports spell it, to its path in dist/. Empty if the build is out of date. */
function currentBuild(): Map<string, string> {
  const built = new Map<string, string>();
  for (const file of readdirSync(SOURCE, { recursive: true, encoding: "utf8" }).filter(hasBuiltFile)) {
    const output = file.replace(/\.ts$/, ".js");
    if (changedAt(join(BUILD, output)) < changedAt(join(SOURCE, file))) return new Map();
    built.set(join(SOURCE, output), join(BUILD, output));
  }
  return built;
}

/**
 * When dist/ is up to date, tests that import from src/ get the built modules, which Node loads itself. Vitest would
 * transform each module in every run, and turn each use of an import into a call. After an edit, and in watch mode,
 * tests get the source.
 */
export function builtModules(): Plugin {
  let built = new Map<string, string>();
  return {
    name: "built-modules",
    enforce: "pre",
    config: () => ({ test: { server: { deps: { external: [/\/dist\/.*\.js$/] } } } }),
    configureVitest({ vitest }) {
      if (!vitest.config.watch) built = currentBuild();
    },
    resolveId: (path, importer) =>
      importer && path.startsWith(".") ? built.get(resolve(dirname(importer), path)) : undefined,
  };
}
