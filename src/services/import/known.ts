import type { Db } from "../../store/store.js";
import type { Caller, TenantRow } from "../auth/caller.js";
import type { EndpointRow } from "../endpoints/rows.js";
import { visibleTenants } from "../tenant-rows.js";
import type { IdentifiedRow } from "./identify.js";

const COLUMNS = ["id", "url", "events", "environment", "profile", "description", "status", "secrets"] as const;

export interface KnownEndpoint extends Pick<EndpointRow, (typeof COLUMNS)[number]> {
  /** Null if the tenant is not one of those in the request. */
  tenant: string | null;
}

/** What the store holds that bears on some rows. */
export interface Known {
  tenants: Map<string, TenantRow>;
  /** How many live endpoints each tenant has, by the tenant's id. */
  liveCounts: Map<string, number>;
  /** By id: the endpoints that have a row's given or derived id, and the tenants' live endpoints at a row's URL. */
  endpoints: Map<string, KnownEndpoint>;
}

/**
 * The tenants are read first. Creating or revoking an endpoint replaces its tenant's version, so if the versions are
 * still the same when the rows are stored, so are the endpoints that were read after them.
 */
export async function loadKnown(db: Db, caller: Caller, rows: IdentifiedRow[]): Promise<Known> {
  const known: Known = { tenants: new Map(), liveCounts: new Map(), endpoints: new Map() };
  if (rows.length === 0) return known;
  const tenantIds = [...new Set(rows.map(({ tenant }) => tenant))];
  const tenants = await visibleTenants(db, caller).where("id", "in", tenantIds).execute();
  const tenantOf = new Map(tenants.map(({ key, id }) => [key, id]));
  for (const tenant of tenants) known.tenants.set(tenant.id, tenant);

  const columns = [...COLUMNS, "tenant_key"] as const;
  const ids = rows.flatMap(({ given, derivedIds }) => [...derivedIds.all, ...(given.id ? [given.id] : [])]);
  const found = await db.selectFrom("endpoints").select(columns).where("id", "in", ids).execute();
  if (tenants.length > 0) {
    const live = db
      .selectFrom("endpoints")
      .where("tenant_key", "in", [...tenantOf.keys()])
      .where("status", "!=", "revoked");
    const counts = live.select((eb) => ["tenant_key", eb.fn.countAll<number>().as("count")]).groupBy("tenant_key");
    for (const { tenant_key, count } of await counts.execute()) {
      known.liveCounts.set(tenantOf.get(tenant_key) as string, count);
    }
    const urls = rows.filter(({ given }) => given.id === undefined).map(({ url }) => url);
    if (urls.length > 0) found.push(...(await live.select(columns).where("url", "in", urls).execute()));
  }
  for (const { tenant_key, ...endpoint } of found) {
    known.endpoints.set(endpoint.id, { ...endpoint, tenant: tenantOf.get(tenant_key) ?? null });
  }
  return known;
}
