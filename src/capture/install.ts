import { setTimeout as pause } from "node:timers/promises";
import { refusal } from "../config/text-file.js";
import { capturedTables } from "./captured-tables.js";
import type { SourceConfig } from "./config.js";
import { renamedExclusions } from "./drift.js";
import { describeFinding } from "./finding.js";
import { planTable } from "./manifest.js";
import { isFault, type Layout, type SourceDb, type Statement } from "./source-db.js";
import { countRows } from "./status.js";

/** Between tries for a lock, so that the writers that queued behind the last one catch up. */
const REST_MS = 400;
/** How long an uninstall gives a running relay to empty the outbox. */
const DRAIN_MS = 2000;

/** One transaction, which locks one of the application's tables at most. */
export interface Step<S extends Statement = string> {
  /** Follows "to": "capture orders". */
  what: string;
  statements: S[];
}

export interface ChangeOptions {
  /** How long to keep trying for each step's lock. */
  waitSeconds: number;
  report(line: string): void;
}

/** Every table is checked before any is changed. With `whole`, the steps do not rely on what is installed now. */
export function installSteps(source: SourceConfig, layout: Layout, whole = false): Step[] {
  const steps: Step[] = [{ what: "create the outbox", statements: layout.createOutbox }];
  const leftOver = new Set(layout.installed);
  const targets = new Set<string>();
  for (const { config, table } of capturedTables(source, layout)) {
    const at = `sources.${source.name}.tables.${config.name}`;
    const manifest = planTable(source.kind, config, table);
    if ("code" in manifest || !table) throw refusal(`${at}: ${"code" in manifest && manifest.message}`);
    if (targets.has(table.target)) throw refusal(`${at}: the table ${table.target} is named twice.`);
    targets.add(table.target);
    // A table that was renamed or replaced changes triggers in one transaction, so no change is captured twice.
    const earlier = [...leftOver].filter((each) => each.manifest.table === config.name || each.target === table.target);
    const kept = earlier.find((each) => each.manifest.table === config.name && each.target === table.target);
    const [renamed] = earlier.flatMap((each) => (each.target === table.target ? renamedExclusions(each, config) : []));
    if (renamed !== undefined) throw refusal(`${at}: ${renamed}`);
    for (const each of earlier) leftOver.delete(each);
    const statements = [
      ...earlier.flatMap((each) => (each === kept ? [] : each.remove)),
      ...layout.capture(table, manifest, !whole && kept?.fault === null),
    ];
    steps.push({ what: `capture ${config.name}`, statements });
  }
  return [...steps, ...removalSteps([...leftOver])];
}

function removalSteps(installed: Layout["installed"]): Step[] {
  return installed.map(({ manifest, remove }) => ({ what: `stop capturing ${manifest.table}`, statements: remove }));
}

/** Resolves to false where a guard stopped it. */
async function runStep(db: SourceDb, { what, statements }: Step<Statement>, options: ChangeOptions): Promise<boolean> {
  const deadline = performance.now() + options.waitSeconds * 1000;
  for (let tries = 1; ; tries++) {
    try {
      return (await db.change(statements)) !== null;
    } catch (error) {
      if (!isFault(error, "source_busy")) throw refusal(`Cannot ${what}. ${(error as Error).message}`, error);
    }
    if (performance.now() >= deadline) {
      throw refusal(
        `Cannot ${what}: other transactions held its lock for ${options.waitSeconds} s. Run this again later, or raise --wait.`,
      );
    }
    if (tries === 1) options.report(`waiting for a lock, to ${what}`);
    await pause(REST_MS);
  }
}

/** Can be repeated, and finishes what an interrupted one began. */
export async function install(source: SourceConfig, db: SourceDb, options: ChangeOptions): Promise<void> {
  const layout = await db.inspect();
  for (const step of installSteps(source, layout)) {
    await runStep(db, step, options);
    options.report(`done: ${step.what}`);
  }
  const { findings, writers } = await db.checkAccess();
  if (writers !== null) options.report(`roles that may write to the outbox: ${writers.join(", ")}`);
  for (const finding of [...findings, ...layout.advice]) options.report(describeFinding(finding));
}

/** The triggers go first, so that the outbox can empty. Its rows are dropped only with `force`. */
export async function uninstall(db: SourceDb, options: ChangeOptions & { force: boolean }): Promise<void> {
  const { installed, present, lock } = await db.inspect();
  for (const step of removalSteps(installed)) {
    await runStep(db, step, options);
    options.report(`done: ${step.what}`);
  }
  if (present.length === 0) return options.report("there is no outbox");

  const { outbox, setAside } = db.dialect;
  const count = async (table: string): Promise<number> => (present.includes(table) ? countRows(db, table) : 0);
  const deadline = performance.now() + Math.min(DRAIN_MS, options.waitSeconds * 1000);
  while (!options.force && performance.now() < deadline && (await count(outbox)) > 0) await pause(50);

  const guards = options.force ? [] : present.map((table) => ({ guard: `SELECT 1 FROM ${table} LIMIT 1` }));
  const statements = [...present.flatMap(lock), ...guards, ...present.map((table) => `DROP TABLE ${table}`)];
  const rows = `${await count(outbox)} waiting and ${await count(setAside)} set aside`;
  if (await runStep(db, { what: "drop the outbox", statements }, options)) {
    return options.report(`done: drop the outbox${options.force ? `, with its rows (${rows})` : ""}`);
  }
  throw refusal(
    `The triggers are gone, but the outbox is kept: it has rows that were never published (${rows}). ` +
      "Let hookwright serve relay them and run this again, or add --force to drop them.",
  );
}
