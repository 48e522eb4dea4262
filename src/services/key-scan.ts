import type { SelectQueryBuilder } from "kysely";
import { entryAt, type Ordered } from "./reading/slices.js";

/* Searches a table by a condition that no index serves: newest rows first, in short statements, and only so far. */

/** A position before a table's newest row. */
export const SCAN_START = Number.MAX_SAFE_INTEGER;
/** The position of a scan that has examined every row. */
export const SCAN_END = 0;

export interface KeyScan<Db, Table extends keyof Db, Match> {
  /** The rows to examine, which an index must have in the order of `key`. */
  keys: SelectQueryBuilder<Db, Table, { key: number }>;
  /** Those of them that match. */
  matches: SelectQueryBuilder<Db, Table, Match>;
  rowsPerSlice: number;
}

export interface ScanBounds {
  /** Only rows with a lower key are examined. */
  before: number;
  /** The scan stops once it has this many matches, or has examined `maxRows`. */
  limit: number;
  maxRows: number;
}

export interface Scanned<Match> {
  found: Match[];
  /** The `before` with which to go on, or `SCAN_END`. */
  next: number;
}

/** Kysely cannot tell that a generic table has a `key` column, but the constraint on `R` guarantees it. */
function newestBefore<Db, Table extends keyof Db, R extends { key: number }>(
  rows: SelectQueryBuilder<Db, Table, R>,
  before: number,
): SelectQueryBuilder<{ rows: { key: number } }, "rows", R> {
  const keyed = rows as unknown as SelectQueryBuilder<{ rows: { key: number } }, "rows", R>;
  return keyed.where("key", "<", before).orderBy("key", "desc");
}

export async function scanByKey<Db, Table extends keyof Db, Match extends { key: number }>(
  { keys, matches, rowsPerSlice }: KeyScan<Db, Table, Match>,
  { before, limit, maxRows }: ScanBounds,
): Promise<Scanned<Match>> {
  const found: Match[] = [];
  let next = before;
  for (let left = maxRows; left > 0 && next !== SCAN_END; left -= rowsPerSlice) {
    // The row after the slice tells both where the slice ends and whether there is another.
    const older = newestBefore(keys, next) as unknown as Ordered<{ key: number }>;
    const following = await entryAt(older, Math.min(rowsPerSlice, left) + 1);
    const end = following ? following.key + 1 : SCAN_END;
    const slice = newestBefore(matches, next).where("key", ">=", end);
    found.push(...(await slice.limit(limit + 1 - found.length).execute()));
    const extra = found[limit];
    if (extra) return { found: found.slice(0, limit), next: extra.key + 1 };
    next = end;
  }
  return { found, next };
}
