import { statSync } from "node:fs";
import Database from "better-sqlite3";
import type { QueryResult } from "kysely";
import { serveChannel } from "./channel.js";
import { prepareCommit } from "./commit.js";
import { holdLock } from "./lock.js";
import { preparePeek } from "./peek.js";
import type { ThreadOptions, ThreadRequest } from "./protocol.js";

/*
 * The entry point of the store's worker threads. Each owns one SQLite connection, so that neither an fsync nor a long
 * read blocks the main thread's event loop.
 */

const MAX_CACHED_STATEMENTS = 200;
const statements = new Map<string, Database.Statement>();
let db: Database.Database;
let unlock: (() => void) | undefined;
let checkFile: () => void;
let commit: ReturnType<typeof prepareCommit> | undefined;
let peek: ReturnType<typeof preparePeek> | undefined;

/**
 * Returns a check that throws if the file now at `path` has since been deleted or replaced. SQLite would keep writing
 * to the old file, and those writes would be lost at the next start.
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
  // Zeroes the old copy of a row that is updated or moved, which an erasure could not find later. It writes no more pages.
  db.pragma("secure_delete = FAST");
  db.pragma("synchronous = FULL");
  // Without this, an fsync on macOS leaves the data in the drive's cache.
  db.pragma("fullfsync = ON");
  // With a longer log between checkpoints, a page that changes often is written to the database file fewer times.
  db.pragma("wal_autocheckpoint = 8192");
  db.pragma(`journal_size_limit = ${64 * 1024 * 1024}`);
}

/** Leaves the thread as it started, so that it can open another database. */
function close(): void {
  db?.close();
  unlock?.();
  statements.clear();
  unlock = commit = peek = undefined;
}

function query(sql: string, parameters: readonly unknown[]): QueryResult<unknown> {
  let statement = statements.get(sql);
  if (!statement) {
    if (statements.size >= MAX_CACHED_STATEMENTS) statements.clear();
    statement = db.prepare(sql);
    statements.set(sql, statement);
  }
  // Bind integers as BigInt. A number would be bound as a float, and make integer arithmetic in SQL floating-point.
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
      // After some errors, such as a full disk, SQLite has already rolled back.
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
      return close();
  }
}

/**
 * The payload buffers to transfer to the main thread with a reply, including those that a commit brought here. This
 * thread collects garbage rarely, so buffers left here would pile up.
 */
function buffersToTransfer(request: ThreadRequest, result: unknown): ArrayBuffer[] {
  if (request.op === "commit") return [request.payloads];
  if (request.op !== "query" || result === undefined) return [];
  const { rows } = result as QueryResult<object>;
  return rows.flatMap((row) => Object.values(row).flatMap((value) => (value instanceof Buffer ? value.buffer : [])));
}

serveChannel(handle, buffersToTransfer);
