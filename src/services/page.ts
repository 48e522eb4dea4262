import type { SelectQueryBuilder } from "kysely";
import { invalid } from "../domain/problem.js";
import { DEFAULT_PAGE_SIZE, type PageQuery } from "../schemas/common.js";

export interface Page<T> {
  data: T[];
  next_cursor: string | null;
}

/** A cursor is a place in a list's order, so rows that arrive meanwhile never shift a page. */
export function writeCursor(place: readonly number[]): string {
  return Buffer.from(place.join(".")).toString("base64url");
}

export function readCursor(cursor: string, length: number): number[] {
  const place = Buffer.from(cursor, "base64url").toString("latin1").split(".").map(Number);
  const sound = place.length === length && place.every((part) => Number.isSafeInteger(part) && part >= 0);
  if (!sound || writeCursor(place) !== cursor) throw invalid("cursor", "must be a next_cursor that this list gave");
  return place;
}

/** One page of a query that selects its table's `key`, newest first. */
export async function pageByKey<Db, Table extends keyof Db, R extends { key: number }, T>(
  rows: SelectQueryBuilder<Db, Table, R>,
  { limit = DEFAULT_PAGE_SIZE, cursor }: PageQuery,
  view: (row: R) => T,
): Promise<Page<T>> {
  // Kysely cannot see that a generic table has this column; the bound on `R` vouches for it.
  const keyed = rows as unknown as SelectQueryBuilder<{ rows: { key: number } }, "rows", R>;
  const [before] = cursor === undefined ? [] : readCursor(cursor, 1);
  const found = await (before === undefined ? keyed : keyed.where("key", "<", before))
    .orderBy("key", "desc")
    .limit(limit + 1)
    .execute();
  const last = found.length > limit ? found[limit - 1] : undefined;
  return { data: found.slice(0, limit).map(view), next_cursor: last ? writeCursor([last.key]) : null };
}
