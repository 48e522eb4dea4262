import { sql } from "kysely";
import { StartupError } from "../../domain/problem.js";
import type { Sealer } from "../../secrets/sealer.js";
import { installationSecret } from "../../store/installation-secrets.js";
import type { Store } from "../../store/store.js";
import { SEALED_COLUMNS, type SealedColumn } from "./sealed-columns.js";

const BATCH = 100;
const MAX_PASSES = 5;
/** Opens the name of a value that is sealed under the new key for as long as a rotation is unfinished. */
const MARKER = "key-change:";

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
    ORDER BY ${sql.id(id)} LIMIT ${BATCH}`.execute(store.db);
  return rows;
}

function resealed(sealer: Sealer, context: string, sealed: string): string {
  try {
    return sealer.seal(sealer.open(sealed, context), context);
  } catch (cause) {
    throw new StartupError(
      `The secret of ${context} opens with none of the keys given, so the rotation is unfinished: keep every key. ` +
        "Add the missing one to HOOKWRIGHT_PREVIOUS_MASTER_KEYS, or revoke an endpoint whose secret is damaged, " +
        "and run this again.",
      { cause },
    );
  }
}

/** Resolves to how many it found under another key. A row that has changed since it was read is left as it now is. */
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
 * A start opens all of `installation_secrets`. The marker goes in first and that table is resealed last, so after a
 * crash at any point a start needs exactly the keys that are still in use, and running this again finishes the job.
 */
export async function resealAll(store: Store, sealer: Sealer, now: number): Promise<number> {
  await installationSecret(store, sealer, MARKER + sealer.prefix);
  let count = 0;
  for (const target of SEALED_COLUMNS) count += await resealUntilClean(store, sealer, target);
  await store.transaction(async (tx) => {
    await tx.deleteFrom("installation_secrets").where("name", "like", `${MARKER}%`).execute();
    const detail = JSON.stringify({ key_id: keyId(sealer.prefix), resealed: count });
    const entry = { created_at: now, actor: "command_line", action: "master_key.rotated", detail };
    await tx.insertInto("audit_log").values(entry).execute();
  });
  return count;
}

/** Tells keys apart and gives nothing of them away. */
export function keyId(prefix: string): string {
  return prefix.split(".")[1] ?? prefix;
}

/** How many secrets each key seals, by its prefix. */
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
