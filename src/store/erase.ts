import { unavailable } from "../domain/problem.js";
import { wakeLanes } from "./changes.js";
import type { Db, Store } from "./store.js";

/** The most deliveries, and events, that one transaction deletes. */
const BATCH = 500;

/** Deletes events with their deliveries and attempts. The caller has dealt with any that are pending. */
export async function deleteEvents(tx: Db, seqs: number[]): Promise<void> {
  await tx.deleteFrom("deliveries").where("event_seq", "in", seqs).execute();
  await tx.deleteFrom("earlier_attempts").where("event_seq", "in", seqs).execute();
  await tx.deleteFrom("events").where("seq", "in", seqs).execute();
}

/** The first of these events that make one small batch together. Never none of them. */
export function smallBatch(events: { seq: number; delivery_count: number }[]): number[] {
  let rows = 0;
  return events
    .filter((event) => {
      const fits = rows < BATCH;
      rows += Math.max(1, event.delivery_count);
      return fits;
    })
    .map((event) => event.seq);
}

/** A transaction that runs only while the tenant is still deleted. A failover can undo the deletion at any point. */
function whileDeleted(store: Store, tenantKey: number, work: (tx: Db) => Promise<void>): Promise<void> {
  return store.transaction(async (tx) => {
    const alive = tx.selectFrom("tenants").select("key").where("key", "=", tenantKey).where("id", "is not", null);
    if (await alive.executeTakeFirst()) {
      throw unavailable("storage_unavailable", "The database has gone back to before the tenant was deleted.");
    }
    await work(tx);
  });
}

async function eraseEvents(store: Store, tenantKey: number): Promise<void> {
  for (;;) {
    const events = await store.db
      .selectFrom("events")
      .select(["seq", "delivery_count"])
      .where("tenant_key", "=", tenantKey)
      .orderBy("created_at")
      .limit(BATCH)
      .execute();
    if (events.length === 0) return;
    const seqs = smallBatch(events);
    await whileDeleted(store, tenantKey, async (tx) => {
      const deliveries = tx.selectFrom("deliveries").select("endpoint_key").where("event_seq", "in", seqs).distinct();
      const keys = (await deliveries.execute()).map((row) => row.endpoint_key);
      await deleteEvents(tx, seqs);
      if (keys.length === 0) return;
      await tx.deleteFrom("pending").where("endpoint_key", "in", keys).where("event_seq", "in", seqs).execute();
    });
  }
}

/**
 * Erases a deleted tenant's data in small batches, and can be run again after an interruption. The tenant's own row
 * stays: a publish that raced the deletion may still land, so upkeep runs this once more before it removes the row.
 */
export async function eraseTenant(store: Store, tenantKey: number): Promise<void> {
  const { db } = store;
  await eraseEvents(store, tenantKey);
  const endpoints = await db.selectFrom("endpoints").select("key").where("tenant_key", "=", tenantKey).execute();
  for (const { key } of endpoints) {
    await whileDeleted(store, tenantKey, async (tx) => {
      await tx.deleteFrom("endpoint_stats").where("endpoint_key", "=", key).execute();
      // Another node may hold the lane, and only its row leads a wake-up there. That node deletes it.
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
