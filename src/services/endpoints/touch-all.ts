import { sql } from "kysely";
import { PAGE_ROWS, SIZE } from "../../ingest/subscriber-rows.js";
import { touchEndpoints } from "../../store/changes.js";
import type { Db, Store } from "../../store/store.js";
import { endpointKeyGroups, MAX_GROUP_BYTES } from "./key-groups.js";
import { liveEndpoints } from "./rows.js";

/*
 * A tenant's attributes can appear in the bodies that its endpoints send. When they change, every endpoint is
 * "touched": it gets a new version, which makes its lane reload it.
 *
 * SQLite rewrites a whole row to change one column, and all commits would wait while it rewrote hundreds of megabytes
 * of filters. So on SQLite, many or large endpoints are touched in groups, after the change has been committed. That is
 * safe because SQLite has only one node: if the node stops halfway, its stale copies are gone too.
 */

async function touchLive(tx: Db, tenantKey: number, among?: number[]): Promise<number[]> {
  const live = liveEndpoints(tx, tenantKey).clearSelect().select("key");
  const keys = (await (among ? live.where("key", "in", among) : live).execute()).map(({ key }) => key);
  await touchEndpoints(tx, keys);
  return keys;
}

async function fitsOneTransaction(tx: Db, tenantKey: number): Promise<boolean> {
  const sizes = tx.selectFrom("endpoints").select(SIZE.as("size")).where("tenant_key", "=", tenantKey).limit(PAGE_ROWS);
  const { rows, bytes } = await tx
    .selectFrom(sizes.as("sizes"))
    .select([sql<number>`count(*)`.as("rows"), sql<number>`coalesce(sum(size), 0)`.as("bytes")])
    .executeTakeFirstOrThrow();
  return rows < PAGE_ROWS && bytes <= MAX_GROUP_BYTES;
}

/**
 * Touches a tenant's live endpoints and returns their keys. Returns null, having touched none, if that is too much for
 * one transaction. The caller must then call `touchAllInGroups` after the commit.
 */
export async function touchAll(store: Store, tx: Db, tenantKey: number): Promise<number[] | null> {
  return store.shared || (await fitsOneTransaction(tx, tenantKey)) ? touchLive(tx, tenantKey) : null;
}

/** Touches each group of endpoints in a transaction of its own, and calls `touched` after each commit. */
export async function touchAllInGroups(
  store: Store,
  tenantKey: number,
  touched: (keys: number[]) => void,
): Promise<void> {
  for await (const keys of endpointKeyGroups(store.db, tenantKey)) {
    touched(await store.transaction((tx) => touchLive(tx, tenantKey, keys)));
  }
}
