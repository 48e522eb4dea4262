import { expressionBuilder, type SelectQueryBuilder, sql } from "kysely";
import type { Priority, Tables } from "../../store/tables.js";

/**
 * When the first of an endpoint's pending deliveries of this priority is due, inside a query of `endpoints`.
 * It is one look into an index, however long the lane is.
 */
export function firstDue(priority: Priority): SelectQueryBuilder<Tables, "endpoints" | "pending", { due_at: number }> {
  return expressionBuilder<Tables, "endpoints">()
    .selectFrom("pending")
    .select("due_at")
    .whereRef("pending.endpoint_key", "=", "endpoints.key")
    .where("priority", "=", sql.lit(priority))
    .orderBy("due_at")
    .limit(sql.lit(1));
}
