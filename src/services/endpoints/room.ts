import { describeLimit, type Limits } from "../../domain/limits.js";
import { invalid } from "../../domain/problem.js";
import type { Db, Store } from "../../store/store.js";
import type { TenantRow } from "../auth/caller.js";

/*
 * Counting a tenant's live endpoints reads the rows of its revoked ones too, and on SQLite reads through every filter.
 * Commits would wait for that, so it is done on the reader, and only for a tenant that may be at its limit.
 */

/** A tenant's live endpoints at one of its versions. */
export interface Counted {
  version: number;
  live: number;
}

/** Whether it has as many as the limit, revoked ones included. The index alone answers this. */
async function mayBeFull(db: Db, tenantKey: number, limits: Limits): Promise<boolean> {
  const all = db.selectFrom("endpoints").select("key").where("tenant_key", "=", tenantKey);
  return (
    (await all
      .limit(1)
      .offset(limits.endpoints_per_tenant - 1)
      .executeTakeFirst()) !== undefined
  );
}

function count(db: Db, tenantKey: number): Promise<Counted | undefined> {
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

/** For `checkRoom`. Call it before the transaction. */
export async function countAhead(store: Store, tenantKey: number, limits: Limits): Promise<Counted | undefined> {
  return (await mayBeFull(store.db, tenantKey, limits)) ? count(store.reader, tenantKey) : undefined;
}

/** Throws a 422 Problem if the tenant, whose row is locked, can have no more endpoints. */
export async function checkRoom(tx: Db, tenant: TenantRow, limits: Limits, ahead: Counted | undefined): Promise<void> {
  if (!(await mayBeFull(tx, tenant.key, limits))) return;
  const counted = ahead?.version === tenant.version ? ahead : await count(tx, tenant.key);
  if ((counted?.live ?? 0) < limits.endpoints_per_tenant) return;
  const message = `has reached ${describeLimit(limits, "endpoints_per_tenant")}. Revoke an endpoint first.`;
  throw invalid("tenant", message, "too_many_endpoints");
}
