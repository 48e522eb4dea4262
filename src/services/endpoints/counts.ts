import { sql } from "kysely";
import type { Db } from "../../store/store.js";
import type { EndpointRow } from "./rows.js";

/* SQL that the operator's overview and the metrics both use. */

/**
 * A condition on `lanes`: its stored health says that the latest attempt failed. Matching the JSON as text works the
 * same in both stores. It does not compare `health_epoch`, so it can still hold after the health has been reset.
 */
export const STORED_AS_FAILING = sql<boolean>`health not like '%"failingSince":null%'`;

/** Counts the endpoints of all tenants. */
export async function countEndpointsByStatus(db: Db): Promise<Record<EndpointRow["status"], number>> {
  const rows = await db
    .selectFrom("endpoints")
    .select(["status", db.fn.countAll<number>().as("count")])
    .groupBy("status")
    .execute();
  const counts = { active: 0, paused: 0, disabled: 0, revoked: 0 };
  for (const { status, count } of rows) counts[status] = count;
  return counts;
}
