import { createRequire } from "node:module";
import { dirname, join } from "node:path";

// The package is resolved by its name, which works the same from src/, from dist/ and from the bundled command.
const load = createRequire(import.meta.url);
const manifest = load.resolve("hookwright/package.json");

export const PACKAGE: { version: string; description: string } = load(manifest);

/** A path under dist/. Worker threads and the portal are loaded from there, even when the caller runs from source. */
export function builtPath(path: string): string {
  return join(dirname(manifest), "dist", path);
}
