import { expressionBuilder, type SelectQueryBuilder, sql } from "kysely";
import type { Priority, Tables } from "../../store/tables.js";

/**
 * A subquery, for use in a query of `endpoints`, for the earliest due time among an endpoint's pending deliveries of
 * one priority. It costs one index lookup, however long the backlog is.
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
