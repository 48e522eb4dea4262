import { sql } from "kysely";
import { BULK_ROWS, bulkTransaction } from "./bulk.js";
import { inList } from "./in-list.js";
import type { Db, Store } from "./store.js";
import { PRIORITY, type Priority } from "./tables.js";

/*
 * Finds and corrects due times that were written by a clock that was ahead: another node's, or this node's before it
 * was set back. If a clock was a day ahead, its deliveries would otherwise wait a day too long. These are the queries
 * of delivery/clock-steps.ts.
 */

const MAX_LANES_SEARCHED = 10_000;
/** A time less than this far in the future is put down to the normal difference between nodes' clocks. */
const TOLERATED_SKEW_MS = 1000;

/** Evidence that a wrong clock wrote to a lane: a record of something that has happened, with a time in the future. */
export interface DatedAhead {
  endpointKey: number;
  /** The minute of the lane's latest attempt, if that is in the future. */
  attemptedAt: number | null;
  /** When the lane's latest delivery was created, if that is in the future. */
  createdAt: number | null;
}

/** The unclaimed lanes whose next work is furthest in the future. They are the likeliest to have a wrong due time. */
export async function lanesDueLatest(db: Db, now: number): Promise<number[]> {
  const lanes = db
    .selectFrom("lanes")
    .select("endpoint_key")
    .where("due_at", ">", now + TOLERATED_SKEW_MS);
  return (await lanes.orderBy("due_at", "desc").limit(MAX_LANES_SEARCHED).execute()).map((lane) => lane.endpoint_key);
}

/**
 * Returns the lanes among `endpointKeys` that have an attempt or a delivery dated in the future. Each lane costs two
 * index look-ups.
 */
export function findDatedAhead(store: Store, endpointKeys: number[], now: number): Promise<DatedAhead[]> {
  const lanes = store.db
    .selectFrom("lanes")
    .select((eb) => [
      "endpoint_key as endpointKey",
      eb
        .selectFrom("endpoint_stats")
        .select("minute")
        .whereRef("endpoint_stats.endpoint_key", "=", "lanes.endpoint_key")
        .where("minute", ">", now + TOLERATED_SKEW_MS)
        .orderBy("minute", "desc")
        .limit(sql.lit(1))
        .as("attemptedAt"),
      eb
        .selectFrom("deliveries")
        .select("created_at")
        .whereRef("deliveries.endpoint_key", "=", "lanes.endpoint_key")
        .where("created_at", ">", now + TOLERATED_SKEW_MS)
        .orderBy("created_at", "desc")
        .limit(sql.lit(1))
        .as("createdAt"),
    ])
    .where(inList(store, "endpoint_key", endpointKeys));
  return store.db
    .selectFrom(lanes.as("found"))
    .selectAll()
    .where((eb) => eb.or([eb("attemptedAt", "is not", null), eb("createdAt", "is not", null)]))
    .execute();
}

/**
 * The minute of the attempt that set a wait which ends at `waitEnd`, if that minute is in the future. It need not be the
 * lane's latest by date: the clock may once have been further ahead.
 */
export async function misdatedStartOfWait(
  db: Db,
  endpointKey: number,
  waitEnd: number,
  now: number,
): Promise<number | undefined> {
  const row = await db
    .selectFrom("endpoint_stats")
    .select("minute")
    .where("endpoint_key", "=", endpointKey)
    .where("minute", ">", now + TOLERATED_SKEW_MS)
    .where("minute", "<=", waitEnd)
    .orderBy("minute", "desc")
    .limit(1)
    .executeTakeFirst();
  return row?.minute;
}

async function correctDueTimesOfPriority(
  store: Store,
  endpointKey: number,
  priority: Priority,
  now: number,
): Promise<void> {
  const attemptedAt = sql<number>`(select attempted_at from ${store.table("deliveries")} as d
    where d.event_seq = pending.event_seq and d.endpoint_key = pending.endpoint_key)`;
  const newDueAt = sql<number>`case when step = 0 then cast(${now} as bigint) else ${now} + due_at - ${attemptedAt} end`;
  // A retry is moved only from after its last attempt's date to before it. A moved retry no longer matches, so none is
  // moved twice.
  const misdated = sql<boolean>`(step = 0 or (due_at >= ${attemptedAt} and ${newDueAt} < ${attemptedAt}))`;
  for (let after = { due_at: now + TOLERATED_SKEW_MS, event_seq: 0 }; ; ) {
    const page = await store.reader
      .selectFrom("pending")
      .select(["due_at", "event_seq", sql<number>`case when ${misdated} then 1 else 0 end`.as("misdated")])
      .where("endpoint_key", "=", endpointKey)
      .where("priority", "=", sql.lit(priority))
      .where((eb) => eb(eb.refTuple("due_at", "event_seq"), ">", eb.tuple(after.due_at, after.event_seq)))
      .orderBy("due_at")
      .orderBy("event_seq")
      .limit(BULK_ROWS)
      .execute();
    const seqs = page.filter((row) => row.misdated === 1).map((row) => row.event_seq);
    if (seqs.length > 0) {
      await bulkTransaction(store, (tx) =>
        tx
          .updateTable("pending")
          .set({ due_at: newDueAt })
          .where("endpoint_key", "=", endpointKey)
          .where(inList(store, "event_seq", seqs))
          .where(misdated)
          .execute(),
      );
    }
    const last = page[BULK_ROWS - 1];
    if (!last) return;
    after = last;
  }
}

/**
 * Corrects a lane's due times. A delivery at the start of its schedule becomes due now. A retry whose last attempt is
 * dated in the future keeps the length of its wait, counted from now.
 *
 * Only the lane's holder may call this. Otherwise one node with a slow clock would bring forward every node's retries.
 */
export async function correctDueTimes(store: Store, endpointKey: number, now: number): Promise<void> {
  for (const priority of [PRIORITY.live, PRIORITY.bulk])
    await correctDueTimesOfPriority(store, endpointKey, priority, now);
}
