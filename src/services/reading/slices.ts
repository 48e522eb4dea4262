import { type Expression, type RawBuilder, type SelectQueryBuilder, sql } from "kysely";
import { sliceLimit } from "../../store/slice-limit.js";
import type { Db } from "../../store/store.js";
import type { Tables } from "../../store/tables.js";

/*
 * SQLite has one thread for reads, and a statement cannot be interrupted. A read that covers many rows is therefore a
 * series of statements, each over a slice that takes a few milliseconds, and other tenants' statements run in between.
 */

export { sliceLimit };

/** The maximum number of table rows that one statement examines. */
export const ROWS_PER_SLICE = 5000;

/** The maximum number of entries that one statement counts or skips, when it needs only the index and not the table. */
export const ENTRIES_PER_SLICE = 25_000;

/**
 * The first `rows` rows of an ordered query, as a subquery. `order` must repeat the query's ordering, using the alias
 * `d`.
 *
 * The inner limit keeps PostgreSQL on the index (see `sliceLimit`). The outer limit tells the planner the real row
 * count. Without it, the planner assumes a tenth of the table and wastes time on JIT compilation.
 */
export function firstRows<R>(
  ordered: { limit(rows: RawBuilder<number>): Expression<R> },
  order: RawBuilder<unknown>,
  rows: number,
): RawBuilder<R> {
  return sql`(select * from ${ordered.limit(sliceLimit(rows))} as d order by ${order} limit ${sql.lit(rows)})`;
}

/** A query whose rows are in the order of an index. */
export type Ordered<Entry> = SelectQueryBuilder<Tables, keyof Tables, Entry>;

/** The entry at this position, counted from 1. Undefined if there are fewer entries. */
export function entryAt<Entry>(entries: Ordered<Entry>, position: number): Promise<Entry | undefined> {
  return entries
    .limit(sql.lit(1))
    .offset(sliceLimit(position - 1))
    .executeTakeFirst() as Promise<Entry | undefined>;
}

export async function countUpTo<Entry>(db: Db, entries: Ordered<Entry>, max: number): Promise<number> {
  const slice = entries.limit(sliceLimit(max)).as("slice");
  const counted = db.selectFrom(slice).select((eb) => eb.fn.countAll<number>().as("count"));
  return (await counted.executeTakeFirstOrThrow()).count;
}

/** Counts entries, stopping at `max`. `following` selects the entries after a given one, or all of them for null. */
export async function countInSlices<Entry>(
  db: Db,
  max: number,
  following: (after: Entry | null) => Ordered<Entry>,
): Promise<number> {
  let after: Entry | null = null;
  for (let count = 0; count < max; count += ENTRIES_PER_SLICE) {
    const size = Math.min(ENTRIES_PER_SLICE, max - count);
    const last: Entry | undefined = await entryAt(following(after), size);
    if (!last) return count + (await countUpTo(db, following(after), size));
    after = last;
  }
  return max;
}
