import type { SelectQueryBuilder } from "kysely";
import { invalid } from "../domain/problem.js";
import { DEFAULT_PAGE_SIZE, type PageQuery } from "../schemas/common.js";

export interface Page<T> {
  data: T[];
  next_cursor: string | null;
}

/** A cursor encodes the sort key of a page's last row, so rows that are added later never shift the next page. */
export function writeCursor(position: readonly number[]): string {
  return Buffer.from(position.join(".")).toString("base64url");
}

export function readCursor(cursor: string, length: number): number[] {
  const position = Buffer.from(cursor, "base64url").toString("latin1").split(".").map(Number);
  const valid = position.length === length && position.every((part) => Number.isSafeInteger(part) && part >= 0);
  if (!valid || writeCursor(position) !== cursor) throw invalid("cursor", "must be a next_cursor that this list gave");
  return position;
}

/** One page of a query that selects its table's `key`, newest first. */
export async function pageByKey<Db, Table extends keyof Db, R extends { key: number }, T>(
  rows: SelectQueryBuilder<Db, Table, R>,
  { limit = DEFAULT_PAGE_SIZE, cursor }: PageQuery,
  view: (row: R) => T,
): Promise<Page<T>> {
  // Kysely cannot tell that a generic table has a `key` column, but the constraint on `R` guarantees it.
  const keyed = rows as unknown as SelectQueryBuilder<{ rows: { key: number } }, "rows", R>;
  const [before] = cursor === undefined ? [] : readCursor(cursor, 1);
  const found = await (before === undefined ? keyed : keyed.where("key", "<", before))
    .orderBy("key", "desc")
    .limit(limit + 1)
    .execute();
  const last = found.length > limit ? found[limit - 1] : undefined;
  return { data: found.slice(0, limit).map(view), next_cursor: last ? writeCursor([last.key]) : null };
}
