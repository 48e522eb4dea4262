import { statSync } from "node:fs";
import Database from "better-sqlite3";
import type { QueryResult } from "kysely";
import { serveChannel } from "./channel.js";
import { prepareCommit } from "./commit.js";
import { holdLock } from "./lock.js";
import { preparePeek } from "./peek.js";
import type { ThreadOptions, ThreadRequest } from "./protocol.js";

/* The entry of a thread that owns one connection, so that neither a sync nor a long read stalls the event loop. */

const CACHED_STATEMENTS = 200;
const statements = new Map<string, Database.Statement>();
let db: Database.Database;
let unlock: (() => void) | undefined;
let checkFile: () => void;
let commit: ReturnType<typeof prepareCommit> | undefined;
let peek: ReturnType<typeof preparePeek> | undefined;

/**
 * Returns a check that throws once the path no longer leads to the file that it leads to now. SQLite would go on
 * writing to a file that has been deleted or replaced, and all of that would be lost at the next start.
 */
function watchFile(path: string): () => void {
  const opened = statSync(path, { bigint: true });
  return () => {
    const now = statSync(path, { bigint: true, throwIfNoEntry: false });
    if (now?.ino === opened.ino && now.dev === opened.dev) return;
    const message = "its file was deleted or replaced while the server ran, so the server must be restarted";
    throw Object.assign(new Error(message), { code: "SQLITE_READONLY_DBMOVED" });
  };
}

function open({ file, lockFile }: ThreadOptions): void {
  if (lockFile) unlock = holdLock(lockFile);
  db = new Database(file, { readonly: !lockFile });
  checkFile = watchFile(file);
  db.pragma("cache_size = -8192");
  if (!lockFile) return;
  db.pragma("journal_mode = WAL");
  db.pragma("synchronous = FULL");
  // Without it, macOS leaves a synced write in the drive's cache.
  db.pragma("fullfsync = ON");
  // A longer log lets a checkpoint write each busy page once instead of many times.
  db.pragma("wal_autocheckpoint = 8192");
  db.pragma(`journal_size_limit = ${64 * 1024 * 1024}`);
}

function query(sql: string, parameters: readonly unknown[]): QueryResult<unknown> {
  let statement = statements.get(sql);
  if (!statement) {
    if (statements.size >= CACHED_STATEMENTS) statements.clear();
    statement = db.prepare(sql);
    statements.set(sql, statement);
  }
  // A plain number would be bound as a float, which turns integer arithmetic in SQL into floating point.
  const values = parameters.map((value) => (Number.isSafeInteger(value) ? BigInt(value as number) : value));
  if (statement.reader) return { rows: statement.all(values) };
  return { rows: [], numAffectedRows: BigInt(statement.run(values).changes) };
}

function handle(request: ThreadRequest): unknown {
  switch (request.op) {
    case "open":
      return open(request.options);
    case "query":
      if (!db.inTransaction) checkFile();
      return query(request.sql, request.parameters);
    case "rollback":
      // Some errors, such as a full disk, have rolled back already.
      return void (db.inTransaction && db.exec("ROLLBACK"));
    case "commit":
      checkFile();
      commit ??= prepareCommit(db);
      return commit(JSON.parse(request.batch), Buffer.from(request.payloads));
    case "peek":
      peek ??= preparePeek(db);
      return peek(request.requests);
    case "probe":
      return checkFile();
    case "close":
      db?.close();
      return void unlock?.();
  }
}

/** These leave with the reply, since this thread collects its garbage too seldom to be left with payloads. */
function payloadsOf(request: ThreadRequest, result: unknown): ArrayBuffer[] {
  if (request.op === "commit") return [request.payloads];
  if (request.op !== "query" || result === undefined) return [];
  const { rows } = result as QueryResult<object>;
  return rows.flatMap((row) => Object.values(row).flatMap((value) => (value instanceof Buffer ? value.buffer : [])));
}

serveChannel(handle, payloadsOf);
