import { StartupError } from "../domain/problem.js";
import { BUILT_IN } from "../profiles/built-in.js";
import type { Profile, Profiles } from "../profiles/profile.js";
import { DEFAULT_SECRET_PREFIX } from "../sdk/verify/scheme.js";
import { type Sealer, sealContext } from "../secrets/sealer.js";
import type { Db } from "../store/store.js";

/** How a profile turns a secret into the stored key. It is sealed as JSON, so the field names are a storage format. */
interface Derivation {
  rule: string;
  revision: number;
}

function derivationOf({ scheme, definition }: Profile): Derivation {
  const { algorithm, key, secret_prefix = DEFAULT_SECRET_PREFIX } = scheme;
  // `secret_prefix` is cut off before a base64 or hex secret is decoded. It does not affect other kinds of key.
  const prefix = key === "base64" || key === "hex" ? `, secret_prefix "${secret_prefix}"` : "";
  return { rule: `algorithm ${algorithm}, key ${key}${prefix}`, revision: definition.secret.revision ?? 1 };
}

async function refuseIfInUse(db: Db, name: string, before: Derivation, now: Derivation): Promise<void> {
  const { count, example } = await db
    .selectFrom("endpoints")
    .select((eb) => [eb.fn.countAll<number>().as("count"), eb.fn.min("id").as("example")])
    .where("profile", "=", name)
    .where("status", "<>", "revoked")
    .executeTakeFirstOrThrow();
  if (count === 0) return;
  const users = count === 1 ? `the endpoint ${example}` : `${count} endpoints, such as ${example},`;
  throw new StartupError(
    `profiles.${name}.signature: it now has ${now.rule}, but the keys of ${users} were made with ${before.rule}. ` +
      "Their receivers would reject its signatures. Change it back, and give the new format a new name. " +
      `Or set profiles.${name}.secret.revision to ${before.revision + 1}, start, and import each endpoint's secret again.`,
  );
}

/**
 * Stops the start if a custom profile that is in use has changed how it derives keys from secrets. Only the derived key
 * is stored, never the secret, so existing endpoints would go on signing with keys that no longer fit the profile. Each
 * profile's derivation is recorded here for the next start to compare with.
 */
export async function checkKeyDerivations(db: Db, sealer: Sealer, profiles: Profiles): Promise<void> {
  for (const profile of profiles.values()) {
    if (Object.hasOwn(BUILT_IN, profile.name)) continue;
    const name = `key-derivation:${profile.name}`;
    const context = sealContext.installation(name);
    const now = derivationOf(profile);
    const row = await db
      .selectFrom("installation_secrets")
      .select("sealed")
      .where("name", "=", name)
      .executeTakeFirst();
    if (row) {
      const before: Derivation = JSON.parse(sealer.open(row.sealed, context));
      if (now.revision <= before.revision) {
        if (now.rule === before.rule) continue;
        await refuseIfInUse(db, profile.name, before, now);
      }
    }
    const sealed = sealer.seal(JSON.stringify(now), context);
    await db
      .insertInto("installation_secrets")
      .values({ name, sealed })
      .onConflict((conflict) => conflict.column("name").doUpdateSet({ sealed }))
      .execute();
  }
}
