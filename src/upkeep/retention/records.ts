import { periodMs } from "../../config/retention-period.js";
import { DAY_MS } from "../../domain/time.js";
import type { Context } from "../../runtime/context.js";
import { eraseTenant } from "../../store/erase.js";
import type { Db, Store } from "../../store/store.js";

type RetentionContext = Pick<Context, "store" | "clock" | "time" | "settings">;

const BATCH_ROWS = 500;
const MINUTE_MS = 60_000;
const HOUR_MS = 3_600_000;
const MIN_AUDIT_RETENTION_MS = 366 * DAY_MS;

async function inBatches(store: Store, remove: (tx: Db) => Promise<{ numDeletedRows: bigint }>): Promise<void> {
  for (let removed = BATCH_ROWS; removed === BATCH_ROWS; )
    removed = Number((await store.transaction(remove)).numDeletedRows);
}

/**
 * Deletes old statistics, old tasks, old mail that was sent or given up, and old audit log entries, which stay at least
 * a year.
 */
export async function pruneRecords({ store, time, settings }: RetentionContext): Promise<void> {
  const cutoff = time.earliest() - periodMs(settings);
  await inBatches(store, (tx) => {
    const old = tx
      .selectFrom("endpoint_stats")
      .select(["endpoint_key", "minute"])
      .where("minute", "<=", cutoff - MINUTE_MS)
      .orderBy("minute")
      .limit(BATCH_ROWS);
    const keys = store.lock(old, "skip-locked").$asTuple("endpoint_key", "minute");
    return tx
      .deleteFrom("endpoint_stats")
      .where("minute", "<=", cutoff - MINUTE_MS)
      .where((eb) => eb(eb.refTuple("endpoint_key", "minute"), "in", keys))
      .executeTakeFirst();
  });
  await inBatches(store, (tx) => {
    const ended = tx.selectFrom("tasks").select("key").where("ended_at", "<=", cutoff).where("held_until", "is", null);
    return tx
      .deleteFrom("tasks")
      .where("key", "in", store.lock(ended.limit(BATCH_ROWS), "skip-locked"))
      .executeTakeFirst();
  });
  await inBatches(store, (tx) => {
    const finished = tx.selectFrom("mail").select("key").where("due_at", "is", null).where("created_at", "<=", cutoff);
    return tx
      .deleteFrom("mail")
      .where("key", "in", store.lock(finished.limit(BATCH_ROWS), "skip-locked"))
      .executeTakeFirst();
  });
  await inBatches(store, (tx) =>
    tx
      .deleteFrom("audit_log")
      .where("key", "in", tx.selectFrom("audit_log").select("key").orderBy("key").limit(BATCH_ROWS))
      .where("created_at", "<=", Math.min(cutoff, time.earliest() - MIN_AUDIT_RETENTION_MS))
      .executeTakeFirst(),
  );
}

/**
 * Erases what remains of deleted tenants, and then their rows. It waits a minute after the deletion, so that a publish
 * that raced with it has been committed, and is erased too.
 */
export async function finishDeletedTenants({ store, clock }: RetentionContext): Promise<void> {
  const now = clock.now();
  const deleted = await store.db
    .selectFrom("tenants")
    .select("key")
    .where("id", "is", null)
    // A deletion that a wrong clock dated in the future must not keep the data until then.
    .where((eb) => eb("updated_at", "<=", now - MINUTE_MS).or("updated_at", ">", now + HOUR_MS))
    .execute();
  for (const { key } of deleted) {
    await eraseTenant(store, key);
    await store.transaction((tx) => tx.deleteFrom("tenants").where("key", "=", key).where("id", "is", null).execute());
  }
}
