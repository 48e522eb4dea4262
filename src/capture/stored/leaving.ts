import { setTimeout as sleep } from "node:timers/promises";
import { safeMessage } from "../../domain/log-errors.js";
import { Problem } from "../../domain/problem.js";
import type { Context } from "../../runtime/context.js";
import type { SourceConfig } from "../config.js";
import { runStep } from "../install.js";
import { removalStep } from "../install-plan.js";
import { openSource } from "../open.js";
import { startRelay } from "../relay.js";
import type { RunningSource } from "../running-source.js";
import { isFault, isGone, type SourceDb } from "../source-db.js";
import { countRows } from "../status.js";
import { hasOutbox, IN_A_REQUEST } from "./admission.js";

/* What happens to an outbox when its source is deleted, or is pointed at another. The outbox itself is never dropped. */

const MAX_DRAIN_MS = 3000;
const DRAIN_POLL_MS = 25;

/** The outbox's rows up to this one were there when the request arrived. */
async function lastRow(db: SourceDb): Promise<string | undefined> {
  const { outbox, nonce } = db.dialect;
  return (await db.query<{ nonce: string }>(`SELECT ${nonce} AS nonce FROM ${outbox} ORDER BY seq DESC LIMIT 1`))[0]
    ?.nonce;
}

/** Waits a short time for the rows that are in the outbox now to be relayed. Resolves to whether they were. */
async function drain(db: SourceDb): Promise<boolean> {
  const { outbox, nonce, literal } = db.dialect;
  const last = await lastRow(db);
  if (last === undefined) return true;
  const deadline = performance.now() + MAX_DRAIN_MS;
  while (performance.now() < deadline) {
    await sleep(DRAIN_POLL_MS);
    if ((await db.query(`SELECT 1 FROM ${outbox} WHERE ${nonce} = ${literal(last)} LIMIT 1`)).length === 0) return true;
  }
  return false;
}

function rowsWouldStay(why: string): Problem {
  return new Problem(409, "outbox_not_empty", `${why} Try again later, or add ?force=true to leave its rows there.`);
}

/** Throws a 409 unless the rows that are in the outbox get relayed, or there is no outbox. */
export async function requireDrained({ config, db, wakeRelay }: RunningSource): Promise<void> {
  let waiting: number;
  try {
    wakeRelay();
    waiting = (await drain(db)) ? 0 : await countRows(db, db.dialect.outbox);
  } catch (error) {
    if (isFault(error, "source_not_installed") || isGone(error)) return;
    if (!(error instanceof Problem)) throw error;
    throw rowsWouldStay(`The outbox may hold events that were never published. ${error.message.replace(/\.?$/, ".")}`);
  }
  if (waiting > 0) throw rowsWouldStay(`The outbox of ${config.name} has rows that are not yet published: ${waiting}.`);
}

/** Resolves to what is left in the source, for the log. */
async function clearOut(context: Context, config: SourceConfig, db: SourceDb): Promise<Record<string, number>> {
  const sourceSchema = await db.inspect();
  const { installed, lockInstall } = sourceSchema;
  const removed = config.followSchema ? installed : [];
  for (const { what, statements } of removed.map(removalStep)) {
    await runStep(db, { what, statements: [...lockInstall, ...statements] }, IN_A_REQUEST);
  }
  if (!hasOutbox(sourceSchema)) return {};
  if ((await lastRow(db)) !== undefined) {
    const relay = startRelay(context, config, db);
    await drain(db).finally(relay.stop);
  }
  return {
    waiting: await countRows(db, db.dialect.outbox),
    set_aside: await countRows(db, db.dialect.setAside),
    captured_tables: installed.length - removed.length,
  };
}

/**
 * Call after the source has stopped. It removes the triggers if the server installed them, and relays the rows that
 * were written meanwhile. Resolves to what is left behind, or to null if nothing is.
 */
export async function leave(context: Context, config: SourceConfig): Promise<Record<string, unknown> | null> {
  const db = await openSource(config, context.settings);
  try {
    const left = await clearOut(context, config, db);
    return Object.values(left).some((count) => count > 0) ? left : null;
  } catch (error) {
    return isGone(error) ? null : { error: safeMessage(error as Error) };
  } finally {
    await db.close();
  }
}
