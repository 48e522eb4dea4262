import { type Expression, type RawBuilder, type SelectQueryBuilder, sql } from "kysely";
import type { Db } from "../../store/store.js";
import type { Tables } from "../../store/tables.js";

/*
 * SQLite has one thread for reads, and a statement cannot be interrupted. A read that covers many rows is therefore a
 * series of statements, each over a slice that takes a few milliseconds, and other tenants' statements run in between.
 */

/** Table rows that one statement looks at. */
export const ROWS_PER_SLICE = 5000;

/** Entries that one statement counts or skips, where an index alone answers. */
export const ENTRIES_PER_SLICE = 25_000;

/**
 * The `limit` of a slice. PostgreSQL cannot see through the subquery, and so plans for a quick start: it walks the
 * index. Given a number above its estimate of the rows, it would read and sort all of them for each slice.
 */
export function sliceLimit(rows: number): RawBuilder<number> {
  return sql`(select cast(${rows} as integer))`;
}

/**
 * The first rows of an ordered query, as a subquery. The inner limit keeps PostgreSQL on the index. The outer one tells
 * it the real cost, which it would otherwise take for a tenth of the table's and spend time compiling the statement.
 * `order` repeats the query's own, with the alias `d`.
 */
export function firstRows<R>(
  ordered: { limit(rows: RawBuilder<number>): Expression<R> },
  order: RawBuilder<unknown>,
  rows: number,
): RawBuilder<R> {
  return sql`(select * from ${ordered.limit(sliceLimit(rows))} as d order by ${order} limit ${sql.lit(rows)})`;
}

/** Rows in the order of an index. */
export type Ordered<Entry> = SelectQueryBuilder<Tables, keyof Tables, Entry>;

/** The entry at this position, counted from 1, if there are that many. */
export function entryAt<Entry>(entries: Ordered<Entry>, position: number): Promise<Entry | undefined> {
  return entries
    .limit(sql.lit(1))
    .offset(sliceLimit(position - 1))
    .executeTakeFirst() as Promise<Entry | undefined>;
}

export async function countUpTo<Entry>(db: Db, entries: Ordered<Entry>, most: number): Promise<number> {
  const slice = entries.limit(sliceLimit(most)).as("slice");
  const counted = db.selectFrom(slice).select((eb) => eb.fn.countAll<number>().as("count"));
  return (await counted.executeTakeFirstOrThrow()).count;
}

/** Counts up to `most` entries. `following` selects those after an entry, or all of them after null. */
export async function countInSlices<Entry>(
  db: Db,
  most: number,
  following: (after: Entry | null) => Ordered<Entry>,
): Promise<number> {
  let after: Entry | null = null;
  for (let count = 0; count < most; count += ENTRIES_PER_SLICE) {
    const size = Math.min(ENTRIES_PER_SLICE, most - count);
    const last: Entry | undefined = await entryAt(following(after), size);
    if (!last) return count + (await countUpTo(db, following(after), size));
    after = last;
  }
  return most;
}
