import { sql } from "kysely";
import { StartupError } from "../../domain/problem.js";
import type { Db } from "../store.js";
import { initialSchema } from "./0001-initial.js";
import type { Vocabulary } from "./vocabulary.js";

/** Forward only. A released migration is never edited: a change is a new entry. Each gives statements, split by `;`. */
const MIGRATIONS: ((vocabulary: Vocabulary) => string)[] = [initialSchema];

export const SCHEMA_VERSION = MIGRATIONS.length;

/** Runs inside the caller's transaction, which must exclude other migrators. A failure leaves nothing behind. */
export async function migrate(tx: Db, vocabulary: Vocabulary): Promise<void> {
  await sql`CREATE TABLE IF NOT EXISTS migrations (version integer PRIMARY KEY)`.execute(tx);
  const { rows } = await sql<{ version: number | null }>`SELECT max(version) AS version FROM migrations`.execute(tx);
  const current = rows[0]?.version ?? 0;
  if (current > SCHEMA_VERSION) {
    throw new StartupError(
      `The database has schema version ${current}, and this Hookwright knows versions up to ${SCHEMA_VERSION}. ` +
        "It was written by a newer release: upgrade Hookwright, or restore a backup from before the upgrade.",
    );
  }
  for (const [index, migration] of MIGRATIONS.entries()) {
    if (index < current) continue;
    const statements = migration(vocabulary).split(";");
    for (const statement of statements.filter((text) => text.trim())) await sql.raw(statement).execute(tx);
    await sql`INSERT INTO migrations (version) VALUES (${index + 1})`.execute(tx);
  }
}
