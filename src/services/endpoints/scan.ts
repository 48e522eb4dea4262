import { type Expression, type SqlBool, sql } from "kysely";
import { SIZE } from "../../ingest/subscriber-rows.js";
import type { Db } from "../../store/store.js";
import { PART_BYTES } from "../reading/parts.js";
import { sliceLimit } from "../reading/slices.js";

const ENDPOINTS_PER_SLICE = 1000;
/** Loading an endpoint may also count its backlog, so one statement loads only this many. */
const ENDPOINTS_PER_LOAD = 25;
/** Past this size, SQLite reaches a row's `status` only by reading through its long columns. */
const SHORT_ROW_BYTES = 4096;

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

/** Groups the keys of the scanned endpoints so that one statement can load each group. A null size means no match. */
function* groupsOf(slice: Scanned<number | null>[]): Generator<number[]> {
  let group: number[] = [];
  let bytes = 0;
  for (const { key, value: size } of slice) {
    if (size === null) continue;
    group.push(key);
    bytes += size;
    if (group.length < ENDPOINTS_PER_LOAD && bytes < PART_BYTES) continue;
    yield group;
    group = [];
    bytes = 0;
  }
  if (group.length > 0) yield group;
}

/**
 * Yields the keys of the endpoints that may meet a condition, newest first, in groups that one statement can load. Only
 * short rows are tested here, so the statement that loads a group must test the condition again.
 */
export async function* candidateGroups(
  db: Db,
  range: Parameters<typeof scanEndpoints>[1],
  condition: () => Expression<SqlBool>,
): AsyncGenerator<number[]> {
  const size = (): Expression<number | null> => onlyIf(sql`${SIZE} > ${SHORT_ROW_BYTES} or ${condition()}`, SIZE);
  for await (const slice of scanEndpoints(db, range, size)) yield* groupsOf(slice);
}
