import { type RawBuilder, sql } from "kysely";
import { SYSTEM_TENANT } from "../../domain/names.js";
import type { Db } from "../../store/store.js";

const CURSOR_NAME = "retention";
/** An event dated further ahead than this was accepted under a wrong clock. It must not hold the cursor back. */
const CLOCK_SKEW_MS = 3_600_000;
const LOOK_AHEAD_EVENTS = 10_000;

/** Whether an event is still within the retention period. One dated far in the future does not count as such. */
export function isYoung(createdAt: number, cutoff: number, now: number): boolean {
  return createdAt > cutoff && createdAt <= now + CLOCK_SKEW_MS;
}

/**
 * SQL for when an event was accepted, for use in a query of `events`. An event cannot be older than its tenant, or than
 * the installation (the system tenant). If its date says so, the clock was behind, and that later time is used instead.
 */
export function acceptedAt(db: Db, now: number): RawBuilder<number> {
  const created = db.selectFrom("tenants").select("tenants.created_at").where("tenants.created_at", "<=", now);
  const installed = created.where("tenants.id", "=", SYSTEM_TENANT);
  const stamped = sql`case when ${installed} > events.created_at then ${installed} else events.created_at end`;
  const later = created.where(sql<boolean>`tenants.key = events.tenant_key and tenants.created_at > ${stamped}`);
  return sql`coalesce(${later}, ${stamped})`;
}

/** How far retention has advanced through `events`. */
export interface Cursor {
  /** Every event up to this `seq` has been deleted, or is in `held_events`. */
  position: number;
  /** The `created_at` of the next event, or null if there is none. */
  nextCreatedAt: number | null;
}

export async function readCursor(db: Db): Promise<Cursor> {
  const row = await db.selectFrom("cursors").select("position").where("name", "=", CURSOR_NAME).executeTakeFirst();
  const position = row?.position ?? 0;
  const after = db.selectFrom("events").select("created_at").where("seq", ">", position);
  const next = await after.orderBy("seq").limit(1).executeTakeFirst();
  return { position, nextCreatedAt: next?.created_at ?? null };
}

/**
 * The highest `seq` whose event can be older than `cutoff`. Every event after the first young one was accepted later
 * than it, whatever date a wrong clock gave it.
 */
export async function lastOldEvent(db: Db, cutoff: number, now: number): Promise<number> {
  const { position } = await readCursor(db);
  const after = db
    .selectFrom("events")
    .select(["seq", acceptedAt(db, now).as("created_at")])
    .where("seq", ">", position);
  const next = await after.orderBy("seq").limit(LOOK_AHEAD_EVENTS).execute();
  const young = next.find((event) => isYoung(event.created_at, cutoff, now));
  return young ? young.seq - 1 : (next.at(-1)?.seq ?? position);
}

/** Moves the cursor, or returns false if another node has moved it first. The row stays locked until `tx` ends. */
export async function moveCursor(tx: Db, from: number, to: number): Promise<boolean> {
  const { numInsertedOrUpdatedRows } = await tx
    .insertInto("cursors")
    .values({ name: CURSOR_NAME, position: to })
    .onConflict((conflict) =>
      conflict.column("name").doUpdateSet({ position: to }).where("cursors.position", "=", from),
    )
    .executeTakeFirst();
  return numInsertedOrUpdatedRows === 1n;
}
