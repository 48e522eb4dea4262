import { sql } from "kysely";
import { ERASED_DATA } from "../domain/erasure.js";
import type { SizedEvent } from "./batch-size.js";
import { inList } from "./in-list.js";
import type { Db, Store } from "./store.js";

/* What replays, catch-ups and "send it now" need in order to send an event that was accepted earlier. */

/** A condition for a query of `events`. It tests the size first, since SQLite reads all of `data` to reach `erased_at`. */
export const IS_ERASED = sql<boolean>`(length(events.data) = ${sql.lit(ERASED_DATA.length)} and events.erased_at is not null)`;

export interface LockedEvent extends SizedEvent {
  seq: number;
  environment: string;
  erased: 0 | 1;
}

/** Keeps the events from being erased or pruned until the transaction ends. Resolves to those that exist, oldest first. */
export function lockEvents(store: Store, tx: Db, seqs: number[]): Promise<LockedEvent[]> {
  const events = tx
    .selectFrom("events")
    .select(["seq", "environment", "delivery_count", sql<number>`length(data)`.as("bytes")])
    .select(sql<0 | 1>`case when ${IS_ERASED} then 1 else 0 end`.as("erased"))
    .where(inList(store, "seq", seqs))
    .orderBy("seq");
  return store.lock(events, "update").execute();
}

/**
 * Gives each of the locked events a delivery to the endpoint, unless it has one. Resolves to the number of new ones.
 * They are `cancelled`, so call `reopen` to send them. Like every delivery, each has its event's `created_at`.
 */
export async function addDeliveries(
  store: Store,
  tx: Db,
  endpointKey: number,
  seqs: number[],
  now: number,
): Promise<number> {
  const added = await tx
    .insertInto("deliveries")
    .columns(["event_seq", "event_type", "test", "created_at", "endpoint_key", "settled_at", "added_at", "failure"])
    .expression(
      tx
        .selectFrom("events")
        .select(["seq", "type", "test", "created_at"])
        .select(sql`cast(${endpointKey} as bigint)`.as("endpoint_key"))
        .select([sql`cast(${now} as bigint)`.as("settled_at"), sql`cast(${now} as bigint)`.as("added_at")])
        .select(sql.lit("cancelled").as("failure"))
        .where(inList(store, "seq", seqs)),
    )
    .onConflict((conflict) => conflict.doNothing())
    .returning("event_seq")
    .execute();
  if (added.length === 0) return 0;
  const addedSeqs = added.map((row) => row.event_seq);
  await tx
    .updateTable("events")
    .set((eb) => ({ delivery_count: eb("delivery_count", "+", 1) }))
    .where(inList(store, "seq", addedSeqs))
    .execute();
  return added.length;
}

/** The `seq` of the latest event of any tenant, or 0 if there is none. */
export async function newestSeq(db: Db): Promise<number> {
  return (await db.selectFrom("events").select("seq").orderBy("seq", "desc").limit(1).executeTakeFirst())?.seq ?? 0;
}
