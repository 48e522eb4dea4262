import { sql } from "kysely";
import { PAGE_ROWS, SIZE } from "../../ingest/subscriber-rows.js";
import { touchEndpoints } from "../../store/changes.js";
import type { Db, Store } from "../../store/store.js";
import { keysInParts, PART_BYTES } from "./parts.js";
import { liveEndpoints } from "./rows.js";

/*
 * A change to a tenant's attributes touches all its endpoints. SQLite writes a row whole to change any of it, and all
 * commits would wait while it wrote hundreds of megabytes of filters. There, large endpoints are touched a few at a
 * time after the change. That is safe because SQLite has one node: if it stops half way, no old copy outlives it.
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
  return rows < PAGE_ROWS && bytes <= PART_BYTES;
}

/** Touches a tenant's live endpoints and gives their keys, or gives null if `touchAllInParts` must follow the commit. */
export async function touchAll(store: Store, tx: Db, tenantKey: number): Promise<number[] | null> {
  return store.shared || (await fitsOneTransaction(tx, tenantKey)) ? touchLive(tx, tenantKey) : null;
}

/** `touched` is called after each part's commit. */
export async function touchAllInParts(
  store: Store,
  tenantKey: number,
  touched: (keys: number[]) => void,
): Promise<void> {
  for await (const keys of keysInParts(store.db, tenantKey)) {
    touched(await store.transaction((tx) => touchLive(tx, tenantKey, keys)));
  }
}
