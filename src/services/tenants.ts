import { sql } from "kysely";
import { describeLimit } from "../domain/limits.js";
import { NAME_PATTERN, NAME_RULE, SYSTEM_TENANT } from "../domain/names.js";
import { invalid, tooLarge } from "../domain/problem.js";
import { formatTime } from "../domain/time.js";
import { profileNamed } from "../profiles/profile.js";
import type { Context } from "../runtime/context.js";
import type { Tenant, TenantInput, TenantQuery } from "../schemas/tenants.js";
import { trustedJson } from "../sdk/client/raw-json.js";
import { newVersion, touchTenant } from "../store/changes.js";
import type { Db } from "../store/store.js";
import { audit } from "./audit.js";
import { type Caller, mayAccessTenant, noSuchTenant, type TenantCaller, type TenantRow } from "./auth/caller.js";
import { contains } from "./contains.js";
import { endpointKeyGroups } from "./endpoints/key-groups.js";
import { checkEndpointsAllowProfile } from "./endpoints/profile-change.js";
import { touchAll, touchAllInGroups } from "./endpoints/touch-all.js";
import { insertOrLock } from "./insert-or-lock.js";
import { type Page, pageByKey } from "./page.js";
import { lockTenant, visibleTenants } from "./tenant-rows.js";

export interface Tenants {
  /**
   * Looks up a tenant for a caller, which gives the `TenantCaller` that every service within a tenant needs. Rejects
   * with a 404 Problem if the tenant does not exist or the caller may not see it.
   */
  enter(caller: Caller, id: string): Promise<TenantCaller>;
  put(caller: Caller, id: string, input: TenantInput): Promise<{ tenant: Tenant; created: boolean }>;
  list(caller: Caller, query: TenantQuery): Promise<Page<Tenant>>;
}

type Columns = Partial<Pick<TenantRow, "name" | "profile" | "owner_email" | "attributes">>;

export function tenantView(row: TenantRow): Tenant {
  const { id, name, profile, owner_email } = row;
  const times = { created_at: formatTime(row.created_at), updated_at: formatTime(row.updated_at) };
  return { id, name, profile, owner_email, attributes: trustedJson(row.attributes), ...times };
}

export function checkTenantId(id: string): void {
  if (id !== SYSTEM_TENANT && !NAME_PATTERN.test(id)) throw invalid("tenant", NAME_RULE);
}

/** The row to insert for a new tenant. */
export function draftTenant(id: string, columns: Columns, now: number): Omit<TenantRow, "key"> {
  const defaults = { name: null, profile: "standard", owner_email: null, attributes: "{}", portal_revoked_at: null };
  const versions = { version: newVersion(), portal_epoch: newVersion() };
  return { id, ...defaults, created_at: now, updated_at: now, ...versions, ...columns };
}

export function createTenants(context: Context): Tenants {
  const { store, clock, profiles, settings } = context;
  /** Tenants whose new attributes have not reached every endpoint yet. If that step fails, the next PUT finishes it. */
  const partlyTouched = new Set<number>();

  function toColumns({ attributes, ...columns }: TenantInput): Columns {
    if (columns.profile !== undefined) profileNamed(profiles, columns.profile);
    if (attributes === undefined) return columns;
    const text = attributes?.text ?? "{}";
    if (Buffer.byteLength(text) > settings.limits.attributes_bytes) {
      throw tooLarge("attributes", `is larger than ${describeLimit(settings.limits, "attributes_bytes")}`);
    }
    return { ...columns, attributes: text };
  }

  /**
   * On SQLite, a change of profile is checked before its transaction, because every commit would wait for the check.
   * SQLite has only one node, so the tenant's queue of changes keeps the endpoints from changing in between.
   */
  async function checkProfileBeforeTransaction(caller: Caller, id: string, profile: string): Promise<void> {
    const before = await visibleTenants(store.db, caller).where("id", "=", id).executeTakeFirst();
    if (!before || before.profile === profile) return;
    for await (const keys of endpointKeyGroups(store.db, before.key)) {
      await checkEndpointsAllowProfile(store.db, profiles, { key: before.key, profile }, keys);
    }
  }

  async function insert(tx: Db, id: string, columns: Columns, now: number): Promise<TenantRow | undefined> {
    return tx
      .insertInto("tenants")
      .values(draftTenant(id, columns, now))
      .onConflict((conflict) => conflict.column("id").doNothing())
      .returningAll()
      .$castTo<TenantRow>()
      .executeTakeFirst();
  }

  /** Resolves to the keys of the endpoints that must be reloaded, or to null if `touchAllInGroups` must follow. */
  async function update(tx: Db, before: TenantRow, columns: Columns, now: number): Promise<number[] | null> {
    await tx
      .updateTable("tenants")
      .set({ ...columns, updated_at: now })
      .where("key", "=", before.key)
      .execute();
    // The name and the owner's address play no part in routing or sending.
    if (columns.profile === undefined && columns.attributes === undefined) return [];
    await touchTenant(tx, before.key);
    if (columns.profile !== undefined && store.shared) {
      await checkEndpointsAllowProfile(tx, profiles, { key: before.key, profile: columns.profile });
    }
    return columns.attributes === undefined ? [] : touchAll(store, tx, before.key);
  }

  async function save(caller: Caller, id: string, columns: Columns): Promise<{ tenant: Tenant; created: boolean }> {
    if (columns.profile !== undefined && !store.shared)
      await checkProfileBeforeTransaction(caller, id, columns.profile);
    const now = clock.now();
    const { row, created, touched } = await store.transaction(async (tx) => {
      const { row: before, inserted } = caller.boundTo
        ? { row: await lockTenant(store, tx, caller, id), inserted: false }
        : await insertOrLock(
            () => insert(tx, id, columns, now),
            () => store.lock(visibleTenants(tx, caller).where("id", "=", id), "update").executeTakeFirst(),
          );
      if (inserted) {
        await audit(tx, caller, now, { action: "tenant.created", tenant: id, detail: { profile: before.profile } });
        return { row: before, created: true, touched: [] };
      }
      // Applications PUT a tenant just to be sure that it exists. That must not invalidate caches or fill the audit
      // log.
      const changes = Object.entries(columns).filter(([name, value]) => before[name as keyof Columns] !== value);
      if (changes.length === 0) return { row: before, created: false, touched: [] };
      const keys = await update(tx, before, Object.fromEntries(changes), now);
      const detail = { fields: changes.map(([name]) => name) };
      await audit(tx, caller, now, { action: "tenant.updated", tenant: id, detail });
      return { row: { ...before, ...columns, updated_at: now }, created: false, touched: keys };
    });
    if (touched === null) partlyTouched.add(row.key);
    else if (touched.length > 0) context.lanesChanged(touched);
    if (partlyTouched.has(row.key)) {
      await touchAllInGroups(store, row.key, context.lanesChanged);
      partlyTouched.delete(row.key);
    }
    return { tenant: tenantView(row), created };
  }

  return {
    async enter(caller, id) {
      const tenant = await visibleTenants(store.db, caller).where("id", "=", id).executeTakeFirstOrThrow(noSuchTenant);
      return { ...caller, tenant };
    },

    async put(caller, id, input) {
      checkTenantId(id);
      const columns = toColumns(input);
      // Checked before queueing, so that another tenant's credential cannot fill this tenant's queue of changes.
      if (!mayAccessTenant(caller, id)) throw noSuchTenant();
      return context.publisher.changes.ofTenant(id, () => save(caller, id, columns));
    },

    list(caller, query) {
      const visible = visibleTenants(store.reader, caller);
      const searched = sql`id || ' ' || coalesce(name, '') || ' ' || coalesce(owner_email, '')`;
      const matches = contains(store, searched, query.search?.trim() ?? "");
      return pageByKey(query.search ? visible.where(matches) : visible, query, tenantView);
    },
  };
}
