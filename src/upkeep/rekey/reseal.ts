import { sql } from "kysely";
import { StartupError } from "../../domain/problem.js";
import { type Sealer, sealContext } from "../../secrets/sealer.js";
import { installationSecret } from "../../store/installation-secrets.js";
import type { Store } from "../../store/store.js";
import type { Tables } from "../../store/tables.js";

interface SealedColumn {
  table: keyof Tables;
  /** The unique column that the seal's context is made from. */
  id: string;
  column: string;
  context(id: string): string;
}

/** Every column that is sealed under the master key. A test checks that no value in any table escapes a rotation. */
const SEALED_COLUMNS: readonly SealedColumn[] = [
  { table: "endpoints", id: "id", column: "secrets", context: sealContext.endpoint },
  { table: "signing_keys", id: "kid", column: "sealed", context: sealContext.signingKey },
  { table: "sources", id: "name", column: "sealed_url", context: sealContext.source },
  { table: "installation_secrets", id: "name", column: "sealed", context: sealContext.installation },
];

const BATCH_ROWS = 100;
const MAX_PASSES = 5;
/**
 * The prefix of the name of a marker row, which is sealed under the new key and exists while a rotation is unfinished.
 */
const MARKER_PREFIX = "key-change:";

interface Sealed {
  id: string;
  sealed: string;
}

async function readOutdated(
  store: Store,
  { table, id, column }: SealedColumn,
  prefix: string,
  after: string,
): Promise<Sealed[]> {
  const { rows } = await sql<Sealed>`
    SELECT ${sql.id(id)} AS id, ${sql.id(column)} AS sealed FROM ${store.table(table)}
    WHERE ${sql.id(id)} > ${after} AND ${sql.id(column)} NOT LIKE ${`${prefix}%`}
    ORDER BY ${sql.id(id)} LIMIT ${BATCH_ROWS}`.execute(store.db);
  return rows;
}

function resealed(sealer: Sealer, context: string, sealed: string): string {
  try {
    return sealer.seal(sealer.open(sealed, context), context);
  } catch (cause) {
    throw new StartupError(
      `The secret of ${context} opens with none of the keys given, so the rotation is unfinished: keep every key. ` +
        "Add the missing one to HOOKWRIGHT_PREVIOUS_MASTER_KEYS, or remove the endpoint or source whose secret is " +
        "damaged, and run this again.",
      { cause },
    );
  }
}

/**
 * Reseals one column, and resolves to how many values it found under another key. A value that has changed since it was
 * read is not overwritten.
 */
async function resealColumn(store: Store, sealer: Sealer, target: SealedColumn): Promise<number> {
  const { table, id, column, context } = target;
  let count = 0;
  for (let after = ""; ; ) {
    const rows = await readOutdated(store, target, sealer.prefix, after);
    const last = rows.at(-1);
    if (!last) return count;
    await store.transaction(async (tx) => {
      for (const row of rows) {
        await sql`
          UPDATE ${store.table(table)} SET ${sql.id(column)} = ${resealed(sealer, context(row.id), row.sealed)}
          WHERE ${sql.id(id)} = ${row.id} AND ${sql.id(column)} = ${row.sealed}`.execute(tx);
      }
    });
    count += rows.length;
    after = last.id;
  }
}

async function resealUntilClean(store: Store, sealer: Sealer, target: SealedColumn): Promise<number> {
  let count = 0;
  for (let pass = 0; pass < MAX_PASSES; pass++) {
    const found = await resealColumn(store, sealer, target);
    if (found === 0) return count;
    count += found;
  }
  throw new StartupError(
    "Secrets keep being sealed under an earlier key. Restart every node with the new HOOKWRIGHT_MASTER_KEY, " +
      "and run this again.",
  );
}

/**
 * Seals every secret under the sealer's current key, while nodes may be running. Resolves to how many it changed.
 *
 * A starting server checks that it can open every row of `installation_secrets`. The marker row makes it need the new
 * key from the first step, and resealing that table last makes it need the old key until the last. So after a crash at
 * any point a server demands exactly the keys still in use, and running this again finishes the job.
 */
export async function resealAll(store: Store, sealer: Sealer, now: number): Promise<number> {
  await installationSecret(store, sealer, MARKER_PREFIX + sealer.prefix);
  let count = 0;
  for (const target of SEALED_COLUMNS) count += await resealUntilClean(store, sealer, target);
  await store.transaction(async (tx) => {
    await tx.deleteFrom("installation_secrets").where("name", "like", `${MARKER_PREFIX}%`).execute();
    const detail = JSON.stringify({ key_id: keyId(sealer.prefix), resealed: count });
    const entry = { created_at: now, actor: "command_line", action: "master_key.rotated", detail };
    await tx.insertInto("audit_log").values(entry).execute();
  });
  return count;
}

/** The key id in a sealer's prefix. It is a short hash, which identifies a key without revealing it. */
export function keyId(prefix: string): string {
  return prefix.split(".")[1] ?? prefix;
}

/** How many secrets are sealed under each key, by the key's prefix. */
export async function countByKey(store: Store, prefixLength: number): Promise<Map<string, number>> {
  const counts = new Map<string, number>();
  for (const { table, column } of SEALED_COLUMNS) {
    const { rows } = await sql<{ prefix: string; count: number }>`
      SELECT substr(${sql.id(column)}, 1, ${sql.lit(prefixLength)}) AS prefix, count(*) AS count
      FROM ${store.table(table)} GROUP BY 1`.execute(store.reader);
    for (const { prefix, count } of rows) counts.set(prefix, (counts.get(prefix) ?? 0) + count);
  }
  return counts;
}
