import { keysInGroups, PAGE_ROWS, readPage } from "../../ingest/subscriber-rows.js";
import type { Db } from "../../store/store.js";

export const PART_BYTES = 2 * 1024 * 1024;

/**
 * The keys of a tenant's endpoints, revoked ones included, in parts that are quick to read or write. On SQLite all
 * commits wait for a statement, and one that reads an endpoint's status also reads through its filter.
 */
export async function* keysInParts(db: Db, tenantKey: number): AsyncGenerator<number[]> {
  for (let afterKey: number | undefined = 0; afterKey !== undefined; ) {
    const rows: { key: number; size: number }[] = (await readPage(db, [tenantKey], afterKey)).filter(
      (row) => row.key !== null,
    );
    yield* keysInGroups(rows, PART_BYTES);
    afterKey = rows[PAGE_ROWS - 1]?.key;
  }
}
