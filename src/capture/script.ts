import { printable } from "../domain/printable.js";
import type { SourceConfig } from "./config.js";
import { installSteps } from "./install.js";
import type { Layout } from "./source-db.js";

/** An install as SQL, for a migration. It leaves transactions to whatever runs it, and can be run twice. */
export function installScript(source: SourceConfig, layout: Layout): string {
  const steps = installSteps(source, layout, true).map(
    ({ what, statements }) => `-- To ${printable(what)}\n${statements.map((each) => `${each};\n`).join("")}`,
  );
  const [before, after] =
    source.kind === "postgres" ? [["SET lock_timeout = '1s';\n"], ["RESET lock_timeout;\n"]] : [[], []];
  return [`-- Hookwright's source ${source.name}. Run this in one transaction.\n`, ...before, ...steps, ...after].join(
    "\n",
  );
}
