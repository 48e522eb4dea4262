import { closeSync, mkdirSync, openSync } from "node:fs";
import { join } from "node:path";
import { sql } from "kysely";
import { Problem, StartupError } from "../../domain/problem.js";
import type { DdlDialect } from "../migrations/ddl-dialect.js";
import { migrate } from "../migrations/migrate.js";
import { packBatch } from "../packed-batch.js";
import type { Store } from "../store.js";
import { sqliteDb } from "./db.js";
import { checkSqliteDriver } from "./driver.js";
import type { ThreadRequest } from "./protocol.js";
import { createThread } from "./thread.js";

export const DATABASE_FILE = "hookwright.db";
export const LOCK_FILE = "hookwright.lock";

const DDL_DIALECT: DdlDialect = {
  serial: "integer PRIMARY KEY AUTOINCREMENT",
  bytes: "blob",
  clustered: "WITHOUT ROWID",
  updatedOften: "",
  onlyWith: () => "",
};

/**
 * Creates the database file with mode 0600, because SQLite would make it readable by everyone. The write-ahead log
 * inherits the mode.
 */
function createPrivately(file: string): void {
  try {
    // "wx" never opens an existing file. Closing any descriptor of a file drops all of this process's locks on it.
    closeSync(openSync(file, "wx", 0o600));
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "EEXIST") throw error;
  }
}

function toStartupError(error: unknown, dataDir: string): StartupError {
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

/**
 * Opens the store on SQLite: locks the data directory, and creates or migrates the schema. It uses two worker threads,
 * one that writes and one for slow reads.
 */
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
    // The database cannot go back in time under a running server, because a restore needs the server stopped.
    incarnation: async () => 0,
    probe: () => callWriter({ op: "probe" }),
    notify() {},
    onNotify() {},
    async close() {
      // Close the writer last. The last connection checkpoints the write-ahead log, which a read-only one cannot do.
      await reading.close();
      const release = await writing.acquire();
      await writing.close().finally(release);
    },
  };

  try {
    mkdirSync(dataDir, { recursive: true, mode: 0o700 });
    createPrivately(file);
    await store.transaction((tx) => migrate(tx, DDL_DIALECT));
  } catch (error) {
    await store.close();
    throw toStartupError(error, dataDir);
  }
  return store;
}
