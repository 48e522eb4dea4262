import { type RawBuilder, sql } from "kysely";
import { SYSTEM_TENANT } from "../../domain/names.js";
import type { Db } from "../../store/store.js";

const NAME = "retention";
/** An event dated further ahead than this was accepted under a wrong clock, and must not hold the cursor back. */
const CLOCK_SKEW_MS = 3_600_000;
const LOOK_AHEAD = 10_000;

export function isYoung(createdAt: number, cutoff: number, now: number): boolean {
  return createdAt > cutoff && createdAt <= now + CLOCK_SKEW_MS;
}

/**
 * When an event was accepted, inside a query of `events`. One that is dated before its tenant, or before the
 * installation's own tenant, was accepted under a slow clock, and is taken to be as old as that tenant.
 */
export function acceptedAt(db: Db, now: number): RawBuilder<number> {
  const created = db.selectFrom("tenants").select("tenants.created_at").where("tenants.created_at", "<=", now);
  const installed = created.where("tenants.id", "=", SYSTEM_TENANT);
  const stamped = sql`case when ${installed} > events.created_at then ${installed} else events.created_at end`;
  const later = created.where(sql<boolean>`tenants.key = events.tenant_key and tenants.created_at > ${stamped}`);
  return sql`coalesce(${later}, ${stamped})`;
}

export interface Front {
  /** Every event up to this `seq` has been deleted, or is in `held_events`. */
  position: number;
  /** When the next event was accepted. Null where there is none. */
  nextCreatedAt: number | null;
}

export async function readFront(db: Db): Promise<Front> {
  const row = await db.selectFrom("cursors").select("position").where("name", "=", NAME).executeTakeFirst();
  const position = row?.position ?? 0;
  const after = db.selectFrom("events").select("created_at").where("seq", ">", position);
  const next = await after.orderBy("seq").limit(1).executeTakeFirst();
  return { position, nextCreatedAt: next?.created_at ?? null };
}

/**
 * The `seq` up to which events can be older than `cutoff`. Any after the first young one came later than it, whatever
 * date a slow clock gave them.
 */
export async function lastOldEvent(db: Db, cutoff: number, now: number): Promise<number> {
  const { position } = await readFront(db);
  const after = db
    .selectFrom("events")
    .select(["seq", acceptedAt(db, now).as("created_at")])
    .where("seq", ">", position);
  const next = await after.orderBy("seq").limit(LOOK_AHEAD).execute();
  const young = next.find((event) => isYoung(event.created_at, cutoff, now));
  return young ? young.seq - 1 : (next.at(-1)?.seq ?? position);
}

/** False where another node has moved it first. The row stays locked, so nodes take turns. */
export async function moveFront(tx: Db, from: number, to: number): Promise<boolean> {
  const { numInsertedOrUpdatedRows } = await tx
    .insertInto("cursors")
    .values({ name: NAME, position: to })
    .onConflict((conflict) =>
      conflict.column("name").doUpdateSet({ position: to }).where("cursors.position", "=", from),
    )
    .executeTakeFirst();
  return numInsertedOrUpdatedRows === 1n;
}
