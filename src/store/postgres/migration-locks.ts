import { setTimeout as sleep } from "node:timers/promises";
import { sql } from "kysely";
import type { Logger } from "pino";
import { StartupError } from "../../domain/problem.js";
import type { Db } from "../store.js";

/* Gets a migration its locks while nodes of an earlier release go on using the tables. */

export interface LockWaiting {
  /** Is told when the wait gets long. */
  log?: Logger;
  /** Ends the wait. */
  signal?: AbortSignal;
}

const RETRY_PAUSE_MS = 1000;
/** On a busy database a try or two fail, which is not worth a warning. */
const WARN_AT_TRY = 3;
const WARN_EVERY_TRIES = 50;
/** A lock timeout, and a deadlock. The latter comes first if the server's `deadlock_timeout` is very short. */
const LOCK_SQLSTATES = new Set(["55P03", "40P01"]);

/** Locks the tables that a migration alters, until the transaction ends. Throws if one stays in use. */
export async function lockForMigration(tx: Db, tables: string[]): Promise<void> {
  const list = sql.join(tables.map((table) => sql.id(table)));
  // Autovacuum gives way only to a request that has waited for `deadlock_timeout`. Reads and writes do not conflict
  // with this mode, so it can wait that long, for each table, without holding up a node.
  await sql`SELECT set_config('lock_timeout', (setting::bigint + 1000)::text, true)
    FROM pg_settings WHERE name = 'deadlock_timeout'`.execute(tx);
  await sql`LOCK ${list} IN SHARE UPDATE EXCLUSIVE MODE`.execute(tx);
  // Running nodes queue behind this request, so it waits briefly. It is one statement because nodes take the tables in
  // every order: the longer it holds only some, the likelier that a node has another and waits for one of those.
  await sql`SET LOCAL lock_timeout = '200ms'`.execute(tx);
  await sql`LOCK ${list} IN ACCESS EXCLUSIVE MODE`.execute(tx);
  await sql`SET LOCAL lock_timeout = 0`.execute(tx);
}

function lacksLock(error: unknown): boolean {
  // The pool wraps a lock timeout in a Problem.
  const { code = "" } = ((error as Error).cause ?? error) as NodeJS.ErrnoException;
  return LOCK_SQLSTATES.has(code);
}

/** Runs `work` again while it fails for want of a lock, for up to `limitMs`. */
export async function retryingLocks(
  work: () => Promise<void>,
  limitMs: number,
  { log, signal }: LockWaiting,
): Promise<void> {
  const deadline = performance.now() + limitMs;
  for (let tries = 1; ; tries++) {
    try {
      return await work();
    } catch (error) {
      if (!lacksLock(error) || performance.now() > deadline) throw error;
    }
    if (tries % WARN_EVERY_TRIES === WARN_AT_TRY) {
      log?.warn(
        "The schema's upgrade is waiting for tables that are in use, as by pg_dump, VACUUM or a long transaction",
      );
    }
    await sleep(RETRY_PAUSE_MS, undefined, { signal }).catch(() => {
      throw new StartupError("Stopped while waiting to upgrade the schema. The database is unchanged.");
    });
  }
}
