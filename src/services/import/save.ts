import type { Context } from "../../runtime/context.js";
import { bulkTransaction } from "../../store/bulk.js";
import { newVersion } from "../../store/changes.js";
import { newestSeq } from "../../store/past-events.js";
import type { Db, Store } from "../../store/store.js";
import { type AuditedChange, audit } from "../audit.js";
import type { Caller, TenantRow } from "../auth/caller.js";
import { lockSigningKey } from "../signing-keys.js";
import { type NewRow, UNSAVED } from "./plan.js";

/** Rolls the transaction back, when a concurrent change has made the plan wrong. */
class OutdatedPlan extends Error {}

/** Locks tenants that exist, and invalidates their cached routing. */
async function touchTenants(store: Store, tx: Db, tenants: TenantRow[]): Promise<void> {
  if (tenants.length === 0) return;
  const keys = tenants.map(({ key }) => key);
  const versions = new Map(tenants.map(({ key, version }) => [key, version]));
  const current = tx.selectFrom("tenants").select(["key", "version"]).where("key", "in", keys).orderBy("key");
  const locked = await store.lock(current, "update").execute();
  const unchanged = locked.filter(({ key, version }) => versions.get(key) === version);
  if (unchanged.length < tenants.length) throw new OutdatedPlan();
  await tx.updateTable("tenants").set({ version: newVersion() }).where("key", "in", keys).execute();
}

async function insertTenants(tx: Db, tenants: TenantRow[]): Promise<{ id: string | null; key: number }[]> {
  if (tenants.length === 0) return [];
  const inserted = await tx
    .insertInto("tenants")
    .values(tenants.map(({ key: _unsaved, ...columns }) => columns))
    .onConflict((conflict) => conflict.column("id").doNothing())
    .returning(["id", "key"])
    .execute();
  if (inserted.length < tenants.length) throw new OutdatedPlan();
  return inserted;
}

/** No lane is woken: a new endpoint has nothing to send, and a node would claim and load every one of them. */
async function insertEndpoints(tx: Db, rows: NewRow[], tenantKeys: Map<string | null, number>): Promise<void> {
  const added_after_seq = await newestSeq(tx);
  const values = rows.map(({ tenant, draft }) => ({
    ...draft.values,
    tenant_key: tenantKeys.get(tenant.id) as number,
    version: newVersion(),
    added_after_seq,
  }));
  const inserted = await tx
    .insertInto("endpoints")
    .values(values)
    .onConflict((conflict) => conflict.column("id").doNothing())
    .returning("key as endpoint_key")
    .execute();
  if (inserted.length < rows.length) throw new OutdatedPlan();
  await tx.insertInto("lanes").values(inserted).execute();
}

function auditEntries({ tenant, newTenant, draft }: NewRow): AuditedChange[] {
  const ofTenant = { action: "tenant.created", tenant: tenant.id, detail: { profile: tenant.profile } };
  return newTenant ? [ofTenant, draft.auditEntry] : [draft.auditEntry];
}

/**
 * Stores new endpoints and tenants in one transaction. Resolves to false, with nothing stored, if one of the tenants
 * has changed since the rows were planned, or an id has been taken.
 */
export async function saveRows(context: Context, caller: Caller, rows: NewRow[], now: number): Promise<boolean> {
  const { store, publisher } = context;
  const tenants = [...new Set(rows.map(({ tenant }) => tenant))];
  const existing = tenants.filter(({ key }) => key !== UNSAVED).sort((a, b) => a.key - b.key);
  const unsaved = tenants.filter(({ key }) => key === UNSAVED);

  async function write(tx: Db): Promise<void> {
    await touchTenants(store, tx, existing);
    const saved = [...existing, ...(await insertTenants(tx, unsaved))];
    if (rows.some(({ draft }) => draft.keyless)) await lockSigningKey(context, tx);
    await insertEndpoints(tx, rows, new Map(saved.map(({ id, key }) => [id, key])));
    await audit(tx, caller, now, ...rows.flatMap(auditEntries));
  }

  /** Waits its turn in each tenant's queue of changes. All imports do so in the order of the keys, so none deadlock. */
  function inQueues([first, ...rest]: TenantRow[]): Promise<void> {
    return first ? publisher.changes.ofTenant(first.id, () => inQueues(rest)) : bulkTransaction(store, write);
  }

  try {
    await inQueues(existing);
    return true;
  } catch (error) {
    if (error instanceof OutdatedPlan) return false;
    throw error;
  }
}
