import { randomInt } from "node:crypto";
import type { Db } from "./store.js";

/*
 * Nodes cache routing and endpoints. A transaction that changes either calls these, and other nodes find out
 * through the database itself: no notification has to arrive.
 */

/**
 * Versions are random, and compared only for equality. A counter would repeat itself after a failover or a restore,
 * and a node would take what it remembers of the lost changes to be current.
 */
export function newVersion(): number {
  return randomInt(2, 2 ** 48);
}

/** After a change to a tenant or to any of its endpoints. It also locks the tenant's row, so call it first. */
export async function touchTenant(tx: Db, tenantKey: number): Promise<void> {
  await tx.updateTable("tenants").set({ version: newVersion() }).where("key", "=", tenantKey).execute();
}

/** After a change to the catalog's enforced schemas, which every tenant's events are checked against. */
export async function touchAllTenants(tx: Db): Promise<void> {
  await tx.updateTable("tenants").set({ version: newVersion() }).execute();
}

const KEYS_PER_STATEMENT = 1000;

/** After a change to what these endpoints send or how: their lanes read them again before the next attempt. */
export async function touchEndpoints(tx: Db, endpointKeys: readonly number[]): Promise<void> {
  for (let start = 0; start < endpointKeys.length; start += KEYS_PER_STATEMENT) {
    const keys = endpointKeys.slice(start, start + KEYS_PER_STATEMENT);
    await tx.updateTable("endpoints").set({ version: newVersion() }).where("key", "in", keys).execute();
    await wakeLanes(tx, keys);
  }
}

/** After adding pending rows, or making them due. */
export async function wakeLanes(tx: Db, endpointKeys: readonly number[]): Promise<void> {
  if (endpointKeys.length === 0) return;
  await tx
    .insertInto("wakeups")
    .values(endpointKeys.map((key) => ({ endpoint_key: key })))
    .execute();
}
