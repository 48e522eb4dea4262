import { describeLimit, type Limits } from "../../domain/limits.js";
import { invalid, type Problem } from "../../domain/problem.js";
import type { Db, Store } from "../../store/store.js";
import type { TenantRow } from "../auth/caller.js";

/*
 * Enforces the limit on a tenant's live endpoints. Counting them also reads the revoked ones, and on SQLite every
 * filter too. Commits would have to wait for that, so the count is made before the transaction, on the read connection,
 * and only for a tenant that may be at its limit.
 */

/** How many live endpoints a tenant had. The count holds as long as the tenant's `version` is the same. */
export interface EndpointCount {
  version: number;
  live: number;
}

/** Whether the tenant has reached the limit if revoked endpoints count too. This query reads only an index. */
async function mayBeFull(db: Db, tenantKey: number, limits: Limits): Promise<boolean> {
  const all = db.selectFrom("endpoints").select("key").where("tenant_key", "=", tenantKey);
  return (
    (await all
      .limit(1)
      .offset(limits.endpoints_per_tenant - 1)
      .executeTakeFirst()) !== undefined
  );
}

function count(db: Db, tenantKey: number): Promise<EndpointCount | undefined> {
  const live = db
    .selectFrom("endpoints")
    .select((eb) => eb.fn.countAll<number>().as("live"))
    .where("tenant_key", "=", tenantKey)
    .where("status", "!=", "revoked");
  return db
    .selectFrom("tenants")
    .select(["version", live.as("live")])
    .where("key", "=", tenantKey)
    .$narrowType<{ live: number }>()
    .executeTakeFirst();
}

/** Makes the count for `checkEndpointLimit`, if it will need one. Call this before the transaction. */
export async function countBeforeCreate(
  store: Store,
  tenantKey: number,
  limits: Limits,
): Promise<EndpointCount | undefined> {
  return (await mayBeFull(store.db, tenantKey, limits)) ? count(store.reader, tenantKey) : undefined;
}

/**
 * Throws a 422 Problem if the tenant cannot have another endpoint. The tenant's row must be locked. Counts again if the
 * tenant has changed since `countBeforeCreate`.
 */
export async function checkEndpointLimit(
  tx: Db,
  tenant: TenantRow,
  limits: Limits,
  earlier: EndpointCount | undefined,
): Promise<void> {
  if (!(await mayBeFull(tx, tenant.key, limits))) return;
  const counted = earlier?.version === tenant.version ? earlier : await count(tx, tenant.key);
  if ((counted?.live ?? 0) < limits.endpoints_per_tenant) return;
  throw tooManyEndpoints(limits);
}

export function tooManyEndpoints(limits: Limits): Problem {
  const message = `has reached ${describeLimit(limits, "endpoints_per_tenant")}. Revoke an endpoint first.`;
  return invalid("tenant", message, "too_many_endpoints");
}
