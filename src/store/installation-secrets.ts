import { randomBytes } from "node:crypto";
import { type Sealer, sealContext } from "../secrets/sealer.js";
import type { Store } from "./store.js";

/**
 * Returns the installation's secret of this name: 32 random bytes in base64, created on first use and stored encrypted.
 * If several nodes create it at once, they all get the value that was stored first.
 */
export async function installationSecret({ db }: Store, sealer: Sealer, name: string): Promise<string> {
  const context = sealContext.installation(name);
  const find = db.selectFrom("installation_secrets").select("sealed").where("name", "=", name);
  let row = await find.executeTakeFirst();
  if (!row) {
    await db
      .insertInto("installation_secrets")
      .values({ name, sealed: sealer.seal(randomBytes(32).toString("base64"), context) })
      .onConflict((conflict) => conflict.doNothing())
      .execute();
    row = await find.executeTakeFirstOrThrow();
  }
  return sealer.open(row.sealed, context);
}
