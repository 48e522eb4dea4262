import { type Expression, type SqlBool, sql } from "kysely";
import type { Db } from "../../store/store.js";
import { sliceLimit } from "../reading/slices.js";

const ENDPOINTS_PER_SLICE = 1000;

export interface Scanned<T> {
  key: number;
  value: T;
}

/**
 * Scans a tenant's endpoints in slices, newest first, and has the database compute `value` for each. Slices are needed
 * because revoked endpoints are kept forever, so their number has no limit. `value` is called again for each slice, and
 * may return a different expression.
 */
export async function* scanEndpoints<T>(
  db: Db,
  range: { tenantKey: number; before?: number | undefined },
  value: () => Expression<T>,
): AsyncGenerator<Scanned<T>[]> {
  for (let before = range.before ?? Number.MAX_SAFE_INTEGER; ; ) {
    const slice = await db
      .selectFrom("endpoints")
      .select(["key", sql<T>`${value()}`.as("value")])
      .where("tenant_key", "=", range.tenantKey)
      .where("key", "<", before)
      .orderBy("key", "desc")
      .limit(sliceLimit(ENDPOINTS_PER_SLICE))
      .$castTo<Scanned<T>>()
      .execute();
    const last = slice.at(-1);
    if (last) yield slice;
    if (!last || slice.length < ENDPOINTS_PER_SLICE) return;
    before = last.key;
  }
}

/**
 * SQL for `value` if the condition holds, and null otherwise. The database evaluates `value` only in the first case.
 */
export function onlyIf<T>(condition: Expression<SqlBool>, value: Expression<T>): Expression<T | null> {
  return sql`case when ${condition} then ${value} end`;
}
