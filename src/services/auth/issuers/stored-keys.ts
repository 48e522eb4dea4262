import type { JWK } from "jose";
import { DAY_MS } from "../../../domain/time.js";
import type { Context } from "../../../runtime/context.js";
import { sealContext } from "../../../secrets/sealer.js";
import { digestOf } from "../api-keys.js";

/*
 * Keeps an issuer's last good keys in the database, for a node that cannot fetch them. The keys are public. Sealing
 * them means that only a holder of the master key can add one.
 */

/** The issuer may have withdrawn a key since it was stored, so an older copy is ignored. */
const MAX_AGE_MS = 7 * DAY_MS;

/** It is sealed as JSON, so the field names are a storage format. */
export interface DatedKeys {
  keys: JWK[];
  fetchedAt: number;
}

export interface StoredKeys {
  /** The keys that any node fetched last, or null if there are none or they are too old. */
  load(): Promise<DatedKeys | null>;
  save(keys: DatedKeys): Promise<void>;
}

export function storedKeysOf(url: URL, context: Pick<Context, "store" | "sealer" | "clock">): StoredKeys {
  const { store, sealer, clock } = context;
  // The URL is hashed, since its query may hold a credential.
  const name = `issuer-keys:${digestOf(url.href)}`;
  const sealedAs = sealContext.installation(name);
  return {
    async load() {
      const row = await store.db
        .selectFrom("installation_secrets")
        .select("sealed")
        .where("name", "=", name)
        .executeTakeFirst();
      if (!row) return null;
      const stored: DatedKeys = JSON.parse(sealer.open(row.sealed, sealedAs));
      // Keys that a wrong clock dated far in the future must not last until then.
      return Math.abs(clock.now() - stored.fetchedAt) <= MAX_AGE_MS ? stored : null;
    },

    async save(keys) {
      const sealed = sealer.seal(JSON.stringify(keys), sealedAs);
      await store.db
        .insertInto("installation_secrets")
        .values({ name, sealed })
        .onConflict((conflict) => conflict.column("name").doUpdateSet({ sealed }))
        .execute();
    },
  };
}
