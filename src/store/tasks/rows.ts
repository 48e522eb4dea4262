import { holdEndpoints } from "../changes.js";
import type { Db, Store } from "../store.js";
import type { TaskRow } from "./items.js";

/* The `tasks` table: who advances a task, and saving its progress. */

/** Nodes may have leases of different lengths, but not by this factor. */
const MAX_LEASES_AHEAD = 10;

/** Makes `holder` the task's runner for `leaseMs`, or extends its time. Resolves to false if another runner has it. */
export async function holdTask(store: Store, key: number, holder: string, leaseMs: number): Promise<boolean> {
  return store.transaction(async (tx) => {
    const now = await store.now(tx);
    const { numUpdatedRows } = await tx
      .updateTable("tasks")
      .set({ holder, held_until: now + leaseMs })
      .where("key", "=", key)
      .where("held_until", "is not", null)
      // Only one process can have a SQLite database, so any other holder is dead.
      .$if(store.shared, (task) =>
        task.where((eb) =>
          eb.or([
            eb("holder", "=", holder),
            eb("held_until", "<", now),
            // The database's clock has been set back since that lease was given.
            eb("held_until", ">", now + MAX_LEASES_AHEAD * leaseMs),
          ]),
        ),
      )
      .executeTakeFirst();
    return numUpdatedRows > 0n;
  });
}

export async function releaseTask(db: Db, key: number, holder: string): Promise<void> {
  await db
    .updateTable("tasks")
    .set({ holder: null, held_until: 0 })
    .where("key", "=", key)
    .where("holder", "=", holder)
    .execute();
}

export function tasksWithWork(db: Db): Promise<Pick<TaskRow, "key" | "tenant_key">[]> {
  return db.selectFrom("tasks").select(["key", "tenant_key"]).where("held_until", "is not", null).execute();
}

/** Locks the task, and holds its endpoint as it is. Undefined if the tenant has been deleted. */
export async function lockTask(
  store: Store,
  tx: Db,
  { key, tenant_key }: Pick<TaskRow, "key" | "tenant_key">,
): Promise<TaskRow | undefined> {
  if (!(await holdEndpoints(store, tx, tenant_key))) return undefined;
  return store.lock(tx.selectFrom("tasks").selectAll().where("key", "=", key), "update").executeTakeFirst();
}

/** The task must be locked. */
export async function saveTask(tx: Db, task: TaskRow): Promise<void> {
  const { status, listing, queued_through, queued, total, delivered, failed, holder, held_until, ended_at } = task;
  await tx
    .updateTable("tasks")
    .set({ status, listing, queued_through, queued, total, delivered, failed, holder, held_until, ended_at })
    .where("key", "=", task.key)
    .execute();
}
