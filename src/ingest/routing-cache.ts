import { setImmediate as nextTurn } from "node:timers/promises";
import { LRUCache } from "lru-cache";
import { FilterSet } from "../domain/filter-match.js";
import { groupBy } from "../domain/group-by.js";
import { SYSTEM_TENANT } from "../domain/names.js";
import type { Profiles } from "../profiles/profile.js";
import type { Db } from "../store/store.js";
import type { Row } from "../store/tables.js";
import { compileEventSchema, type EventSchema } from "./event-schema.js";
import { loadSubscribers, type SubscriberLoad } from "./load-subscribers.js";
import type { Routing } from "./route.js";
import { PAGE_ROWS, readPage } from "./subscriber-rows.js";

/** The cache's size, counting each tenant and each endpoint as a row, plus a row for each `ROW_BYTES` of rules. */
const MAX_CACHED_ROWS = 100_000;
const ROW_BYTES = 2048;
const MAX_CACHED_SCHEMAS = 500;
/** Tenants that are requested in the same turn of the event loop are loaded together, this many in one query. */
const TENANTS_PER_QUERY = 50;
/**
 * The version given to a routing whose tenant changed while it was being loaded. No tenant has this version, so the
 * next commit is stale, and the tenant is loaded again.
 */
const MIXED_VERSIONS = 0;

type TenantRow = Pick<Row<"tenants">, "key" | "version" | "profile" | "attributes"> & { id: string };
/** For each tenant that exists, a function that finishes loading it. */
type Loaders = Map<string, () => Routing | Promise<Routing>>;

/**
 * Caches each tenant's `Routing`. Entries need no expiry, because each commit checks that the version by which its
 * events were routed is still the tenant's current one.
 */
export interface RoutingCache {
  get(tenant: string): Routing | undefined;
  /** Brings a tenant's entry up to date. Undefined if there is no such tenant. Pass `db` to read in a transaction. */
  load(tenant: string, db?: Db): Promise<Routing | undefined>;
  /** The schema of an enforced type: undefined before `loadSchema`, and null if the type no longer has one. */
  schemaOf(routing: Routing, type: string): EventSchema | null | undefined;
  loadSchema(routing: Routing, type: string, db?: Db): Promise<void>;
}

/** A tenant's size in the cache. It is capped at half, so that the largest tenant fits and leaves room for others. */
function rowsOf({ subscribers }: Routing): number {
  const rows = subscribers.reduce((sum, { size }) => sum + 1 + Math.floor(size / ROW_BYTES), 1);
  return Math.min(rows, MAX_CACHED_ROWS / 2);
}

export function createRoutingCache(sharedDb: Db, profiles: Profiles): RoutingCache {
  const cache = new LRUCache<string, Routing>({ maxSize: MAX_CACHED_ROWS, sizeCalculation: rowsOf });
  const compiled = new LRUCache<string, EventSchema>({
    max: MAX_CACHED_SCHEMAS,
    memoMethod: (text) => compileEventSchema(text),
  });
  const schemas = new WeakMap<Routing, Map<string, EventSchema | null>>();
  let nextGroup: { ids: string[]; started: Promise<Loaders> } | undefined;

  async function build(
    db: Db,
    row: TenantRow,
    first: SubscriberLoad["first"],
    enforced: Set<string>,
  ): Promise<Routing> {
    const { id, key, attributes } = row;
    const previous = cache.get(id)?.subscribers ?? [];
    const { subscribers, consistent } = await loadSubscribers({ db, profiles, tenant: row, first, previous });
    return {
      tenant: { id, attributes },
      key,
      version: consistent ? row.version : MIXED_VERSIONS,
      profile: profiles.get(row.profile),
      subscribers,
      filters: new FilterSet(subscribers.flatMap(({ filter }) => filter ?? [])),
      // The catalog describes the operator's events. Its schemas must not apply to Hookwright's own of the same name.
      enforced: id === SYSTEM_TENANT ? new Set() : enforced,
    };
  }

  /** Runs the queries that these tenants share. Each then finishes loading alone, so a large one delays no other. */
  async function start(db: Db, ids: string[]): Promise<Loaders> {
    const tenants = await db
      .selectFrom("tenants")
      .select(["key", "id", "version", "profile", "attributes"])
      .where("id", "in", ids)
      .$narrowType<{ id: string }>()
      .execute();
    const started: Loaders = new Map();
    const changed: TenantRow[] = [];
    for (const row of tenants) {
      const cached = cache.get(row.id);
      if (cached?.key === row.key && cached.version === row.version) started.set(row.id, () => cached);
      else changed.push(row);
    }
    if (changed.length === 0) return started;

    const keys = changed.map(({ key }) => key);
    const [page, types] = await Promise.all([
      readPage(db, keys, 0),
      db.selectFrom("event_types").select("name").where("enforce", "=", 1).execute(),
    ]);
    const enforced = new Set(types.map((type) => type.name));
    const rowsByTenant = groupBy(page, (row) => row.tenant_key);
    const cutOffAt = page[PAGE_ROWS - 1]?.tenant_key ?? Infinity;
    for (const row of changed) {
      const first = { rows: rowsByTenant.get(row.key) ?? [], more: row.key >= cutOffAt };
      started.set(row.id, () => build(db, row, first, enforced));
    }
    return started;
  }

  function startWithOthers(id: string): Promise<Loaders> {
    if (!nextGroup || nextGroup.ids.length === TENANTS_PER_QUERY) {
      const ids: string[] = [];
      const started = nextTurn().then(() => {
        if (nextGroup?.ids === ids) nextGroup = undefined;
        return start(sharedDb, ids);
      });
      nextGroup = { ids, started };
    }
    nextGroup.ids.push(id);
    return nextGroup.started;
  }

  return {
    get: (tenant) => cache.get(tenant),
    async load(id, db) {
      const started = await (db ? start(db, [id]) : startWithOthers(id));
      const routing = await started.get(id)?.();
      if (routing) cache.set(id, routing);
      else cache.delete(id);
      return routing;
    },
    schemaOf: (routing, type) => schemas.get(routing)?.get(type),
    async loadSchema(routing, type, db = sharedDb) {
      const row = await db.selectFrom("event_types").select("schema").where("name", "=", type).executeTakeFirst();
      const known = schemas.get(routing) ?? new Map<string, EventSchema | null>();
      schemas.set(routing, known.set(type, row?.schema ? compiled.memo(row.schema) : null));
    },
  };
}
