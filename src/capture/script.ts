import { printable } from "../domain/printable.js";
import type { SourceConfig } from "./config.js";
import { installSteps } from "./install-plan.js";
import type { SourceSchema } from "./source-db.js";

/**
 * An install as a SQL script, for the application's own migrations. It has no BEGIN or COMMIT, and is safe to repeat.
 */
export function installScript(source: SourceConfig, sourceSchema: SourceSchema): string {
  const steps = installSteps(source, sourceSchema, true).map(
    ({ what, statements }) => `-- To ${printable(what)}\n${statements.map((each) => `${each};\n`).join("")}`,
  );
  const [before, after] =
    source.kind === "postgres" ? [["SET lock_timeout = '1s';\n"], ["RESET lock_timeout;\n"]] : [[], []];
  return [`-- Hookwright's source ${source.name}. Run this in one transaction.\n`, ...before, ...steps, ...after].join(
    "\n",
  );
}
