import { randomInt } from "node:crypto";
import type { Db, Store } from "./store.js";

/*
 * Nodes cache tenants' routing and endpoints. A transaction that changes either must call these functions, which
 * replace a version or write a wake-up. Other nodes then see the change in the database itself, so correctness does not
 * depend on a notification arriving.
 */

/**
 * Versions are random, and compared only for equality. A counter would repeat its values after a failover or a restore,
 * and a node could then mistake a cached change that the database has lost for the current state.
 */
export function newVersion(): number {
  return randomInt(2, 2 ** 48);
}

/**
 * Invalidates the tenant's cached routing. Call it when changing a tenant or any of its endpoints, and call it first in
 * the transaction, because it also locks the tenant's row.
 */
export async function touchTenant(tx: Db, tenantKey: number): Promise<void> {
  await tx.updateTable("tenants").set({ version: newVersion() }).where("key", "=", tenantKey).execute();
}

/** Invalidates every tenant's cached routing. Call it when changing the schemas that the event catalog enforces. */
export async function touchAllTenants(tx: Db): Promise<void> {
  await tx.updateTable("tenants").set({ version: newVersion() }).execute();
}

/**
 * Keeps the tenant from being deleted, and its endpoints from being edited or revoked, until the transaction ends. Call
 * it first in the transaction. Resolves to false if the tenant has been deleted.
 */
export async function holdEndpoints(store: Store, tx: Db, tenantKey: number): Promise<boolean> {
  const tenant = tx.selectFrom("tenants").select("key").where("key", "=", tenantKey).where("id", "is not", null);
  return (await store.lock(tenant, "key-share").executeTakeFirst()) !== undefined;
}

const KEYS_PER_STATEMENT = 1000;

/** Makes the endpoints' lanes reload them. Call it when changing what the endpoints send, or how. */
export async function touchEndpoints(tx: Db, endpointKeys: readonly number[]): Promise<void> {
  for (let start = 0; start < endpointKeys.length; start += KEYS_PER_STATEMENT) {
    const keys = endpointKeys.slice(start, start + KEYS_PER_STATEMENT);
    await tx.updateTable("endpoints").set({ version: newVersion() }).where("key", "in", keys).execute();
    await wakeLanes(tx, keys);
  }
}

/**
 * Tells whichever node holds or next claims each lane to read it. Call it when adding pending rows or making them due.
 */
export async function wakeLanes(tx: Db, endpointKeys: readonly number[]): Promise<void> {
  if (endpointKeys.length === 0) return;
  await tx
    .insertInto("wakeups")
    .values(endpointKeys.map((key) => ({ endpoint_key: key })))
    .execute();
}
