import { notFound, Problem } from "../domain/problem.js";
import { formatTime } from "../domain/time.js";
import { type InstallationKey, mintInstallationKey, publicJwk } from "../profiles/key-pairs.js";
import { readPrivateJwk } from "../profiles/private-jwk.js";
import type { SigningKeys as ProfileKeys } from "../profiles/profile.js";
import type { Context } from "../runtime/context.js";
import type { PageQuery } from "../schemas/common.js";
import type { JwkSet, SigningKey, SigningKeyInput } from "../schemas/installation.js";
import { sealContext } from "../secrets/sealer.js";
import { touchEndpoints } from "../store/changes.js";
import type { Db } from "../store/store.js";
import type { Row } from "../store/tables.js";
import { audit } from "./audit.js";
import type { Caller } from "./auth/caller.js";
import { timeOrNull } from "./columns.js";
import { retryUntilFound } from "./insert-or-lock.js";
import { type Page, pageByKey } from "./page.js";
import type { Selection } from "./selection.js";

type KeyRow = Row<"signing_keys">;
type Dependencies = Pick<Context, "store" | "sealer" | "clock">;

/** The installation's Ed25519 keys, which sign for the profiles whose endpoints have no key of their own. */
export interface SigningKeys {
  /** The current key, decrypted. It is created if there is none. */
  current(): Promise<ProfileKeys>;
  jwks(): Promise<JwkSet>;
  list(query: PageQuery): Promise<Page<SigningKey>>;
  /** Retires the current key in favour of `input.jwk`, or of a generated key. Importing the current key changes nothing. */
  rotate(caller: Caller, input: SigningKeyInput): Promise<SigningKey>;
  withdraw(caller: Caller, kid: string): Promise<void>;
}

function selectCurrent(db: Db): Selection<"signing_keys", KeyRow> {
  return db.selectFrom("signing_keys").selectAll().where("retired_at", "is", null);
}

/** Stores a key as the current one. Returns undefined if a unique index finds another current key, or the same kid. */
function insertCurrent(
  { sealer, clock }: Dependencies,
  tx: Db,
  { key, x, kid }: InstallationKey,
): Promise<KeyRow | undefined> {
  return tx
    .insertInto("signing_keys")
    .values({ kid, public_key: x, sealed: sealer.seal(key, sealContext.signingKey(kid)), created_at: clock.now() })
    .onConflict((conflict) => conflict.doNothing())
    .returningAll()
    .executeTakeFirst();
}

/**
 * Locks the current key until `tx` ends, creating it if there is none. A concurrent rotation waits for the lock, and so
 * also updates any endpoint that `tx` creates.
 */
export function lockSigningKey(dependencies: Dependencies, tx: Db): Promise<KeyRow> {
  return retryUntilFound(
    "The signing key",
    async () =>
      (await dependencies.store.lock(selectCurrent(tx), "update").executeTakeFirst()) ??
      insertCurrent(dependencies, tx, mintInstallationKey()),
  );
}

/** Finds the row that already holds this key under this kid. Throws a 409 Problem if the kid names another key. */
async function findStored(tx: Db, { kid, x }: InstallationKey): Promise<KeyRow | undefined> {
  const row = await tx.selectFrom("signing_keys").selectAll().where("kid", "=", kid).executeTakeFirst();
  if (!row || row.public_key === x) return row;
  const message = "is taken by another key, which receivers may have cached. Give this key another kid.";
  throw new Problem(409, "conflict", `jwk.kid: ${message}`, { errors: [{ path: "jwk.kid", message }] });
}

function view(row: KeyRow): SigningKey {
  return {
    kid: row.kid,
    public_key: row.public_key,
    status: row.retired_at === null ? "current" : "retired",
    created_at: formatTime(row.created_at),
    retired_at: timeOrNull(row.retired_at),
  };
}

export function createSigningKeys(context: Context): SigningKeys {
  const { store, sealer, clock, profiles } = context;
  const signedByInstallation = [...profiles.values()]
    .filter((each) => each.keySource === "installation")
    .map((each) => each.name);

  async function ensureCurrent(): Promise<KeyRow> {
    return (await selectCurrent(store.db).executeTakeFirst()) ?? store.transaction((tx) => lockSigningKey(context, tx));
  }

  function makeCurrent(tx: Db, next: InstallationKey, now: number): Promise<{ row: KeyRow; changed: boolean }> {
    return retryUntilFound("The signing key", async () => {
      const stored = await findStored(tx, next);
      if (stored?.retired_at === null) return { row: stored, changed: false };
      await tx.updateTable("signing_keys").set({ retired_at: now }).where("retired_at", "is", null).execute();
      // A retired key that is imported again gets a new row, because lists put the newest row first.
      if (stored) await tx.deleteFrom("signing_keys").where("key", "=", stored.key).execute();
      const row = await insertCurrent(context, tx, next);
      return row && { row, changed: true };
    });
  }

  return {
    async current() {
      const { kid, sealed } = await ensureCurrent();
      return { current: sealer.open(sealed, sealContext.signingKey(kid)), previous: null, keyId: kid };
    },

    async jwks() {
      const select = store.reader.selectFrom("signing_keys").select(["kid", "public_key"]).orderBy("key", "desc");
      const stored = await select.execute();
      const rows = stored.length > 0 ? stored : [await ensureCurrent()];
      return { keys: rows.map(({ kid, public_key }) => publicJwk({ kid, x: public_key })) };
    },

    async list(query) {
      await ensureCurrent();
      return pageByKey(store.reader.selectFrom("signing_keys").selectAll(), query, view);
    },

    async rotate(caller, { jwk }) {
      const next = jwk ? readPrivateJwk(jwk) : mintInstallationKey();
      const now = clock.now();
      const { row, keys } = await store.transaction(async (tx) => {
        const { row, changed } = await makeCurrent(tx, next, now);
        if (!changed) return { row, keys: [] };
        const endpoints = await tx
          .selectFrom("endpoints")
          .select("key")
          .where((eb) => eb.or(signedByInstallation.map((name) => eb("profile", "=", name))))
          .where("status", "!=", "revoked")
          .execute();
        const keys = endpoints.map((endpoint) => endpoint.key);
        await touchEndpoints(tx, keys);
        await audit(tx, caller, now, { action: jwk ? "signing_key.imported" : "signing_key.rotated", target: row.kid });
        return { row, keys };
      });
      context.lanesChanged(keys);
      return view(row);
    },

    withdraw: (caller, kid) =>
      store.transaction(async (tx) => {
        const row = await tx
          .deleteFrom("signing_keys")
          .where("kid", "=", kid)
          .returning("retired_at")
          .executeTakeFirst();
        if (!row) throw notFound("The signing key");
        if (row.retired_at === null) {
          throw new Problem(409, "conflict", "This key still signs. Rotate it out with POST /v1/signing-keys first.");
        }
        await audit(tx, caller, clock.now(), { action: "signing_key.withdrawn", target: kid });
      }),
  };
}
