import type { Db } from "../../store/store.js";
import { digestOf } from "./api-keys.js";

/*
 * Remembers when each tenant id was last deleted. A trusted issuer's token names its tenant only by id, so this time is
 * what tells a deleted tenant's tokens from those of a later tenant with that id. The later tenant's time of creation
 * would not do: users may have signed in before their tenant was created or imported.
 */

/** The record is kept for good, so it holds only a hash of the id. */
function cursorName(tenantId: string): string {
  return `tenant-deleted:${digestOf(tenantId)}`;
}

/** Call this in the transaction that deletes the tenant. */
export async function recordDeletion(tx: Db, tenantId: string, now: number): Promise<void> {
  await tx
    .insertInto("cursors")
    .values({ name: cursorName(tenantId), position: now })
    .onConflict((conflict) => conflict.column("name").doUpdateSet({ position: now }))
    .execute();
}

/** When a tenant with this id was last deleted, or null if none has been. */
export async function lastDeletion(db: Db, tenantId: string): Promise<number | null> {
  const find = db.selectFrom("cursors").select("position").where("name", "=", cursorName(tenantId));
  return (await find.executeTakeFirst())?.position ?? null;
}
