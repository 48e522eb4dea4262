import type { Db, Store } from "../store/store.js";
import type { Row } from "../store/tables.js";
import { noSuchTenant, type Principal, type TenantRow } from "./auth/caller.js";
import type { Selection } from "./selection.js";

/** The tenants that exist and that this credential may see. */
export function visibleTenants(db: Db, { boundTo }: Principal): Selection<"tenants", TenantRow> {
  const all: Selection<"tenants", Row<"tenants">> = db.selectFrom("tenants").selectAll().where("id", "is not", null);
  return (boundTo ? all.where("key", "=", boundTo.key) : all).$castTo<TenantRow>();
}

/** Locks a tenant against changes and deletion until the transaction ends. Rejects with a 404 Problem if not found. */
export function lockTenant(store: Store, tx: Db, principal: Principal, id: string): Promise<TenantRow> {
  return store.lock(visibleTenants(tx, principal).where("id", "=", id), "update").executeTakeFirstOrThrow(noSuchTenant);
}
