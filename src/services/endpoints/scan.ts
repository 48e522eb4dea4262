import { type Expression, type SqlBool, sql } from "kysely";
import type { Db } from "../../store/store.js";
import { sliceLimit } from "../reading/slices.js";

const ENDPOINTS_PER_SLICE = 1000;

export interface Scanned<T> {
  key: number;
  value: T;
}

/**
 * Goes through a tenant's endpoints, newest first, and computes `value` for each. Revoked endpoints are kept for ever,
 * so no limit bounds their number. `value` is a function so that it can change from one slice to the next.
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

/** `value`, or null where the condition does not hold. The database computes `value` only where it does. */
export function onlyIf<T>(condition: Expression<SqlBool>, value: Expression<T>): Expression<T | null> {
  return sql`case when ${condition} then ${value} end`;
}
