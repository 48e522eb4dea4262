import { isDeepStrictEqual } from "node:util";
import { refusal } from "../config/text-file.js";
import { groupBy } from "../domain/group-by.js";
import { type CapturedTable, capturedTables } from "./captured-tables.js";
import type { SourceConfig } from "./config.js";
import { renamedExclusions } from "./drift.js";
import { planTable } from "./manifest.js";
import type { Installed, SourceSchema, Statement } from "./source-db.js";

/* Works out the statements that make a source's triggers match its settings. Nothing here runs them. */

/** One transaction of an install or an uninstall. It locks at most one of the application's tables. */
export interface Step<S extends Statement = string> {
  /** What the step does, such as "capture orders". Messages put it after "to" or "Cannot". */
  what: string;
  statements: S[];
  /** The step is for a table under "*", whose failure must not hold up the other tables. */
  wildcard?: boolean;
}

/** How to capture one table. */
export interface TablePlan {
  /** The table's own triggers, if it has them. */
  kept: Installed | undefined;
  /** Triggers that the step drops: those of a table that had this name, or of an earlier name of this table. */
  replaced: Installed[];
  /** The triggers are already as the step would leave them. */
  current: boolean;
  /** With `fromScratch`, the step creates triggers even if they are installed, as a script for another database must. */
  step(fromScratch?: boolean): Step;
}

/** Returns a function that finds the triggers that were installed for a table's name, or that are on the table. */
export function triggerFinder(installed: Installed[]): (captured: CapturedTable) => Installed[] {
  const byName = groupBy(installed, ({ manifest }) => manifest.table);
  const byTarget = groupBy(installed, ({ target }) => target);
  return ({ config, table }) => {
    const onTable = table && byTarget.get(table.target);
    return [...new Set([...(byName.get(config.name) ?? []), ...(onTable ?? [])])];
  };
}

/** Plans one table's triggers, given its `earlier` ones. Returns the reason if it cannot be captured. */
export function planCapture(
  source: SourceConfig,
  sourceSchema: SourceSchema,
  { config, table }: CapturedTable,
  earlier: Installed[],
): TablePlan | string {
  // With follow_schema, a table stays captured after a migration drops or renames a column that its settings name.
  const lenient =
    config.wildcard || (source.followSchema && earlier.some((each) => each.manifest.table === config.name));
  const manifest = planTable(source, config, table, lenient);
  if ("code" in manifest) return manifest.message;
  if (!table) return "There is no such table.";
  const [renamed] = earlier.flatMap((each) => (each.target === table.target ? renamedExclusions(each, config) : []));
  if (renamed !== undefined) return renamed;

  const kept = earlier.find((each) => each.manifest.table === config.name && each.target === table.target);
  const replaced = earlier.filter((each) => each !== kept);
  const intact = kept?.fault === null;
  return {
    kept,
    replaced,
    current: intact && replaced.length === 0 && isDeepStrictEqual(kept.manifest, manifest),
    // One step drops the old triggers and creates the new, so no change is captured twice.
    step: (fromScratch = false) => ({
      what: `capture ${config.name}`,
      wildcard: config.wildcard,
      statements: [
        ...replaced.flatMap(({ remove }) => remove),
        ...sourceSchema.capture(table, manifest, intact && !fromScratch),
      ],
    }),
  };
}

export function outboxStep({ createOutbox }: SourceSchema): Step {
  return { what: "create the outbox", statements: createOutbox };
}

export function removalStep({ manifest, remove }: Installed): Step {
  return { what: `stop capturing ${manifest.table}`, statements: remove };
}

/** Plans a whole install. It throws if any table has a problem, so nothing is changed unless all can be captured. */
export function installSteps(source: SourceConfig, sourceSchema: SourceSchema, fromScratch = false): Step[] {
  const steps = [outboxStep(sourceSchema)];
  const targets = new Set<string | undefined>();
  const triggersOf = triggerFinder(sourceSchema.installed);
  const leftOver = new Set(sourceSchema.installed);
  for (const captured of capturedTables(source, sourceSchema)) {
    const at = `sources.${source.name}.tables.${captured.config.name}`;
    const earlier = triggersOf(captured).filter((each) => leftOver.has(each));
    const plan = planCapture(source, sourceSchema, captured, earlier);
    if (typeof plan === "string") throw refusal(`${at}: ${plan}`);
    const target = captured.table?.target;
    if (targets.has(target)) throw refusal(`${at}: the table ${target} is named twice.`);
    targets.add(target);
    for (const each of earlier) leftOver.delete(each);
    steps.push(plan.step(fromScratch));
  }
  return [...steps, ...[...leftOver].map(removalStep)];
}
