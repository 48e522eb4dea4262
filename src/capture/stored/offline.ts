import { existsSync } from "node:fs";
import { join } from "node:path";
import { readMasterKeys } from "../../config/installation-keys.js";
import type { Settings } from "../../config/settings.js";
import { refusal } from "../../config/text-file.js";
import { createSealer, type Sealer } from "../../secrets/sealer.js";
import type { SourceRow } from "./rows.js";

/*
 * Reads the stored sources for a command, whether or not a server is running. It does not open the store, which would
 * lock and migrate it.
 */

export function selectSources(table: string): string {
  return `SELECT * FROM ${table} ORDER BY name`;
}

async function readFromSqlite(dataDir: string): Promise<SourceRow[]> {
  const { DATABASE_FILE } = await import("../../store/sqlite/open.js");
  const file = join(dataDir, DATABASE_FILE);
  if (!existsSync(file)) return [];
  (await import("../../store/sqlite/driver.js")).checkSqliteDriver();
  const { default: Database } = await import("better-sqlite3");
  // With no server running, a read-only connection would create the write-ahead log and leave it behind.
  const db = new Database(file, { fileMustExist: true, readonly: existsSync(`${file}-wal`) });
  try {
    const hasTable = db.prepare("SELECT 1 FROM sqlite_schema WHERE name = 'sources'").get() !== undefined;
    return hasTable ? db.prepare<[], SourceRow>(selectSources("sources")).all() : [];
  } finally {
    db.close();
  }
}

async function readFromPostgres(url: string, settings: Settings): Promise<SourceRow[]> {
  const { createConnector } = await import("../../postgres/connect.js");
  const { caFile, databaseSchema, databaseTimeoutSeconds } = settings;
  const { client, destroy } = await createConnector({ url, caFile, timeoutMs: databaseTimeoutSeconds * 1000 })();
  try {
    const table = `${client.escapeIdentifier(databaseSchema)}.sources`;
    const { rows } = await client.query("SELECT WHERE to_regclass($1) IS NOT NULL", [table]);
    return rows.length > 0 ? (await client.query<SourceRow>(selectSources(table))).rows : [];
  } finally {
    destroy();
  }
}

/** Resolves to no rows if there is no installation yet, or if its schema is too old to have the table. */
export function readSourceRows(settings: Settings): Promise<SourceRow[]> {
  const { databaseUrl, dataDir } = settings;
  return databaseUrl === null ? readFromSqlite(dataDir) : readFromPostgres(databaseUrl, settings);
}

/** The sealer for the stored URLs. It never generates a key. */
export function sealerOf(settings: Settings): Sealer {
  const keys = readMasterKeys(settings);
  if (keys) return createSealer(keys.current, keys.previous);
  throw refusal("The URLs of the sources that were added through the API are sealed. Set HOOKWRIGHT_MASTER_KEY.");
}
