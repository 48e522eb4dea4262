import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import Sqlite from "better-sqlite3";
import pg from "pg";
import type { Installation } from "./hookwright.js";

const SQLITE_FILE = "hookwright.db";
const POSTGRES_SCHEMA = "hookwright";

export type Query = (sql: string) => Promise<Record<string, unknown>[]>;

/** Runs SQL on an installation's own store. A SQLite installation must be stopped first. */
export async function withDatabase<T>(installation: Installation, work: (query: Query) => Promise<T>): Promise<T> {
  if (installation.databaseUrl) {
    const options = `-c search_path=${POSTGRES_SCHEMA}`;
    const client = new pg.Client({ connectionString: installation.databaseUrl, options });
    await client.connect();
    return work(async (sql) => (await client.query(sql)).rows).finally(() => client.end());
  }
  const database = new Sqlite(join(installation.dataDir, SQLITE_FILE), { fileMustExist: true });
  database.pragma("cache_size = -262144");
  return work(async (sql) => {
    const statement = database.prepare<[], Record<string, unknown>>(sql);
    if (statement.reader) return statement.all();
    statement.run();
    return [];
  }).finally(() => database.close());
}

/** The store's size in MB. It includes the write-ahead log on SQLite, but not on PostgreSQL. */
export async function storedMb(installation: Installation): Promise<number> {
  if (installation.databaseUrl) {
    const [row] = await withDatabase(installation, (query) =>
      query("SELECT pg_database_size(current_database()) AS n"),
    );
    return Number(row?.n) / 1e6;
  }
  const { dataDir } = installation;
  const sizes = readdirSync(dataDir).map((name) => statSync(join(dataDir, name), { throwIfNoEntry: false })?.size ?? 0);
  return sizes.reduce((sum, size) => sum + size, 0) / 1e6;
}
