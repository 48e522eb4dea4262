import { keysInGroups, PAGE_ROWS, readPage } from "../../ingest/subscriber-rows.js";
import type { Db } from "../../store/store.js";

/** How many bytes of endpoint rows one statement should read or write. */
export const MAX_GROUP_BYTES = 2 * 1024 * 1024;

/**
 * Yields the keys of a tenant's endpoints, including revoked ones, in groups that one statement can read or write
 * quickly. On SQLite every commit waits for a running statement, and even reading an endpoint's status means reading
 * past its filter, which can be large.
 */
export async function* endpointKeyGroups(db: Db, tenantKey: number): AsyncGenerator<number[]> {
  for (let afterKey: number | undefined = 0; afterKey !== undefined; ) {
    const rows: { key: number; size: number }[] = (await readPage(db, [tenantKey], afterKey)).filter(
      (row) => row.key !== null,
    );
    yield* keysInGroups(rows, MAX_GROUP_BYTES);
    afterKey = rows[PAGE_ROWS - 1]?.key;
  }
}
