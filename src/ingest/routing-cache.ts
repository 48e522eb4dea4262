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

/** Tenants and endpoints, counted together. An endpoint counts once more for each `ROW_BYTES` of its rules. */
const CACHED_ROWS = 100_000;
const ROW_BYTES = 2048;
const CACHED_SCHEMAS = 500;
/** Tenants that are asked for in one turn of the event loop share their queries, this many at a time. */
const TENANTS_PER_QUERY = 50;
/** For a tenant that changed while it was read. No tenant has this version, so the commit has it read again. */
const MIXED_VERSIONS = 0;

type TenantRow = Pick<Row<"tenants">, "key" | "version" | "profile" | "attributes"> & { id: string };
/** For each tenant that exists, a function that reads the rest of it. */
type Started = Map<string, () => Routing | Promise<Routing>>;

/** Entries never expire: each commit checks the version that its events were routed by. */
export interface RoutingCache {
  get(tenant: string): Routing | undefined;
  /** The tenant as it is after this call, or undefined if there is none. `db` is for a caller with a transaction. */
  load(tenant: string, db?: Db): Promise<Routing | undefined>;
  /** The schema of an enforced type: undefined until it is loaded, and null if it has gone since. */
  schemaOf(routing: Routing, type: string): EventSchema | null | undefined;
  loadSchema(routing: Routing, type: string, db?: Db): Promise<void>;
}

/** No tenant counts as more than half of the cache, so the largest still fits, and leaves room for others. */
function rowsOf({ subscribers }: Routing): number {
  const rows = subscribers.reduce((sum, { size }) => sum + 1 + Math.floor(size / ROW_BYTES), 1);
  return Math.min(rows, CACHED_ROWS / 2);
}

export function createRoutingCache(sharedDb: Db, profiles: Profiles): RoutingCache {
  const cache = new LRUCache<string, Routing>({ maxSize: CACHED_ROWS, sizeCalculation: rowsOf });
  const compiled = new LRUCache<string, EventSchema>({
    max: CACHED_SCHEMAS,
    memoMethod: (text) => compileEventSchema(text),
  });
  const schemas = new WeakMap<Routing, Map<string, EventSchema | null>>();
  let gathering: { ids: string[]; started: Promise<Started> } | undefined;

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
      // The catalog describes the operator's events, and may use the name of one of ours.
      enforced: id === SYSTEM_TENANT ? new Set() : enforced,
    };
  }

  /** The queries that tenants share. Each then goes on alone, so a large one keeps no other waiting. */
  async function start(db: Db, ids: string[]): Promise<Started> {
    const tenants = await db
      .selectFrom("tenants")
      .select(["key", "id", "version", "profile", "attributes"])
      .where("id", "in", ids)
      .$narrowType<{ id: string }>()
      .execute();
    const started: Started = new Map();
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

  function startWithOthers(id: string): Promise<Started> {
    if (!gathering || gathering.ids.length === TENANTS_PER_QUERY) {
      const ids: string[] = [];
      const started = nextTurn().then(() => {
        if (gathering?.ids === ids) gathering = undefined;
        return start(sharedDb, ids);
      });
      gathering = { ids, started };
    }
    gathering.ids.push(id);
    return gathering.started;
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
