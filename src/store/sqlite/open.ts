import { closeSync, mkdirSync, openSync } from "node:fs";
import { join } from "node:path";
import { sql } from "kysely";
import { Problem, StartupError } from "../../domain/problem.js";
import { migrate } from "../migrations/migrate.js";
import type { Vocabulary } from "../migrations/vocabulary.js";
import { packBatch } from "../packed-batch.js";
import type { Store } from "../store.js";
import { sqliteDb } from "./db.js";
import { checkSqliteDriver } from "./driver.js";
import type { ThreadRequest } from "./protocol.js";
import { createThread } from "./thread.js";

export const DATABASE_FILE = "hookwright.db";
export const LOCK_FILE = "hookwright.lock";

const VOCABULARY: Vocabulary = {
  serial: "integer PRIMARY KEY AUTOINCREMENT",
  bytes: "blob",
  clustered: "WITHOUT ROWID",
  updatedOften: "",
  onlyWith: () => "",
};

/** SQLite would create the file readable by all. Its log takes the file's mode. */
function createPrivately(file: string): void {
  try {
    // Only a new file is opened: closing one that this process has locked would drop the lock.
    closeSync(openSync(file, "wx", 0o600));
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "EEXIST") throw error;
  }
}

function explain(error: unknown, dataDir: string): StartupError {
  if (error instanceof StartupError) return error;
  const cause = error instanceof Problem && error.cause instanceof Error ? error.cause : error;
  const { code, message } = cause as NodeJS.ErrnoException;
  return new StartupError(
    code === "SQLITE_BUSY"
      ? `Another Hookwright is using ${dataDir}. Stop it, or set HOOKWRIGHT_DATA_DIR to another directory. ` +
          "To run several nodes, set HOOKWRIGHT_DATABASE_URL to a PostgreSQL database."
      : `The database in ${dataDir} cannot be opened: ${message}`,
    { cause },
  );
}

/** Locks the data directory, and brings the schema up to date. */
export async function openSqlite(dataDir: string): Promise<Store> {
  checkSqliteDriver();
  const file = join(dataDir, DATABASE_FILE);
  const writing = createThread({ file, lockFile: join(dataDir, LOCK_FILE) });
  const reading = createThread({ file, lockFile: null });
  const db = sqliteDb(writing);

  async function callWriter<T>(request: ThreadRequest, transfer?: ArrayBuffer[]): Promise<T> {
    const release = await writing.acquire();
    try {
      return await writing.call<T>(request, transfer);
    } finally {
      release();
    }
  }

  const store: Store = {
    kind: "sqlite",
    shared: false,
    db,
    reader: sqliteDb(reading),
    renewals: db,
    table: (name) => sql.id(name),
    transaction: (work) => db.transaction().execute(work),
    lock: (query) => query,
    commit(batch) {
      const { packed, payloads } = packBatch(batch);
      return callWriter({ op: "commit", batch: JSON.stringify(packed), payloads: payloads.buffer }, [payloads.buffer]);
    },
    peek: (requests) => callWriter({ op: "peek", requests }),
    now: async () => Date.now(),
    // A restore needs the server stopped.
    incarnation: async () => 0,
    probe: () => callWriter({ op: "probe" }),
    notify() {},
    onNotify() {},
    async close() {
      // The writer goes last, so that it folds the log into the database file.
      await reading.close();
      const release = await writing.acquire();
      await writing.close().finally(release);
    },
  };

  try {
    mkdirSync(dataDir, { recursive: true, mode: 0o700 });
    createPrivately(file);
    await store.transaction((tx) => migrate(tx, VOCABULARY));
  } catch (error) {
    await store.close();
    throw explain(error, dataDir);
  }
  return store;
}
