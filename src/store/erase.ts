import { sql } from "kysely";
import { unavailable } from "../domain/problem.js";
import { takeBatch } from "./batch-size.js";
import { BULK_ROWS, bulkTransaction } from "./bulk.js";
import { wakeLanes } from "./changes.js";
import type { Db, Store } from "./store.js";
import { deleteSomeItems } from "./tasks/items.js";

/** Deletes events with their deliveries and attempts. The caller must delete their `pending` rows. */
async function deleteEvents(tx: Db, seqs: number[]): Promise<void> {
  await tx.deleteFrom("deliveries").where("event_seq", "in", seqs).execute();
  await tx.deleteFrom("earlier_attempts").where("event_seq", "in", seqs).execute();
  await tx.deleteFrom("events").where("seq", "in", seqs).execute();
}

/**
 * Runs `work` in a transaction, after checking that the tenant is still deleted. A failover can undo the deletion
 * between two batches, and the erasure must then stop.
 */
function whileDeleted<T>(store: Store, tenantKey: number, work: (tx: Db) => Promise<T>): Promise<T> {
  return bulkTransaction(store, async (tx) => {
    const alive = tx.selectFrom("tenants").select("key").where("key", "=", tenantKey).where("id", "is not", null);
    if (await alive.executeTakeFirst()) {
      throw unavailable("storage_unavailable", "The database has gone back to before the tenant was deleted.");
    }
    return work(tx);
  });
}

async function eraseEvents(store: Store, tenantKey: number): Promise<void> {
  for (;;) {
    const events = await store.reader
      .selectFrom("events")
      .select(["seq", "delivery_count", sql<number>`length(data)`.as("bytes")])
      .where("tenant_key", "=", tenantKey)
      .orderBy("created_at")
      .limit(BULK_ROWS)
      .execute();
    if (events.length === 0) return;
    const seqs = takeBatch(events, BULK_ROWS).map((event) => event.seq);
    await whileDeleted(store, tenantKey, async (tx) => {
      const deliveries = tx.selectFrom("deliveries").select("endpoint_key").where("event_seq", "in", seqs).distinct();
      const keys = (await deliveries.execute()).map((row) => row.endpoint_key);
      await deleteEvents(tx, seqs);
      if (keys.length === 0) return;
      await tx.deleteFrom("pending").where("endpoint_key", "in", keys).where("event_seq", "in", seqs).execute();
    });
  }
}

/** Deletes in batches, because a busy endpoint has a row for every minute of the retention period. */
async function eraseStats(store: Store, tenantKey: number, endpointKey: number): Promise<void> {
  for (let removed = BULK_ROWS; removed === BULK_ROWS; ) {
    const { numDeletedRows } = await whileDeleted(store, tenantKey, (tx) => {
      const first = tx
        .selectFrom("endpoint_stats")
        .select("minute")
        .where("endpoint_key", "=", endpointKey)
        .limit(BULK_ROWS);
      const stats = tx.deleteFrom("endpoint_stats").where("endpoint_key", "=", endpointKey);
      return stats.where("minute", "in", first).executeTakeFirst();
    });
    removed = Number(numDeletedRows);
  }
}

async function eraseTasks(store: Store, tenantKey: number, endpointKey: number): Promise<void> {
  const oldest = store.reader.selectFrom("tasks").select("key").where("endpoint_key", "=", endpointKey).orderBy("key");
  for (;;) {
    const task = await oldest.limit(1).executeTakeFirst();
    if (!task) return;
    await whileDeleted(store, tenantKey, async (tx) => {
      if (await deleteSomeItems(store, tx, task.key)) return;
      await tx.deleteFrom("tasks").where("key", "=", task.key).execute();
    });
  }
}

/**
 * Erases a deleted tenant's data in small batches. It can be run again after an interruption.
 *
 * The tenant's own row is kept, because a publish that raced with the deletion may still commit. Upkeep later runs this
 * function once more, and then removes the row.
 */
export async function eraseTenant(store: Store, tenantKey: number): Promise<void> {
  await eraseEvents(store, tenantKey);
  const endpoints = await store.reader
    .selectFrom("endpoints")
    .select("key")
    .where("tenant_key", "=", tenantKey)
    .execute();
  for (const { key } of endpoints) {
    await eraseStats(store, tenantKey, key);
    await eraseTasks(store, tenantKey, key);
    await whileDeleted(store, tenantKey, async (tx) => {
      // If a node holds the lane, its row is kept, because wake-ups reach the holder through that row. The holder is
      // woken, and deletes the row in `claimLanes`.
      const lane = tx.deleteFrom("lanes").where("endpoint_key", "=", key);
      const { numDeletedRows } = await (store.shared ? lane.where("holder", "is", null) : lane).executeTakeFirst();
      if (numDeletedRows === 0n) await wakeLanes(tx, [key]);
      await tx.deleteFrom("endpoints").where("key", "=", key).execute();
    });
  }
  await whileDeleted(store, tenantKey, async (tx) => {
    await tx.deleteFrom("mail").where("tenant_key", "=", tenantKey).execute();
    await tx.deleteFrom("api_keys").where("tenant_key", "=", tenantKey).execute();
  });
}
