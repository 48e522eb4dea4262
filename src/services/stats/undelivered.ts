import { sql } from "kysely";
import { type DeliveryKey, deliveryId } from "../../domain/ids.js";
import { formatTime } from "../../domain/time.js";
import type { Undelivered } from "../../schemas/stats.js";
import { IS_ERASED } from "../../store/past-events.js";
import type { Db, Store } from "../../store/store.js";
import { PRIORITY } from "../../store/tables.js";
import { ROWS_PER_SLICE, sliceLimit } from "../reading/slices.js";
import type { Selection } from "../selection.js";

/* The portal polls these figures, so each reads one slice of the endpoint's rows and no more. */

/** How many of the newest dead deliveries are searched for one that was attempted. */
const NEWEST_DEAD_ROWS = 100;

interface Dead {
  count: number;
  capped: boolean;
  /** When the oldest that can be sent again was created. */
  since: number | undefined;
}

/** Of the dead deliveries up to the time `last`, the oldest that a catch-up would send. Usually that is the first. */
async function oldestSendable(store: Store, endpointKey: number, last: number): Promise<number | undefined> {
  const sendable = sql<boolean>`(select events.test = 0 and not ${IS_ERASED} and events.environment = e.environment
    from ${store.table("events")}, ${store.table("endpoints")} as e
    where events.seq = deliveries.event_seq and e.key = ${endpointKey})`;
  const first = deadInOrder(store.reader, endpointKey, "asc").where("created_at", "<=", last).where(sendable);
  return (await first.limit(1).executeTakeFirst())?.created_at;
}

function deadInOrder(
  db: Db,
  endpointKey: number,
  order: "asc" | "desc",
): Selection<"deliveries", { test: number; created_at: number }> {
  return db
    .selectFrom("deliveries")
    .select(["test", "created_at"])
    .where("endpoint_key", "=", endpointKey)
    .where("failure", "=", "dead")
    .orderBy("created_at", order)
    .orderBy("event_seq", order);
}

async function readDead(store: Store, endpointKey: number): Promise<Dead> {
  const oldest = deadInOrder(store.reader, endpointKey, "asc").limit(sliceLimit(ROWS_PER_SLICE + 1));
  const groups = await store.reader
    .selectFrom(oldest.as("oldest"))
    .select((eb) => ["test", eb.fn.countAll<number>().as("count"), eb.fn.max("created_at").as("last")])
    .groupBy("test")
    .execute();
  const real = groups.find(({ test }) => test === 0);
  const capped = groups.reduce((sum, { count }) => sum + count, 0) > ROWS_PER_SLICE;
  if (!real) return { count: 0, capped, since: undefined };
  // If none in the slice can be sent, one after it still may.
  const since = (await oldestSendable(store, endpointKey, real.last)) ?? (capped ? real.last : undefined);
  return { count: Math.min(real.count, ROWS_PER_SLICE), capped, since };
}

/** The events of the oldest pending delivery, and of the newest one in the slice that has failed an attempt. */
function readPending(db: Db, endpointKey: number): Promise<{ oldest: number | null; failed: number | null }> {
  const slice = db
    .selectFrom("pending")
    .select(["event_seq", "step", "priority"])
    .where("endpoint_key", "=", endpointKey)
    .orderBy("event_seq")
    .limit(sliceLimit(ROWS_PER_SLICE));
  return db
    .selectFrom(slice.as("slice"))
    .select((eb) => [
      eb.fn.min<number | null>("event_seq").as("oldest"),
      eb.fn.max<number | null>("event_seq").filterWhere("step", ">", 0).as("failed"),
    ])
    .where("priority", "!=", PRIORITY.test)
    .executeTakeFirstOrThrow();
}

/** The event of the newest dead delivery that was attempted. One that expired may not have been. */
async function newestAttemptedDead(db: Db, endpointKey: number): Promise<number | null> {
  const newest = await deadInOrder(db, endpointKey, "desc")
    .select(["event_seq", "attempt_count"])
    .limit(sliceLimit(NEWEST_DEAD_ROWS))
    .execute();
  return newest.find((row) => row.test === 0 && row.attempt_count > 0)?.event_seq ?? null;
}

/** The key of the endpoint's delivery of an event. A delivery has its event's `created_at`. */
async function deliveryOf(db: Db, endpointKey: number, eventSeq: number | null): Promise<DeliveryKey | undefined> {
  if (eventSeq === null) return undefined;
  const event = await db.selectFrom("events").select("created_at").where("seq", "=", eventSeq).executeTakeFirst();
  return event && { createdAt: event.created_at, eventSeq, endpointKey };
}

export async function readUndelivered(store: Store, endpointKey: number): Promise<Undelivered> {
  const db = store.reader;
  const dead = await readDead(store, endpointKey);
  const pending = await readPending(db, endpointKey);
  const oldestPending = await deliveryOf(db, endpointKey, pending.oldest);
  const since = Math.min(dead.since ?? Infinity, oldestPending?.createdAt ?? Infinity);
  const failedSeq = pending.failed ?? (dead.count > 0 ? await newestAttemptedDead(db, endpointKey) : null);
  const failed = await deliveryOf(db, endpointKey, failedSeq);
  return {
    dead: dead.count,
    dead_capped: dead.capped,
    dead_sendable: dead.since !== undefined,
    retrying: pending.failed !== null,
    since: since === Infinity ? null : formatTime(since),
    failed_delivery_id: failed ? deliveryId(failed) : null,
  };
}
