import Database from "better-sqlite3";
import { checkSqliteDriver } from "../../store/sqlite/driver.js";

export interface Tally {
  /** How many times this digest has now been counted. */
  count(digest: Buffer): number;
  close(): void;
}

/** SQLite keeps a nameless database in a small cache, spills it to a temporary file, and removes that however we end. */
export function createTally(): Tally {
  checkSqliteDriver();
  const db = new Database("");
  db.pragma("cache_size = -16000");
  db.exec("CREATE TABLE seen (digest BLOB PRIMARY KEY, times INTEGER NOT NULL) WITHOUT ROWID; BEGIN");
  const add = db
    .prepare<[Buffer], number>(
      "INSERT INTO seen VALUES (?, 1) ON CONFLICT DO UPDATE SET times = times + 1 RETURNING times",
    )
    .pluck();
  return { count: (digest) => add.get(digest) as number, close: () => void db.close() };
}
