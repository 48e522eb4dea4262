import { sql } from "kysely";
import { formatTime } from "../../domain/time.js";
import type { Undelivered } from "../../schemas/stats.js";
import { IS_ERASED } from "../../store/past-events.js";
import type { Db, Store } from "../../store/store.js";
import { PRIORITY } from "../../store/tables.js";
import { ROWS_PER_SLICE, sliceLimit } from "../reading/slices.js";
import type { Selection } from "../selection.js";

/* The portal polls these figures, so each reads one slice of the endpoint's oldest rows and no more. */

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
  const first = oldestDead(store.reader, endpointKey).where("created_at", "<=", last).where(sendable);
  return (await first.limit(1).executeTakeFirst())?.created_at;
}

function oldestDead(db: Db, endpointKey: number): Selection<"deliveries", { test: number; created_at: number }> {
  return db
    .selectFrom("deliveries")
    .select(["test", "created_at"])
    .where("endpoint_key", "=", endpointKey)
    .where("failure", "=", "dead")
    .orderBy("created_at")
    .orderBy("event_seq");
}

async function readDead(store: Store, endpointKey: number): Promise<Dead> {
  const oldest = oldestDead(store.reader, endpointKey).limit(sliceLimit(ROWS_PER_SLICE + 1));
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

async function readPending(db: Db, endpointKey: number): Promise<{ retrying: boolean; since?: number }> {
  const oldest = db
    .selectFrom("pending")
    .select(["event_seq", "step", "priority"])
    .where("endpoint_key", "=", endpointKey)
    .orderBy("event_seq")
    .limit(sliceLimit(ROWS_PER_SLICE));
  const { seq, step } = await db
    .selectFrom(oldest.as("oldest"))
    .select((eb) => [eb.fn.min<number | null>("event_seq").as("seq"), eb.fn.max<number | null>("step").as("step")])
    .where("priority", "!=", PRIORITY.test)
    .executeTakeFirstOrThrow();
  if (seq === null) return { retrying: false };
  const first = await db.selectFrom("events").select("created_at").where("seq", "=", seq).executeTakeFirst();
  return { retrying: step !== 0, since: first?.created_at };
}

export async function readUndelivered(store: Store, endpointKey: number): Promise<Undelivered> {
  const dead = await readDead(store, endpointKey);
  const pending = await readPending(store.reader, endpointKey);
  const since = Math.min(dead.since ?? Infinity, pending.since ?? Infinity);
  return {
    dead: dead.count,
    dead_capped: dead.capped,
    dead_sendable: dead.since !== undefined,
    retrying: pending.retrying,
    since: since === Infinity ? null : formatTime(since),
  };
}
