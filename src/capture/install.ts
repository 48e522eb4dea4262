import { setTimeout as sleep } from "node:timers/promises";
import { refusal } from "../config/text-file.js";
import type { SourceConfig } from "./config.js";
import { describeFinding } from "./finding.js";
import { installSteps, removalStep, type Step } from "./install-plan.js";
import { isFault, type SourceDb, type Statement } from "./source-db.js";
import { countRows } from "./status.js";
import { wildcardTables } from "./wildcard-tables.js";

/*
 * Installs and uninstalls a source's outbox and triggers, in short transactions, while the application keeps running.
 */

/** The pause between tries for a lock. It lets the application's writes that queued behind the last try catch up. */
export const LOCK_RETRY_PAUSE_MS = 400;
/** How long an uninstall waits for a running relay to empty the outbox. */
const MAX_DRAIN_WAIT_MS = 2000;

export interface ChangeOptions {
  /** How long to keep trying for each step's lock. */
  waitSeconds: number;
  report(line: string): void;
}

/** Runs a step, trying again while its lock is busy. Resolves to false if one of its guards stopped it. */
export async function runStep(
  db: SourceDb,
  { what, statements }: Step<Statement>,
  options: ChangeOptions,
): Promise<boolean> {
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
    await sleep(LOCK_RETRY_PAUSE_MS);
  }
}

/**
 * Creates the outbox, and makes the triggers match the config. It is safe to repeat, also after an interruption. If a
 * table under "*" fails, the other tables are still captured, and it throws at the end.
 */
export async function install(source: SourceConfig, db: SourceDb, options: ChangeOptions): Promise<void> {
  const sourceSchema = await db.inspect();
  const failures: string[] = [];
  for (const step of installSteps(source, sourceSchema)) {
    try {
      await runStep(db, { ...step, statements: [...sourceSchema.lockInstall, ...step.statements] }, options);
      options.report(`done: ${step.what}`);
    } catch (error) {
      if (!step.wildcard) throw error;
      failures.push((error as Error).message);
    }
  }
  for (const { table, message } of wildcardTables(source, sourceSchema).skipped) {
    options.report(`skipped ${table}: ${message}`);
  }
  if (failures.length > 0) throw refusal(failures.join(" "));
  const { findings, writers } = await db.checkAccess();
  if (writers !== null) options.report(`roles that may write to the outbox: ${writers.join(", ")}`);
  for (const finding of [...findings, ...sourceSchema.advice]) options.report(describeFinding(finding));
}

/**
 * Removes the triggers first, so that the outbox can drain, and then drops the outbox and the set-aside table. If
 * either still has rows, it throws instead, unless `force` is set.
 */
export async function uninstall(db: SourceDb, options: ChangeOptions & { force: boolean }): Promise<void> {
  const { installed, present, lock } = await db.inspect();
  for (const step of installed.map(removalStep)) {
    await runStep(db, step, options);
    options.report(`done: ${step.what}`);
  }
  if (present.length === 0) return options.report("there is no outbox");

  const { outbox, setAside } = db.dialect;
  const count = async (table: string): Promise<number> => (present.includes(table) ? countRows(db, table) : 0);
  const deadline = performance.now() + Math.min(MAX_DRAIN_WAIT_MS, options.waitSeconds * 1000);
  while (!options.force && performance.now() < deadline && (await count(outbox)) > 0) await sleep(50);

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
