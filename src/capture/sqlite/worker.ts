import { statSync } from "node:fs";
import { workerData } from "node:worker_threads";
import Database from "better-sqlite3";
import { serveChannel } from "../../store/sqlite/channel.js";
import type { Statement } from "../source-db.js";

/*
 * The entry point of the worker thread that owns a SQLite source's connection. Each transaction begins and ends within
 * one request, so the write lock is never held while waiting for the main thread. That could deadlock: an application
 * that embeds Hookwright may be blocking the main thread while it waits for the same lock.
 */

export type SourceRequest = { query: string } | { change: Statement[] } | { close: true };

const BUSY_TIMEOUT_MS = 1000;
const file: string = workerData;
const sleeper = new Int32Array(new SharedArrayBuffer(4));
let open: { db: Database.Database; inode: number; walInode: number | undefined } | undefined;

function inodeOf(path: string): number | undefined {
  return statSync(path, { throwIfNoEntry: false })?.ino;
}

/** Whether the connection's write-ahead log has been deleted, as happens when a backup is copied over the database. */
function walWasDeleted(): boolean {
  return open?.walInode !== undefined && open.walInode !== inodeOf(`${file}-wal`);
}

/**
 * Closes `db` without a checkpoint. The last connection to close writes its log into the database file, and a stale log
 * would corrupt a restored file. So a read-only connection, which cannot checkpoint, is opened and closed last.
 */
function closeWithoutCheckpoint(db: Database.Database): void {
  let reader: Database.Database | undefined;
  try {
    reader = new Database(file, { readonly: true, timeout: 0 });
    // Without a transaction the lock would end with the read, if the restored file is not in WAL mode.
    reader.exec("BEGIN");
    reader.pragma("schema_version");
  } catch {
    // The read only serves to take a lock, and it has taken the lock by the time it can fail on the file's contents.
  }
  db.close();
  reader?.close();
}

function close(): void {
  if (open && walWasDeleted()) closeWithoutCheckpoint(open.db);
  else open?.db.close();
  open = undefined;
}

/** Returns the connection, reopening it if the file has been replaced, as by a restore. It never creates the file. */
function connection(): Database.Database {
  const inode = inodeOf(file);
  if (open && open.inode === inode && !walWasDeleted()) return open.db;
  close();
  if (inode === undefined) throw new Error(`there is no file ${file}`);
  open = { db: new Database(file, { fileMustExist: true, timeout: 0 }), inode, walInode: undefined };
  return open.db;
}

function change(db: Database.Database, statements: Statement[]): number | null {
  // In WAL mode a commit is atomic without an fsync, and skipping the fsync frees the write lock sooner.
  db.pragma(`synchronous = ${db.pragma("journal_mode", { simple: true }) === "wal" ? "NORMAL" : "FULL"}`);
  const run = (): number | null => {
    let changed = 0;
    for (const each of statements) {
      if (typeof each === "string") changed = db.prepare(each).run().changes;
      else if (db.prepare(each.guard).get() !== undefined) return null;
    }
    return changed;
  };
  return db.transaction(run).immediate();
}

/**
 * Runs a request, trying again every millisecond while the database is locked. SQLite's own busy timeout backs off to
 * 100 ms between tries, and could keep missing the gaps between a busy application's writes.
 */
function handle(request: SourceRequest): unknown {
  if ("close" in request) return close();
  const deadline = performance.now() + BUSY_TIMEOUT_MS;
  for (;;) {
    try {
      const db = connection();
      const result = "query" in request ? db.prepare(request.query).all() : change(db, request.change);
      // The log's inode is noted only now, because SQLite opens the log at the first read.
      if (open) open.walInode ??= inodeOf(`${file}-wal`);
      return result;
    } catch (error) {
      const { code } = error as NodeJS.ErrnoException;
      if (!code?.startsWith("SQLITE_BUSY") || performance.now() > deadline) throw error;
      Atomics.wait(sleeper, 0, 0, 1);
    }
  }
}

serveChannel(handle);
