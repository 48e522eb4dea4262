import { setTimeout as delay } from "node:timers/promises";
import { SYSTEM_TENANT } from "../domain/names.js";
import { Problem } from "../domain/problem.js";
import type { Context } from "../runtime/context.js";
import { touchEndpoints, touchTenant } from "../store/changes.js";
import { eraseTenant } from "../store/erase.js";
import { audit } from "./audit.js";
import type { Caller } from "./auth/caller.js";
import type { CredentialCache } from "./auth/credential-cache.js";
import { recordDeletion } from "./auth/tenant-deletions.js";
import { liveEndpoints, markRevoked } from "./endpoints/rows.js";
import { checkFirstRunEnded } from "./first-run.js";
import { lockTenant } from "./tenant-rows.js";

/** How long the request waits for the tenant's rows to be erased. Erasing goes on in the background after that. */
const ERASE_WAIT_MS = 5000;

/**
 * Deletes a tenant. One transaction frees its id, revokes its credentials and stops its endpoints. Its events and other
 * rows are erased afterwards.
 */
export async function removeTenant(
  context: Context,
  cache: CredentialCache,
  caller: Caller,
  id: string,
): Promise<void> {
  const { store, clock, sealer, log } = context;
  if (id === SYSTEM_TENANT) throw new Problem(409, "conflict", `The tenant ${id} is reserved, and cannot be deleted.`);
  await checkFirstRunEnded(context);
  const now = clock.now();
  const { tenantKey, endpointKeys } = await store.transaction(async (tx) => {
    const { key } = await lockTenant(store, tx, caller, id);
    await touchTenant(tx, key);
    await tx
      .updateTable("tenants")
      .set({ id: null, name: null, owner_email: null, attributes: "{}", updated_at: now })
      .where("key", "=", key)
      .execute();
    const endpoints = await liveEndpoints(tx, key).clearSelect().select(["key", "id"]).execute();
    // Filters can be large, and SQLite rewrites a whole row to update it. Clearing them keeps this transaction, which
    // every commit waits for, short.
    await markRevoked(tx, sealer, endpoints, now, { filter: null, select_paths: null });
    const keys = endpoints.map((endpoint) => endpoint.key);
    await touchEndpoints(tx, keys);
    await tx.deleteFrom("api_keys").where("tenant_key", "=", key).execute();
    await recordDeletion(tx, id, now);
    await audit(tx, caller, now, { action: "tenant.deleted", tenant: id });
    return { tenantKey: key, endpointKeys: keys };
  });
  cache.clear();
  context.lanesChanged(endpointKeys);
  const erased = eraseTenant(store, tenantKey).catch((error: unknown) =>
    log.warn({ err: error, tenant: id }, "Erasing a deleted tenant was interrupted. The sweep will finish it."),
  );
  await Promise.race([erased, delay(ERASE_WAIT_MS, undefined, { ref: false })]);
}
