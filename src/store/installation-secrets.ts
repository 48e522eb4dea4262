import { randomBytes } from "node:crypto";
import { type Sealer, sealContext } from "../secrets/sealer.js";
import type { Store } from "./store.js";

/** 32 random bytes in base64, made on first use. Nodes that race all end up with the same. */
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
