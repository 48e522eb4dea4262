import { LRUCache } from "lru-cache";
import { compileFilter } from "../domain/filter.js";
import { SYSTEM_TENANT } from "../domain/names.js";
import type { Profiles } from "../profiles/profile.js";
import type { Db } from "../store/store.js";
import { compileEventSchema, type EventSchema } from "./event-schema.js";
import type { Routing, Subscriber } from "./route.js";

/** Tenants and endpoints, counted together. */
const CACHED_ROWS = 100_000;
const CACHED_SCHEMAS = 500;
/** For a tenant that changed while it was read. No tenant has this version, so the commit has it read again. */
const MIXED_VERSIONS = 0;

/** Entries never expire: each commit checks the version that its events were routed by. */
export interface RoutingCache {
  get(tenant: string): Routing | undefined;
  /** Reads these tenants afresh. One that does not exist is left out. */
  load(tenants: string[]): Promise<Map<string, Routing>>;
  forget(tenant: string): void;
  schemaOf(routing: Routing, type: string): Promise<EventSchema | undefined>;
}

export function createRoutingCache(db: Db, profiles: Profiles): RoutingCache {
  const cache = new LRUCache<string, Routing>({
    maxSize: CACHED_ROWS,
    sizeCalculation: (routing) => 1 + routing.subscribers.length,
  });
  const compiled = new LRUCache<string, EventSchema>({
    max: CACHED_SCHEMAS,
    memoMethod: (text) => compileEventSchema(text),
  });
  const schemas = new WeakMap<Routing, Map<string, EventSchema | undefined>>();

  /** Each tenant's endpoints, and the version that they belong to. One statement reads both, so they agree. */
  async function loadSubscribers(tenantKeys: number[]): Promise<Map<number, { version: number; list: Subscriber[] }>> {
    const rows = await db
      .selectFrom("tenants")
      .leftJoin("endpoints", (join) => join.onRef("tenant_key", "=", "tenants.key").on("status", "<>", "revoked"))
      .select(["tenants.key as tenant_key", "tenants.version"])
      .select(["endpoints.key", "environment", "events", "filter", "endpoints.profile"])
      .where("tenants.key", "in", tenantKeys)
      .orderBy("endpoints.key")
      .$narrowType<{ environment: string; events: string; profile: string }>()
      .execute();
    const subscribers = new Map(
      rows.map((row) => [row.tenant_key, { version: row.version, list: [] as Subscriber[] }]),
    );
    for (const row of rows) {
      if (row.key === null) continue;
      subscribers.get(row.tenant_key)?.list.push({
        key: row.key,
        environment: row.environment,
        events: JSON.parse(row.events),
        filter: row.filter === null ? null : compileFilter(row.filter),
        profile: profiles.get(row.profile),
      });
    }
    return subscribers;
  }

  return {
    get: (tenant) => cache.get(tenant),
    forget: (tenant) => void cache.delete(tenant),
    async load(ids) {
      const found = new Map<string, Routing>();
      const tenants = await db
        .selectFrom("tenants")
        .select(["key", "id", "version", "profile", "attributes"])
        .where("id", "in", ids)
        .$narrowType<{ id: string }>()
        .execute();
      for (const id of ids) cache.delete(id);
      if (tenants.length === 0) return found;
      const [subscribers, types] = await Promise.all([
        loadSubscribers(tenants.map((tenant) => tenant.key)),
        db.selectFrom("event_types").select("name").where("enforce", "=", 1).execute(),
      ]);
      const enforced = new Set(types.map((type) => type.name));
      for (const { id, key, version, profile, attributes } of tenants) {
        const own = subscribers.get(key);
        const routing: Routing = {
          tenant: { id, attributes },
          key,
          version: own?.version === version ? version : MIXED_VERSIONS,
          profile: profiles.get(profile),
          subscribers: own?.list ?? [],
          // The catalog describes the operator's events, and may use the name of one of ours.
          enforced: id === SYSTEM_TENANT ? new Set() : enforced,
        };
        found.set(id, routing);
        cache.set(id, routing);
      }
      return found;
    },
    async schemaOf(routing, type) {
      const known = schemas.get(routing) ?? new Map<string, EventSchema | undefined>();
      schemas.set(routing, known);
      if (!known.has(type)) {
        const row = await db.selectFrom("event_types").select("schema").where("name", "=", type).executeTakeFirst();
        known.set(type, row?.schema ? compiled.memo(row.schema) : undefined);
      }
      return known.get(type);
    },
  };
}
