import Database from "better-sqlite3";
import { checkSqliteDriver } from "../../store/sqlite/driver.js";

export interface OccurrenceCounter {
  /** Counts one occurrence of a digest, and returns its total so far. */
  count(digest: Buffer): number;
  close(): void;
}

/**
 * Counts identical events in a file of any size, in bounded memory. SQLite keeps an unnamed database in a small cache,
 * spills it to a temporary file, and removes that file however the process ends.
 */
export function createOccurrenceCounter(): OccurrenceCounter {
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
