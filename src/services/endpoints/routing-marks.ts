import { type RawBuilder, sql } from "kysely";
import { newestSeq } from "../../store/past-events.js";
import type { Db } from "../../store/store.js";
import type { Row } from "../../store/tables.js";

/*
 * An endpoint's row says which events were published before it was created, and before its rules last changed, so that
 * their routing can be explained. Each mark is the `seq` of the newest event. A time would not do: it cannot order two
 * things in one millisecond, or on two nodes whose clocks differ.
 */

/** The columns to set in a change to which events an endpoint gets. */
export async function rulesChanged(
  tx: Db,
  now: number,
): Promise<Pick<Row<"endpoints">, "updated_at" | "routing_changed_at" | "routing_changed_after_seq">> {
  return { updated_at: now, routing_changed_at: now, routing_changed_after_seq: await newestSeq(tx) };
}

/**
 * The columns to set in any other change. For a row from before schema 3, `updated_at` is all that is known of when its
 * rules changed, so that is saved first.
 */
export function rulesUnchanged(now: number): { updated_at: number; routing_changed_at: RawBuilder<number> } {
  return { updated_at: now, routing_changed_at: sql`coalesce(routing_changed_at, updated_at)` };
}
