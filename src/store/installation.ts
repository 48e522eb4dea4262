import { SYSTEM_TENANT } from "../domain/names.js";
import { Problem, StartupError } from "../domain/problem.js";
import { type Sealer, sealContext } from "../secrets/sealer.js";
import { installationSecret } from "./installation-secrets.js";
import type { Store } from "./store.js";

/* What a node checks and sets up in the database when it starts. */

/**
 * The name of a secret that exists only to test the master key: the first start encrypts it, and later ones decrypt it.
 */
const KEY_CHECK = "key-check";

/**
 * Whether the sealer's master keys decrypt all of the installation's own secrets. Throws if the database is
 * unavailable.
 */
export async function canOpenSecrets(store: Store, sealer: Sealer): Promise<boolean> {
  try {
    await installationSecret(store, sealer, KEY_CHECK);
    // During a rotation of the master key, there are rows under both the old and the new key, so both are required.
    const rows = await store.db.selectFrom("installation_secrets").selectAll().execute();
    for (const { name, sealed } of rows) sealer.open(sealed, sealContext.installation(name));
    return true;
  } catch (error) {
    if (error instanceof Problem) throw error;
    return false;
  }
}

/** Throws a StartupError if a tenant, or an endpoint that is not revoked, uses a profile that is not in `known`. */
export async function checkProfilesInUse({ db }: Store, known: string[]): Promise<void> {
  const missing = (table: "tenants" | "endpoints") =>
    db
      .selectFrom(table)
      .select((eb) => ["profile", eb.fn.countAll<number>().as("count"), eb.fn.min("id").as("example")])
      .where("profile", "not in", known)
      .where("id", "is not", null)
      .groupBy("profile");
  const uses = [
    ...(await missing("endpoints").where("status", "<>", "revoked").execute()).map((row) => ({
      ...row,
      of: "endpoint",
    })),
    ...(await missing("tenants").execute()).map((row) => ({ ...row, of: "tenant" })),
  ];
  if (uses.length === 0) return;
  const lines = uses.map(({ profile, count, of, example }) => {
    const users = count === 1 ? `the ${of} ${example}` : `${count} ${of}s, such as ${example}`;
    return `The profile "${profile}" is not defined, and is still used by ${users}.`;
  });
  throw new StartupError(
    `${lines.join("\n")}\nPut it back under "profiles" in the config file. ` +
      "It can go once its endpoints are revoked and its tenants have another profile.",
  );
}

/** Creates the reserved tenant that Hookwright publishes its own events to, unless it exists. */
export async function createSystemTenant({ db }: Store, now: number): Promise<void> {
  if (await db.selectFrom("tenants").select("key").where("id", "=", SYSTEM_TENANT).executeTakeFirst()) return;
  await db
    .insertInto("tenants")
    .values({
      id: SYSTEM_TENANT,
      name: "Hookwright",
      profile: "standard",
      attributes: "{}",
      created_at: now,
      updated_at: now,
    })
    .onConflict((conflict) => conflict.doNothing())
    .execute();
}
