import { ITEM_COST, type Steps, spend } from "../domain/steps.js";
import type { Profiles } from "../profiles/profile.js";
import { inSlices } from "../runtime/slices.js";
import type { Db } from "../store/store.js";
import { storedFilter } from "./compiled-filters.js";
import type { Subscriber } from "./route.js";
import {
  type Joined,
  keysInGroups,
  PAGE_ROWS,
  type PageRow,
  readPage,
  readStates,
  readWhole,
  SMALL_BYTES,
  type StateRow,
  type SubscriberRow,
} from "./subscriber-rows.js";

/**
 * The most bytes of endpoint rules that one query may scan, and may return. A larger endpoint gets a query to itself.
 */
const MAX_SCANNED_BYTES = 4 * 1024 * 1024;
const MAX_RETURNED_BYTES = 512 * 1024;

export interface SubscriberLoad {
  db: Db;
  profiles: Profiles;
  tenant: { id: string; key: number; version: number };
  /** The tenant's rows from the first page, which was read for several tenants at once, and whether more may follow. */
  first: { rows: Joined<PageRow>[]; more: boolean };
  /** The subscribers from the previous load. Those that have not changed are reused. */
  previous: readonly Subscriber[];
}

export interface Subscribers {
  subscribers: Subscriber[];
  /** False if the tenant changed between the queries, so that the list may mix two versions. */
  consistent: boolean;
}

/**
 * Loads a tenant's unrevoked endpoints, sorted by key. To keep the database and the event loop responsive, it reads and
 * compiles a little at a time, and compiles only the endpoints that have changed.
 */
export async function loadSubscribers({ db, profiles, tenant, first, previous }: SubscriberLoad): Promise<Subscribers> {
  const known = new Map(previous.map((subscriber) => [subscriber.key, subscriber]));
  const subscribers: Subscriber[] = [];
  let consistent = true;

  function endpointsOf<Row extends { key: number }>(rows: Joined<Row>[]): Row[] {
    if (rows[0]?.tenant_version !== tenant.version) consistent = false;
    return rows.filter((row) => row.key !== null) as Row[];
  }

  /**
   * Skips a revoked endpoint, and reuses an unchanged one. Returns false for any other, whose rules must be compiled.
   */
  function skipOrReuse({ key, id, version, status }: StateRow): boolean {
    if (status === "revoked") return true;
    const same = known.get(key);
    if (same?.id !== id || same.version !== version) return false;
    subscribers.push(same);
    return true;
  }

  function* compile(rows: SubscriberRow[]): Steps<void> {
    for (const row of rows) {
      if (skipOrReuse(row)) continue;
      subscribers.push({
        key: row.key,
        id: row.id,
        version: row.version,
        environment: row.environment,
        events: JSON.parse(row.events),
        filter: row.filter === null ? null : yield* storedFilter(row.filter),
        profile: profiles.get(row.profile),
        size: row.events.length + (row.filter?.length ?? 0),
      });
      if (spend(2 * ITEM_COST + row.events.length)) yield;
    }
  }

  async function addLarge(rows: PageRow[]): Promise<void> {
    const handled = new Set<number>();
    const readBefore = rows.filter(({ key }) => known.has(key));
    for (const keys of keysInGroups(readBefore, MAX_SCANNED_BYTES)) {
      for (const state of endpointsOf(await readStates(db, tenant.key, keys)))
        if (skipOrReuse(state)) handled.add(state.key);
    }
    const rest = rows.filter(({ key }) => !handled.has(key));
    for (const keys of keysInGroups(rest, MAX_RETURNED_BYTES)) {
      await inSlices(tenant.id, compile(endpointsOf(await readWhole(db, tenant.key, keys))));
    }
  }

  let afterKey = 0;
  async function addPage(page: Joined<PageRow>[]): Promise<void> {
    const rows = endpointsOf(page);
    afterKey = rows.at(-1)?.key ?? afterKey;
    await inSlices(tenant.id, compile(rows.filter(({ size }) => size <= SMALL_BYTES)));
    await addLarge(rows.filter(({ size }) => size > SMALL_BYTES));
  }

  if (first.rows.length > 0) await addPage(first.rows);
  else if (!first.more) consistent = false;
  for (let { more } = first; more; ) {
    const page = await readPage(db, [tenant.key], afterKey);
    await addPage(page);
    more = page.length === PAGE_ROWS;
  }
  return { subscribers: subscribers.sort((a, b) => a.key - b.key), consistent };
}
