import { formatTime } from "../../domain/time.js";
import type { Undelivered } from "../../schemas/stats.js";
import type { Db } from "../../store/store.js";
import { PRIORITY } from "../../store/tables.js";
import { ROWS_PER_SLICE, sliceLimit } from "../reading/slices.js";

/* The portal polls these figures, so each reads one slice of the endpoint's oldest rows and no more. */

async function readDead(db: Db, endpointKey: number): Promise<{ count: number; capped: boolean; since?: number }> {
  const oldest = db
    .selectFrom("deliveries")
    .select(["test", "created_at"])
    .where("endpoint_key", "=", endpointKey)
    .where("failure", "=", "dead")
    .orderBy("created_at")
    .orderBy("event_seq")
    .limit(sliceLimit(ROWS_PER_SLICE + 1));
  const groups = await db
    .selectFrom(oldest.as("oldest"))
    .select((eb) => ["test", eb.fn.countAll<number>().as("count"), eb.fn.min("created_at").as("since")])
    .groupBy("test")
    .execute();
  const real = groups.find(({ test }) => test === 0);
  const read = groups.reduce((sum, { count }) => sum + count, 0);
  return { count: Math.min(real?.count ?? 0, ROWS_PER_SLICE), capped: read > ROWS_PER_SLICE, since: real?.since };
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

export async function readUndelivered(db: Db, endpointKey: number): Promise<Undelivered> {
  const dead = await readDead(db, endpointKey);
  const pending = await readPending(db, endpointKey);
  const since = Math.min(dead.since ?? Infinity, pending.since ?? Infinity);
  return {
    dead: dead.count,
    dead_capped: dead.capped,
    retrying: pending.retrying,
    since: since === Infinity ? null : formatTime(since),
  };
}
