import { statSync } from "node:fs";
import { workerData } from "node:worker_threads";
import Database from "better-sqlite3";
import { serveChannel } from "../../store/sqlite/channel.js";
import type { Statement } from "../source-db.js";

/*
 * The entry of the thread that owns a source's connection. A transaction begins and ends within one message, so the
 * write lock never waits on the main thread, where an embedding application may be blocked on that very lock.
 */

export type SourceRequest = { query: string } | { change: Statement[] } | { close: true };

const PATIENCE_MS = 1000;
const file: string = workerData;
const sleeper = new Int32Array(new SharedArrayBuffer(4));
let open: { db: Database.Database; inode: number; logInode: number | undefined } | undefined;

function inodeOf(path: string): number | undefined {
  return statSync(path, { throwIfNoEntry: false })?.ino;
}

/** Whether the write-ahead log that the connection uses has been deleted, as a restore by copying over the file does. */
function lostItsLog(): boolean {
  return open?.logInode !== undefined && open.logInode !== inodeOf(`${file}-wal`);
}

/**
 * The last connection to close writes its log into the file, and a deleted log would ruin a restored file. A second
 * connection prevents that by closing last: it is read-only, so it cannot write the log back.
 */
function closeWithoutCheckpoint(db: Database.Database): void {
  let reader: Database.Database | undefined;
  try {
    reader = new Database(file, { readonly: true, timeout: 0 });
    reader.pragma("schema_version");
  } catch {
    // The read is only there to take a lock, which it does before it can find the file's contents at fault.
  }
  db.close();
  reader?.close();
}

function close(): void {
  if (open && lostItsLog()) closeWithoutCheckpoint(open.db);
  else open?.db.close();
  open = undefined;
}

/** A file that was replaced, as by a restore, is opened again. A missing one is never created. */
function connection(): Database.Database {
  const inode = inodeOf(file);
  if (open && open.inode === inode && !lostItsLog()) return open.db;
  close();
  if (inode === undefined) throw new Error(`there is no file ${file}`);
  open = { db: new Database(file, { fileMustExist: true, timeout: 0 }), inode, logInode: undefined };
  return open.db;
}

function change(db: Database.Database, statements: Statement[]): number | null {
  // With a log, a commit that is not synced is still atomic, and the lock is not held through a sync.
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

/** SQLite's own wait backs off to 100 ms between tries, and would starve beside a busy writer. */
function handle(request: SourceRequest): unknown {
  if ("close" in request) return close();
  const deadline = performance.now() + PATIENCE_MS;
  for (;;) {
    try {
      const db = connection();
      const result = "query" in request ? db.prepare(request.query).all() : change(db, request.change);
      // SQLite opens the log at the first read.
      if (open) open.logInode ??= inodeOf(`${file}-wal`);
      return result;
    } catch (error) {
      const { code } = error as NodeJS.ErrnoException;
      if (!code?.startsWith("SQLITE_BUSY") || performance.now() > deadline) throw error;
      Atomics.wait(sleeper, 0, 0, 1);
    }
  }
}

serveChannel(handle);
