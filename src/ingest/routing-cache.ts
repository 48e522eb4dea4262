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

  async function loadSubscribers(tenantKeys: number[]): Promise<Map<number, Subscriber[]>> {
    const rows = await db
      .selectFrom("endpoints")
      .select(["key", "tenant_key", "environment", "events", "filter", "profile"])
      .where("tenant_key", "in", tenantKeys)
      .where("status", "<>", "revoked")
      .orderBy("tenant_key")
      .orderBy("key")
      .execute();
    const subscribers = new Map(tenantKeys.map((key): [number, Subscriber[]] => [key, []]));
    for (const row of rows) {
      subscribers.get(row.tenant_key)?.push({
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
      // The version is read first. Whatever is read later and is newer then fails the commit's check.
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
        const routing: Routing = {
          tenant: { id, attributes },
          key,
          version,
          profile: profiles.get(profile),
          subscribers: subscribers.get(key) ?? [],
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
