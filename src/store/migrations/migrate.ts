import { sql } from "kysely";
import { StartupError } from "../../domain/problem.js";
import type { Db } from "../store.js";
import { initialSchema } from "./0001-initial.js";
import { addSources } from "./0002-sources.js";
import { addExplaining } from "./0003-explaining.js";
import type { DdlDialect } from "./ddl-dialect.js";

/**
 * Migrations only go forward. Never edit a released one: add a new entry instead. Each returns SQL statements separated
 * by `;`, and must not use that character for anything else.
 */
const MIGRATIONS: ((dialect: DdlDialect) => string)[] = [initialSchema, addSources, addExplaining];

export const SCHEMA_VERSION = MIGRATIONS.length;

const ALTERED_TABLE = /(?<=ALTER TABLE )\w+/g;

/**
 * Applies the migrations that the database lacks. It runs in the caller's transaction, so a failure changes nothing.
 * The caller must hold a lock that keeps other nodes from migrating at the same time. `lock` is called before any
 * change, with the tables that will be altered.
 */
export async function migrate(tx: Db, dialect: DdlDialect, lock?: (altered: string[]) => Promise<void>): Promise<void> {
  await sql`CREATE TABLE IF NOT EXISTS migrations (version integer PRIMARY KEY)`.execute(tx);
  const { rows } = await sql<{ version: number | null }>`SELECT max(version) AS version FROM migrations`.execute(tx);
  const current = rows[0]?.version ?? 0;
  if (current > SCHEMA_VERSION) {
    throw new StartupError(
      `The database has schema version ${current}, and this Hookwright knows versions up to ${SCHEMA_VERSION}. ` +
        "It was written by a newer release: upgrade Hookwright, or restore a backup from before the upgrade.",
    );
  }
  const scripts = MIGRATIONS.slice(current).map((migration) => migration(dialect));
  await lock?.([...new Set(scripts.join().match(ALTERED_TABLE))]);
  for (const [index, script] of scripts.entries()) {
    const statements = script.split(";");
    for (const statement of statements.filter((text) => text.trim())) await sql.raw(statement).execute(tx);
    await sql`INSERT INTO migrations (version) VALUES (${current + index + 1})`.execute(tx);
  }
}
